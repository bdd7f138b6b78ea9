using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>Two parallel lines between which a term stays during a span of time.</summary>
/// <param name="AtEnd">The lower line at the span's end.</param>
/// <param name="Fall">How much the lines fall in a unit of time.</param>
/// <param name="Width">How far the upper line is above the lower.</param>
/// <param name="Least">The term is never less.</param>
/// <param name="Most">The term is never more.</param>
internal readonly record struct TermEnvelope(double AtEnd, double Fall, double Width, double Least, double Most)
{
    public const int Numbers = 5;
}

/// <summary>
/// Proves a <see cref="TermEnvelope"/> for each term that uses t. The lines are parallel to the term's chord, and
/// interval arithmetic on its first two derivatives says how far it can stray from that. A term that may jump gets
/// level lines.
/// </summary>
internal sealed class TermEnvelopes
{
    private static readonly SymbolicInterval Window = new(Expr.Named("#from"), Expr.Named("#to"), NonNegative: true);

    private readonly ScalarKernel _kernel;

    public TermEnvelopes(Model model, IReadOnlyList<Expr> terms)
    {
        string[] inputs = [Window.Low.Name, Window.High.Name, .. model.Signals.Select(signal => signal.Name)];
        _kernel = new(inputs, [.. terms.SelectMany(Enclose)]);
    }

    /// <param name="inputs">The span's start, its end, and the signals.</param>
    /// <param name="envelopes">One for each term.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Find(ReadOnlySpan<double> inputs, Span<TermEnvelope> envelopes) =>
        _kernel.Run(inputs, MemoryMarshal.Cast<TermEnvelope, double>(envelopes));

    /// <returns>The numbers of a <see cref="TermEnvelope"/>, in order.</returns>
    private static Expr[] Enclose(Expr term)
    {
        var length = Window.High - Window.Low;
        var first = term.Substitute(ReservedNames.Time, Window.Low);
        var last = term.Substitute(ReservedNames.Time, Window.High);
        var slope = term.Differentiate(ReservedNames.Time);
        var slopes = RangeOf(slope);
        var bends = RangeOf(slope.Differentiate(ReservedNames.Time));

        // It strays furthest from its chord by taking one extreme slope, and then the other.
        var gain = Expr.Max(slopes.High * length - (last - first), 0);
        var loss = Expr.Max(last - first - slopes.Low * length, 0);
        var stray = Expr.If(gain + loss > 0, gain * loss / (gain + loss), 0);

        // Without a kink, the error of linear interpolation is a closer bound.
        var isSmooth = HasNoJump(slope) & IsBounded(bends);
        var below = Expr.If(isSmooth, Expr.Min(Expr.Max(bends.High, 0) * length * length / 8, stray), stray);
        var above = Expr.If(isSmooth, Expr.Min(Expr.Max(-bends.Low, 0) * length * length / 8, stray), stray);

        var range = RangeOf(term);
        var followsChord = HasNoJump(term) & IsBounded(slopes) & (below + above < range.High - range.Low);
        var least = Expr.Max(range.Low, Expr.Min(first, last) - below);
        var most = Expr.Min(range.High, Expr.Max(first, last) + above);
        Expr[] sloping = [last - below, (first - last) / length, below + above, least, most];
        Expr[] level = [range.Low, 0, range.High - range.Low, range.Low, range.High];
        return [.. sloping.Zip(level, (ifSloping, ifLevel) => Expr.If(followsChord, ifSloping, ifLevel))];
    }

    private static SymbolicInterval RangeOf(Expr expr) =>
        IntervalArithmetic.Of(expr, name =>
            name == ReservedNames.Time ? Window : SymbolicInterval.Point(Expr.Named(name))
        );

    private static Expr IsBounded(SymbolicInterval range) =>
        (range.Low > -IntervalArithmetic.Unbounded) & (range.High < IntervalArithmetic.Unbounded);

    private static Expr HasNoJump(Expr expr) =>
        Expr.Nodes(expr).Aggregate(Expr.One, (all, node) => all & DoesNotJump(node));

    /// <summary>
    /// A span often begins at a jump, and rounding may then leave its first value on the far side. So the two ends are
    /// tested just as the chord computes them, besides the range between them.
    /// </summary>
    private static Expr DoesNotJump(Expr node)
    {
        if (StepWithin(node) is not { } step || !step.Uses(ReservedNames.Time))
            return Expr.One;
        var range = RangeOf(step);
        var computed = node.Op == ExprOp.Mod ? PeriodsTakenOff(node) : step;
        var first = computed.Substitute(ReservedNames.Time, Window.Low);
        var last = computed.Substitute(ReservedNames.Time, Window.High);
        return Expr.Min(range.Low, Expr.Min(first, last)) >= Expr.Max(range.High, Expr.Max(first, last));
    }

    /// <summary>This can be less than the rounded quotient: 0.5 / 0.1 is 5, but mod(0.5, 0.1) is nearly 0.1.</summary>
    private static Expr PeriodsTakenOff(Expr remainder) =>
        Expr.Apply(ExprOp.Floor, (remainder[0] - remainder) / remainder[1] + 0.5);

    /// <returns>A whole number that changes wherever an operation jumps; null if it never does.</returns>
    private static Expr? StepWithin(Expr node) =>
        node.Op switch
        {
            ExprOp.Floor => node,
            ExprOp.Mod => Expr.Apply(ExprOp.Floor, node[0] / node[1]),
            ExprOp.If => !node[0],
            _ => ExpressionSimplifier.IsTest(node) ? node : null,
        };
}
