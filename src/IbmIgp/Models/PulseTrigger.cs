using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.Models;

/// <summary>
/// The test of a pulse that has `when` alone, as a function of a few totals and of time. Interval arithmetic tells
/// whether it can change while those stay within some ranges. It may be shared between threads.
/// </summary>
internal sealed class PulseTrigger
{
    /// <summary>What passes smoothly through a value is equal to it for no time, so it is given this share.</summary>
    private const double EqualWithin = 1e-8;

    private const int MostOnStack = 256;
    private const string CountName = "#count";

    private readonly List<int[]> _sums = [];
    private readonly ScalarKernel _test;
    private readonly ScalarKernel _bounds;

    private PulseTrigger(Model model, Pulse pulse, bool countsAreWhole)
    {
        Pulse = pulse;
        UsesNoise = pulse.When!.SignalNames.Length > 0;
        var test = WithSumsNamed(pulse.When!.Test, model)
            .Fold<Expr>((node, parts) => Widen(node, parts, countsAreWhole));
        string[] lows = [.. _sums.Select((_, i) => SumName(i)), ReservedNames.Time];
        string[] noises = pulse.When.SignalNames;
        _test = new([.. lows, .. noises], [test]);
        _bounds = new([.. lows, .. lows.Select(HighName), .. noises], Bounds(test, [.. lows]));
    }

    public Pulse Pulse { get; }
    public bool UsesTime => Pulse.When!.UsesTime;
    public bool UsesNoise { get; }

    /// <summary>The sets of populations whose totals the test reads.</summary>
    public IReadOnlyList<int[]> Sums => _sums;

    /// <summary>Those of a model, in the order of the file.</summary>
    /// <param name="model">The model.</param>
    /// <param name="countsAreWhole">True for individuals, and false for a mean field.</param>
    public static PulseTrigger[] AllOf(Model model, bool countsAreWhole) =>
        [
            .. model
                .Pulses.Where(pulse => pulse.Timing is TriggeredTiming)
                .Select(pulse => new PulseTrigger(model, pulse, countsAreWhole)),
        ];

    /// <summary>Whether the test holds when the <see cref="Sums"/> have these totals.</summary>
    public bool Holds(ReadOnlySpan<double> sums, double time, ReadOnlySpan<double> signals)
    {
        int count = sums.Length + 1 + Pulse.When!.SignalNames.Length;
        Span<double> inputs = count <= MostOnStack ? stackalloc double[count] : new double[count];
        sums.CopyTo(inputs);
        inputs[sums.Length] = time;
        Pulse.When.PickSignals(signals, inputs[(sums.Length + 1)..]);
        Span<double> result = [0];
        _test.Run(inputs, result);
        return result[0] != 0 && !double.IsNaN(result[0]);
    }

    /// <summary>Whether the test is sure to have an outcome for all totals and times within these ranges.</summary>
    public bool Stays(
        bool outcome,
        ReadOnlySpan<double> lows,
        ReadOnlySpan<double> highs,
        (double From, double To) times,
        ReadOnlySpan<double> signals
    )
    {
        int half = lows.Length + 1;
        int count = 2 * half + Pulse.When!.SignalNames.Length;
        Span<double> inputs = count <= MostOnStack ? stackalloc double[count] : new double[count];
        lows.CopyTo(inputs);
        inputs[half - 1] = times.From;
        highs.CopyTo(inputs[half..]);
        inputs[2 * half - 1] = times.To;
        Pulse.When.PickSignals(signals, inputs[(2 * half)..]);
        Span<double> bounds = [0, 0, 0];
        _bounds.Run(inputs, bounds);
        double expected = outcome ? 1 : 0;
        if (bounds[0] != expected || bounds[1] != expected || double.IsNaN(bounds[2]))
            return false;
        // The bounds hold only up to rounding, which decides when a density is exactly at its threshold.
        return Holds(lows, times.From, signals) == outcome && Holds(highs, times.To, signals) == outcome;
    }

