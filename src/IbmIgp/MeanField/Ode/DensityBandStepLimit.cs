using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// Keeps a step from leaping over a band of densities in which a rate differs, as in if(X > 3 and X &lt; 4, …). Error
/// control cannot: steady growth is a straight line in the logarithm, so it allows any step. As in
/// <see cref="OdeForcingStepLimit"/>, interval arithmetic shows whether a test may change between a step's two ends.
/// </summary>
internal sealed class DensityBandStepLimit
{
    /// <summary>The relative change allowed in a test's densities, over a step within which it may change.</summary>
    public const double Narrowest = 1e-3;

    private readonly ScalarKernel _largestMove;
    private readonly double[] _ends;

    private DensityBandStepLimit(Model model, string[] inputs, List<Expr> tests, List<Expr> peaks)
    {
        // Without a floor, no step away from a density of exactly 0 would be short enough.
        double floor = 1e-6 / model.Habitat.Volume;
        _ends = new double[2 * inputs.Length];
        var largest = tests
            .Select(test => Move(test, 0))
            .Concat(peaks.Select(gauge => Move(gauge, 1)))
            .Aggregate(Expr.Max);
        _largestMove = new(
            [.. inputs.Select(name => Low(name).Name), .. inputs.Select(name => High(name).Name)],
            [largest]
        );

        Expr Move(Expr test, double allowed)
        {
            var bounds = IntervalArithmetic.Of(test, name =>
                new(Low(name), High(name), model.PopulationNames.Contains(name))
            );
            var moves = test.Names()
                .Where(model.PopulationNames.Contains)
                .Select(name => (High(name) - Low(name)) / (High(name) + floor));
            return Expr.If(bounds.High > bounds.Low + allowed, moves.Aggregate(Expr.Max), 0);
        }

        static Expr Low(string name) => Expr.Named(name + " low");
        static Expr High(string name) => Expr.Named(name + " high");
    }

    /// <summary>Null if no rate has a jump, a kink or a peak at any density.</summary>
    public static DensityBandStepLimit? Of(Model model, MeanFieldOdeSystem equations)
    {
        var nodes = Expr.Nodes(equations.Rates);
        var tests = nodes
            .Select(OdeForcingStepLimit.SwitchingFunction)
            .OfType<Expr>()
            .Where(test => test.Names().Any(model.PopulationNames.Contains))
            .ToList();
        var peaks = PeakScales(nodes, model.PopulationNames);
        return tests.Count + peaks.Count > 0 ? new(model, equations.Inputs, tests, peaks) : null;
    }

    /// <summary>
    /// For each bell such as exp(-(X - 3)^2), something that moves by about 1 while the densities cross a part of it.
    /// </summary>
    public static List<Expr> PeakScales(List<Expr> nodes, IReadOnlyList<string> species) =>
        [
            .. nodes
                .Where(node => node.Op == ExprOp.Exp && MayBeNonMonotone(node[0], species))
                .Select(OdeForcingStepLimit.FeatureScale)
                .OfType<Expr>(),
        ];

    /// <summary>
    /// Whether an expression has a part that can fall and then rise as the densities grow, such as (X - 3)^2.
    /// </summary>
    public static bool MayBeNonMonotone(Expr expr, IReadOnlyList<string> species)
    {
        return Expr.Nodes(expr)
            .Exists(node =>
                node.Op switch
                {
                    ExprOp.Sin or ExprOp.Cos => UsesDensity(node),
                    ExprOp.Power or ExprOp.Abs => IsSigned(node[0]),
                    ExprOp.Multiply => UsesDensity(node[0])
                        && UsesDensity(node[1])
                        && (IsSigned(node[0]) || IsSigned(node[1])),
                    _ => false,
                }
            );

        bool UsesDensity(Expr part) => part.Names().Any(species.Contains);

        bool IsSigned(Expr part) => UsesDensity(part) && !RateExpressionOptimiser.IsSafeRate(part, _ => true);
    }

    /// <summary>
    /// Whether a step between these values of <see cref="MeanFieldOdeSystem.Inputs"/> may have passed over a band.
    /// </summary>
    public bool MaySkipBand(ReadOnlySpan<double> before, ReadOnlySpan<double> after)
    {
        for (int i = 0; i < before.Length; i++)
        {
            _ends[i] = Math.Min(before[i], after[i]);
            _ends[before.Length + i] = Math.Max(before[i], after[i]);
        }
        Span<double> move = [0];
        _largestMove.Run(_ends, move);
        return move[0] > Narrowest;
    }
}
