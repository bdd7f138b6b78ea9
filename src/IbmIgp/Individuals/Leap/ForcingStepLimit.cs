using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// The parts of a model's rates that depend on time alone. A leap only samples them, and could miss a short season or
/// straddle a switch at any length, so their range over an interval is bounded by interval arithmetic instead.
/// </summary>
internal sealed class ForcingStepLimit
{
    /// <summary>The share of its range over the whole run that a part may cover in one interval.</summary>
    private const double MostChange = 0.4;

    private readonly ScalarKernel? _ranges;
    private readonly double[] _allowed;
    private readonly double[] _found;
    private readonly double _timeResolution;

    public ForcingStepLimit(CompiledLeapModel compiled)
    {
        var parts = new List<Expr>();
        Expr[] rates =
        [
            .. compiled.Events.Select(reaction => reaction.Event.Rate),
            .. compiled.Movements.SelectMany(mover => mover.Quantities).Select(quantity => quantity.Value),
            .. compiled.Routes.SelectMany(route => new[] { route.Kernel.Weight, route.Kernel.Survival }),
        ];
        var ofTimeAlone = Expr.FoldAll<bool>(rates, (node, alone) =>
        {
            bool isAlone = node.Op == ExprOp.Name ? node.Name == ReservedNames.Time : !alone.Contains(false);
            if (!isAlone)
                parts.AddRange(node.Arguments.Where((_, i) => alone[i]));
            else if (ExpressionSimplifier.IsTest(node) || node.Op is ExprOp.Floor or ExprOp.Mod)
                parts.Add(node);
            return isAlone;
        });
        parts = [.. parts.Concat(rates.Where((_, i) => ofTimeAlone[i])).Where(part => !part.IsNumber).Distinct()];
        _allowed = new double[parts.Count];
        _found = new double[parts.Count];
        _timeResolution = 1e-10 * compiled.Model.Run.Until;
        if (parts.Count == 0)
            return;
        var bounds = parts.Select(part =>
            IntervalArithmetic.Of(part, _ => new(Expr.Named("from"), Expr.Named("to"), NonNegative: true))
        );
        _ranges = new(["from", "to"], [.. bounds.Select(interval => interval.High - interval.Low)]);
        _ranges.Run([0, compiled.Model.Run.Until], _allowed);
        for (int i = 0; i < parts.Count; i++)
            _allowed[i] =
                parts[i].Op == ExprOp.Floor ? 0.5
                : _allowed[i] < IntervalArithmetic.Unbounded ? MostChange * _allowed[i]
                : double.PositiveInfinity;
    }

    /// <summary>
    /// The longest interval from a time, up to the one wanted, that is calm. One that a switch cuts short ends on the
    /// switch.
    /// </summary>
    public double Longest(double time, double wanted)
    {
        if (_ranges is null || ChangesLittle(time, wanted))
            return wanted;
        double forForcing = 2 * _timeResolution;
        while (wanted - forForcing > _timeResolution / 4)
        {
            double middle = (forForcing + wanted) / 2;
            (forForcing, wanted) = ChangesLittle(time, middle) ? (middle, wanted) : (forForcing, middle);
        }
        return forForcing;
    }

    /// <summary>The very ends are left out, so that a switch there belongs to neither side.</summary>
    private bool ChangesLittle(double time, double length)
    {
        _ranges!.Run([time + _timeResolution, time + Math.Max(length - _timeResolution / 2, _timeResolution)], _found);
        for (int i = 0; i < _found.Length; i++)
        {
            if (_found[i] > _allowed[i])
                return false;
        }
        return true;
    }
}
