using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// The parts of a model's rates that depend on time alone. A leap only samples them, and could miss a short season or straddle a
/// switch at any length, so their range over a stretch is bounded by interval arithmetic instead.
/// </summary>
internal sealed class Calms
{
    /// <summary>The share of its range over the whole run that a part may cover in one stretch.</summary>
    private const double MostChange = 0.4;

    private readonly ScalarKernel? _ranges;
    private readonly double[] _allowed, _found;
    private readonly double _blur;

    public Calms(LeapLaws laws)
    {
        var parts = new List<Expr>();
        Expr[] rates = [.. laws.Events.Select(law => law.Event.Rate), .. laws.Movers.SelectMany(mover => mover.Quantities).Select(quantity => quantity.Value)];
        var ofTimeAlone = Expr.FoldAll<bool>(rates, (node, alone) =>
        {
            bool isAlone = node.Op == Op.Name ? node.Name == Reserved.Time : !alone.Contains(false);
            if (!isAlone)
                parts.AddRange(node.Arguments.Where((_, i) => alone[i]));
            else if (Simplifier.IsTest(node) || node.Op is Op.Floor or Op.Mod)
                parts.Add(node);
            return isAlone;
        });
        parts = [.. parts.Concat(rates.Where((_, i) => ofTimeAlone[i])).Where(part => !part.IsNumber).Distinct()];
        (_allowed, _found, _blur) = (new double[parts.Count], new double[parts.Count], 1e-10 * laws.Model.Run.Until);
        if (parts.Count == 0)
            return;
        var bounds = parts.Select(part => Bounds.Of(part, _ => new(Expr.Named("from"), Expr.Named("to"), NonNegative: true)));
        _ranges = new(["from", "to"], [.. bounds.Select(interval => interval.High - interval.Low)]);
        _ranges.Run([0, laws.Model.Run.Until], _allowed);
        for (int i = 0; i < parts.Count; i++)
            _allowed[i] = parts[i].Op == Op.Floor ? 0.5 : _allowed[i] < Bounds.Unbounded ? MostChange * _allowed[i] : double.PositiveInfinity;
    }

    /// <summary>The longest stretch from a time, up to the one wanted, that is calm. One that a switch cuts short ends on the switch.</summary>
    public double Longest(double time, double wanted)
    {
        if (_ranges is null || IsCalm(time, wanted))
            return wanted;
        double calm = 2 * _blur;
        while (wanted - calm > _blur / 4)
        {
            double middle = (calm + wanted) / 2;
            (calm, wanted) = IsCalm(time, middle) ? (middle, wanted) : (calm, middle);
        }
        return calm;
    }

    /// <summary>The very ends are left out, so that a switch there belongs to neither side.</summary>
    private bool IsCalm(double time, double length)
    {
        _ranges!.Run([time + _blur, time + Math.Max(length - _blur / 2, _blur)], _found);
        for (int i = 0; i < _found.Length; i++)
        {
            if (_found[i] > _allowed[i])
                return false;
        }
        return true;
    }
}
