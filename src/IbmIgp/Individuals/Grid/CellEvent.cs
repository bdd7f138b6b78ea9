using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid;

/// <summary>An event's rate in one cell, in counts and fields, and its bounds.</summary>
internal sealed class CellEvent
{
    private readonly Vocabulary _words;
    private readonly Expr _k, _ways;
    private readonly bool _isSafe;

    public CellEvent(Vocabulary words, Event happening)
    {
        (Event, _words) = (happening, words);
        (_k, _ways) = words.Model.Propensity(happening);
        _k = words.WithFields(_k);
        _isSafe = Products.IsSafeRate(_k, words.IsNonNegative);
        Changes = happening.Changes();
    }

    public Event Event { get; }
    public (int Species, int By)[] Changes { get; }

    public (Expr Rate, bool IsSafe) Rate => (Products.Regroup(_k * _ways) is var rate && _isSafe ? rate : Expr.If(_ways > 0, rate, 0), _isSafe);

    /// <summary>A rate matters only where there are enough individuals for it, so 1 / n need not be bounded at n = 0.</summary>
    public static Interval AtLeast(Interval count, int needed) => count with { Low = Expr.Max(count.Low, needed) };

    /// <summary>The greatest rate over some ranges, and a value that is negative or NaN if the rate might be.</summary>
    public (Expr Most, Expr Least) Over(Func<string, Interval> rangeOf)
    {
        var ways = _ways.Substitute(name => rangeOf(name).High);
        if (_isSafe)
            return (Bounds.Of(Products.Regroup(_k), rangeOf).High * ways, 0);
        var k = Bounds.Of(_k, WithEnough);
        var least = RunningSums.LeastOf([k.NonNegative ? 0 : k.Low, Domains.Doubt(_k, WithEnough, _words.IsNonNegative)]);
        return (Expr.If(ways > 0, Expr.Max(k.High, 0) * ways, 0), Expr.If(ways > 0, least, 0));

        Interval WithEnough(string name) => Event.Left.Where(term => _words.Model.SpeciesNames[term.Species] == name).Sum(term => term.Count) is > 0 and var needed
            ? AtLeast(rangeOf(name), needed) : rangeOf(name);
    }
}
