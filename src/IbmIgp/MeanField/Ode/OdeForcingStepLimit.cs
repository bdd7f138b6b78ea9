using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// Limits steps where rates depend on `t`. Error control sees a rate only at a step's stages, so a short season or a
/// narrow peak could fall between them. Interval arithmetic proves that it does not: a step ends where any test of the
/// time changes, and the argument of each exponential, wave or steep power moves only so far within it.
/// </summary>
internal sealed class OdeForcingStepLimit
{
    private const string From = "#from";
    private const string To = "#to";

    private readonly ScalarKernel _widths;
    private readonly SwitchTimes _switchTimes;
    private readonly double[] _inputs;
    private readonly double[] _outputs = new double[2];
    private readonly double _longestUncheckedStep;
    private double _uncheckedStep;

    private OdeForcingStepLimit(IReadOnlyList<string> held, List<Expr> switches, List<Expr> gauges, double span)
    {
        _switchTimes = new(switches);
        var switchWidths = Expr.Sum(switches.Where(test => SwitchTimes.Of(test) is null).Select(Width));
        _widths = new([From, To, .. held], [switchWidths, gauges.Select(Width).Aggregate(Expr.Zero, Expr.Max)]);
        _inputs = new double[2 + held.Count];
        _longestUncheckedStep = span / 1000;

        static Expr Width(Expr expr)
        {
            var bounds = IntervalArithmetic.Of(expr, name =>
                name == ReservedNames.Time
                    ? new(Expr.Named(From), Expr.Named(To), true)
                    : SymbolicInterval.Point(Expr.Named(name))
            );
            return Expr.If(bounds.High > bounds.Low, bounds.High - bounds.Low, 0);
        }
    }

    /// <summary>Null if nothing in these expressions could hide within a step.</summary>
    /// <param name="model">The model.</param>
    /// <param name="rates">The expressions to watch.</param>
    /// <param name="held">
    /// The names whose values <see cref="Limit"/> is given. Parts that use any other are not watched.
    /// </param>
    public static OdeForcingStepLimit? Of(Model model, IEnumerable<Expr> rates, IReadOnlyList<string> held)
    {
        List<Expr> switches = [];
        List<Expr> gauges = [];
        var nodes = Expr.Nodes(rates);
        var timed = new HashSet<Expr>();
        foreach (var node in nodes)
        {
            if (node.Name != ReservedNames.Time && !node.Arguments.Any(timed.Contains))
                continue;
            timed.Add(node);
            if (
                SwitchingFunction(node) is { } test
                && test.Names()
                    .All(name =>
                        name == ReservedNames.Time || (held.Contains(name) && !model.PopulationNames.Contains(name))
                    )
            )
                switches.Add(test);
            if (
                FeatureScale(node) is { } gauge
                && gauge.Uses(ReservedNames.Time)
                && gauge.Names().All(name => name == ReservedNames.Time || held.Contains(name))
            )
                gauges.Add(gauge);
        }
        return switches.Count + gauges.Count == 0 ? null : new(held, switches, gauges, model.Run.Until);
    }

    /// <summary>
    /// How far a step from <paramref name="time"/> may go, up to <paramref name="until"/>. It is always later than the
    /// start.
    /// </summary>
    public double Limit(double time, double until, ReadOnlySpan<double> held)
    {
        held[..(_inputs.Length - 2)].CopyTo(_inputs.AsSpan(2));
        double grain = 1e-15 * Math.Max(time, 1e-6 * _longestUncheckedStep);
        double safe = time;
        double end = until;
        while (end - time > grain && Widths(time, end).Smooth > 1)
            end = time + (end - time) / 2;
        if (Widths(time, end).Switches == 0)
            safe = end;
        while (end - safe > Math.Max(grain, 5e-16 * end))
        {
            double middle = safe + (end - safe) / 2;
            (safe, end) = Widths(safe, middle).Switches == 0 ? (middle, end) : (safe, middle);
        }
        // A switch is crossed in one tiny step. Where bounds cannot settle a test, as in sin(t) + abs(sin(t)) > 0, such
        // steps grow.
        if (safe - time > Math.Max(_uncheckedStep, grain) || safe == until)
        {
            _uncheckedStep = 0;
            return safe;
        }
        _uncheckedStep = Math.Min(Math.Max(2 * _uncheckedStep, 2 * grain), Math.Max(_longestUncheckedStep, 2 * grain));
        return Math.Min(time + _uncheckedStep, until);
    }

    /// <summary>Forgets earlier steps.</summary>
    public void Reset() => _uncheckedStep = 0;

    private (double Switches, double Smooth) Widths(double from, double to)
    {
        _inputs[0] = from;
        _inputs[1] = to;
        _widths.Run(_inputs, _outputs);
        return (_switchTimes.AnyBetween(from, to) ? 1 : _outputs[0], _outputs[1]);
    }

    /// <summary>What is constant between a node's jumps and kinks.</summary>
    public static Expr? SwitchingFunction(Expr node) =>
        node.Op switch
        {
            >= ExprOp.Less and <= ExprOp.GreaterOrEqual or ExprOp.Floor => node,
            ExprOp.Mod => Expr.Apply(ExprOp.Floor, node[0] / node[1]),
            ExprOp.Abs => node[0] < 0,
            ExprOp.Min or ExprOp.Max => node[0] < node[1],
            _ => null,
        };

    /// <summary>What moves by about 1 while a node passes through one of its features.</summary>
    public static Expr? FeatureScale(Expr node) =>
        node.Op switch
        {
            ExprOp.Sin or ExprOp.Cos => node[0] / 1.5,
            ExprOp.Tanh => ClampedExponent(2 * node[0]),
            ExprOp.Exp => ClampedExponent(node[0]),
            ExprOp.Divide => ClampedExponent(Expr.Log(Expr.Abs(node[1]))),
            ExprOp.Power when node[1] is not { IsNumber: true, Value: >= 0 and <= 4 } => ClampedExponent(
                node[1] * Expr.Log(Expr.Max(Expr.Abs(node[0]), 1e-300))
            ),
            _ => null,
        };

    private static Expr ClampedExponent(Expr exponent) => Expr.Min(Expr.Max(exponent, -30), 30) / 3;
}