    private static string SumName(int index) => $"#sum{index}";

    private static string HighName(string low) => $"#high {low}";

    /// <summary>The least and greatest outcome, and a third value that is NaN if they are not to be trusted.</summary>
    private static Expr[] Bounds(Expr test, HashSet<string> varying)
    {
        var outcome = Of(ExpressionSimplifier.IsTest(test) ? test : Expr.Abs(test) > 0);
        var compared = Expr.Nodes(test)
            .Where(node => node.Op is >= ExprOp.Less and <= ExprOp.NotEqual)
            .SelectMany(node => node.Arguments)
            .Select(Of);
        return [outcome.Low, outcome.High, Expr.Sum(compared.Select(side => Expr.Abs(side.Low) + Expr.Abs(side.High)))];

        SymbolicInterval Of(Expr expr) => IntervalArithmetic.Of(expr, RangeOf);

        SymbolicInterval RangeOf(string name) =>
            varying.Contains(name)
                ? new(Expr.Named(name), Expr.Named(HighName(name)), NonNegative: true)
                : SymbolicInterval.Point(Expr.Named(name));
    }

    private static Expr Widen(Expr node, Expr[] parts, bool countsAreWhole)
    {
        if (parts.Length == 0)
            return node;
        if (node.Op is not (ExprOp.Equal or ExprOp.NotEqual) || (countsAreWhole && !node.Uses(ReservedNames.Time)))
            return Expr.Apply(node.Op, parts);
        var isNear = Expr.Abs(parts[0] - parts[1]) <= EqualWithin * Expr.Min(Expr.Abs(parts[0]), Expr.Abs(parts[1]));
        return node.Op == ExprOp.Equal ? isNear : !isNear;
    }

    /// <summary>
    /// Gives one name to each sum of populations, such as the total or density of a species with classes.
    /// </summary>
    private Expr WithSumsNamed(Expr test, Model model)
    {
        var indices = model.PopulationNames.Index().ToDictionary(one => one.Item, one => one.Index);
        var count = Expr.Named(CountName);
        return Name(test.Fold<Term>(Combine));

        Term Combine(Expr node, Term[] parts)
        {
            if (node.Op == ExprOp.Name && indices.TryGetValue(node.Name, out int population))
                return new(count, [population]);
            if (parts.Length == 0)
                return new(node, null);
            if (node.Op == ExprOp.Add && parts[0].IsAlike(parts[1]))
                return new(parts[0].Formula, [.. parts[0].Members!, .. parts[1].Members!]);
            bool isScaled = node.Op is ExprOp.Multiply or ExprOp.Divide && parts[1].Formula.IsNumber;
            if (isScaled || (node.Op == ExprOp.Multiply && parts[0].Formula.IsNumber))
                return new(Expr.Apply(node.Op, parts[0].Formula, parts[1].Formula), parts[isScaled ? 0 : 1].Members);
            return new(Expr.Apply(node.Op, Array.ConvertAll(parts, Name)), null);
        }

        Expr Name(Term term)
        {
            if (term.Members is null)
                return term.Formula;
            int[] members = [.. term.Members.Order()];
            int index = _sums.FindIndex(sum => sum.AsSpan().SequenceEqual(members));
            if (index < 0)
                _sums.Add(members);
            return term.Formula.Substitute(CountName, Expr.Named(SumName(index < 0 ? _sums.Count - 1 : index)));
        }
    }

    /// <summary>
    /// Part of a test. With members, its formula is a multiple of their total, <see cref="CountName"/>.
    /// </summary>
    private readonly record struct Term(Expr Formula, int[]? Members)
    {
        /// <summary>Whether the two are the same multiple of different populations.</summary>
        public bool IsAlike(Term other) =>
            Members is not null
            && other.Members is not null
            && Formula.Equals(other.Formula)
            && !Members.Intersect(other.Members).Any();
    }
}
