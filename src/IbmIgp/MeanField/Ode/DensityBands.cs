using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// Keeps a step from leaping over a band of densities in which a rate differs, as in if(X > 3 and X &lt; 4, …). Error control cannot:
/// steady growth is a straight line in the logarithm, so it allows any step. As in <see cref="Forcing"/>, interval arithmetic
/// shows whether a test may change between a step's two ends.
/// </summary>
internal sealed class DensityBands
{
    /// <summary>The relative change allowed in a test's densities, over a step within which it may change.</summary>
    private const double Narrowest = 1e-3;

    private readonly ScalarKernel _largestMove;
    private readonly double[] _ends;

    private DensityBands(Model model, string[] inputs, List<Expr> tests)
    {
        // Without a floor, no step away from a density of exactly 0 would be short enough.
        double floor = 1e-6 / model.Habitat.Volume;
        _ends = new double[2 * inputs.Length];
        _largestMove = new([.. inputs.Select(name => Low(name).Name), .. inputs.Select(name => High(name).Name)], [tests.Select(Move).Aggregate(Expr.Max)]);

        Expr Move(Expr test)
        {
            var bounds = Bounds.Of(test, name => new(Low(name), High(name), model.SpeciesNames.Contains(name)));
            var moves = test.Names().Where(model.SpeciesNames.Contains).Select(name => (High(name) - Low(name)) / (High(name) + floor));
            return Expr.If(bounds.High > bounds.Low, moves.Aggregate(Expr.Max), 0);
        }

        static Expr Low(string name) => Expr.Named(name + " low");
        static Expr High(string name) => Expr.Named(name + " high");
    }

    /// <summary>Null if no rate has a jump or a kink at any density.</summary>
    public static DensityBands? Of(Model model, DensityEquations equations) =>
        Expr.Nodes(equations.Rates).Select(Forcing.Switch).OfType<Expr>().Where(test => test.Names().Any(model.SpeciesNames.Contains)).ToList() is [_, ..] tests
            ? new(model, equations.Inputs, tests)
            : null;

    /// <summary>Whether a step between these values of <see cref="DensityEquations.Inputs"/> may have passed over a band.</summary>
    public bool MayHideBetween(ReadOnlySpan<double> before, ReadOnlySpan<double> after)
    {
        for (int i = 0; i < before.Length; i++)
            (_ends[i], _ends[before.Length + i]) = (Math.Min(before[i], after[i]), Math.Max(before[i], after[i]));
        Span<double> move = [0];
        _largestMove.Run(_ends, move);
        return move[0] > Narrowest;
    }
}
