using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// Limits steps where rates depend on `t`. Error control sees a rate only at a step's stages, so a short season or a narrow
/// peak could fall between them. Interval arithmetic proves that it does not: a step ends where any test of the time changes,
/// and the argument of each exponential, wave or steep power moves only so far within it.
/// </summary>
internal sealed class Forcing
{
    private const string From = "#from", To = "#to";

    private readonly ScalarKernel _widths;
    private readonly SwitchTimes _switchTimes;
    private readonly double[] _inputs, _outputs = new double[2];
    private readonly double _longestBlind;
    private double _blind;

    private Forcing(IReadOnlyList<string> held, List<Expr> switches, List<Expr> gauges, double span)
    {
        _switchTimes = new(switches);
        var switchWidths = Expr.Sum(switches.Where(test => SwitchTimes.Of(test) is null).Select(Width));
        _widths = new([From, To, .. held], [switchWidths, gauges.Select(Width).Aggregate(Expr.Zero, Expr.Max)]);
        (_inputs, _longestBlind) = (new double[2 + held.Count], span / 1000);

        static Expr Width(Expr expr)
        {
            var bounds = Bounds.Of(expr, name => name == Reserved.Time ? new(Expr.Named(From), Expr.Named(To), true) : Interval.Point(Expr.Named(name)));
            return Expr.If(bounds.High > bounds.Low, bounds.High - bounds.Low, 0);
        }
    }

    /// <summary>Null if nothing in these expressions could hide within a step.</summary>
    /// <param name="model">The model.</param>
    /// <param name="rates">The expressions to watch.</param>
    /// <param name="held">The names whose values <see cref="Limit"/> is given. Parts that use any other are not watched.</param>
    public static Forcing? Of(Model model, IEnumerable<Expr> rates, IReadOnlyList<string> held)
    {
        List<Expr> switches = [], gauges = [];
        var nodes = Expr.Nodes(rates);
        var timed = new HashSet<Expr>();
        foreach (var node in nodes)
        {
            if (node.Name != Reserved.Time && !node.Arguments.Any(timed.Contains))
                continue;
            timed.Add(node);
            if (Switch(node) is { } test && test.Names().All(name => name == Reserved.Time || (held.Contains(name) && !model.SpeciesNames.Contains(name))))
                switches.Add(test);
            if (Gauge(node) is { } gauge && gauge.Uses(Reserved.Time) && gauge.Names().All(name => name == Reserved.Time || held.Contains(name)))
                gauges.Add(gauge);
        }
        return switches.Count + gauges.Count == 0 ? null : new(held, switches, gauges, model.Run.Until);
    }

    /// <summary>How far a step from <paramref name="time"/> may go, up to <paramref name="until"/>. It is always later than the start.</summary>
    public double Limit(double time, double until, ReadOnlySpan<double> held)
    {
        held[..(_inputs.Length - 2)].CopyTo(_inputs.AsSpan(2));
        double grain = 1e-15 * Math.Max(time, 1e-6 * _longestBlind), safe = time, end = until;
        while (end - time > grain && Widths(time, end).Smooth > 1)
            end = time + (end - time) / 2;
        if (Widths(time, end).Switches == 0)
            safe = end;
        while (end - safe > Math.Max(grain, 5e-16 * end))
        {
            double middle = safe + (end - safe) / 2;
            (safe, end) = Widths(safe, middle).Switches == 0 ? (middle, end) : (safe, middle);
        }
        // A switch is crossed in one tiny step. Where bounds cannot settle a test, as in sin(t) + abs(sin(t)) > 0, such steps grow.
        if (safe - time > Math.Max(_blind, grain) || safe == until)
        {
            _blind = 0;
            return safe;
        }
        _blind = Math.Min(Math.Max(2 * _blind, 2 * grain), Math.Max(_longestBlind, 2 * grain));
        return Math.Min(time + _blind, until);
    }

    /// <summary>Forgets earlier steps.</summary>
    public void Reset() => _blind = 0;

    private (double Switches, double Smooth) Widths(double from, double to)
    {
        (_inputs[0], _inputs[1]) = (from, to);
        _widths.Run(_inputs, _outputs);
        return (_switchTimes.AnyBetween(from, to) ? 1 : _outputs[0], _outputs[1]);
    }

    /// <summary>What is constant between a node's jumps and kinks.</summary>
    public static Expr? Switch(Expr node) => node.Op switch
    {
        >= Op.Less and <= Op.GreaterOrEqual or Op.Floor => node,
        Op.Mod => Expr.Apply(Op.Floor, node[0] / node[1]),
        Op.Abs => node[0] < 0,
        Op.Min or Op.Max => node[0] < node[1],
        _ => null,
    };

    /// <summary>What moves by about 1 while a node passes through one of its features.</summary>
    public static Expr? Gauge(Expr node) => node.Op switch
    {
        Op.Sin or Op.Cos => node[0] / 1.5,
        Op.Tanh => Felt(2 * node[0]),
        Op.Exp => Felt(node[0]),
        Op.Divide => Felt(Expr.Log(Expr.Abs(node[1]))),
        Op.Power when node[1] is not { IsNumber: true, Value: >= 0 and <= 4 } => Felt(node[1] * Expr.Log(Expr.Max(Expr.Abs(node[0]), 1e-300))),
        _ => null,
    };

    private static Expr Felt(Expr exponent) => Expr.Min(Expr.Max(exponent, -30), 30) / 3;
}
