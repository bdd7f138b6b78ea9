using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// Notices when the mean field carries a rate across a jump or a kink in the densities. Symbolic derivatives see
/// neither, yet a jump changes the covariance and a kink the shift in the mean, so what is predicted afterwards would
/// be wrong.
/// </summary>
internal sealed class NonsmoothRateDetector
{
    public const string JumpReason =
        "a rate switches at a density that the mean field reaches, so it has no derivative there";

    private readonly ScalarKernel? _sides;
    private readonly double[] _now;
    private readonly int _jumps;
    private double[]? _first;

    public NonsmoothRateDetector(Model model, IReadOnlyList<Expr> rates, IReadOnlyList<string> inputs)
    {
        Expr[] jumps = Jumps(model, rates);
        Expr[] sides = [.. jumps, .. Sides(model, rates, node => node.Op is ExprOp.Abs or ExprOp.Min or ExprOp.Max)];
        _jumps = jumps.Length;
        _now = new double[sides.Length];
        _sides = sides.Length > 0 ? new(inputs, sides) : null;
    }

    public bool Jumped { get; private set; }
    public bool Kinked { get; private set; }

    /// <summary>Expressions that change when one of the rates jumps.</summary>
    public static Expr[] Jumps(Model model, IEnumerable<Expr> rates) =>
        Sides(model, rates, node => node.Op is not (ExprOp.Abs or ExprOp.Min or ExprOp.Max));

    public void Observe(ReadOnlySpan<double> inputs)
    {
        if (_sides is null)
            return;
        _sides.Run(inputs, _now);
        _first ??= [.. _now];
        Jumped |= !_now.AsSpan(0, _jumps).SequenceEqual(_first.AsSpan(0, _jumps));
        Kinked |= !_now.AsSpan(_jumps).SequenceEqual(_first.AsSpan(_jumps));
    }

    private static Expr[] Sides(Model model, IEnumerable<Expr> rates, Func<Expr, bool> wanted)
    {
        var tests = Expr.Nodes(rates).Where(wanted).Select(Ode.OdeForcingStepLimit.SwitchingFunction).OfType<Expr>();
        return
        [
            .. tests.Where(test => test.Names().Any(model.PopulationNames.Contains) && !TestsPresence(model, test)),
        ];
    }

    /// <summary>A test of whether anybody is there, as in if(X > 0, Y / X, 0), only guards a formula.</summary>
    private static bool TestsPresence(Model model, Expr test)
    {
        return test.Arguments.Count == 2 && test.Arguments.Any(side => side.IsZero) && test.Arguments.All(IsPlain);

        bool IsPlain(Expr side) =>
            RateExpressionOptimiser.IsSafeRate(side, model.PopulationNames.Contains)
            && !Expr.Nodes(side).Exists(node => node.Op is ExprOp.Max or ExprOp.If);
    }
}
