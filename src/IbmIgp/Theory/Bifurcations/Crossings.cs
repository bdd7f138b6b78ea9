using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory.Bifurcations;

/// <summary>Two points of a branch, all but equal, between which something changes sign.</summary>
/// <param name="Before">The first point.</param>
/// <param name="After">The second.</param>
/// <param name="Turns">Whether the parameter turns back there.</param>
internal sealed record Crossing(CurvePoint Before, CurvePoint After, bool Turns)
{
    /// <summary>False where a kink or a step in a rate makes the quantity jump across 0, which is no classical bifurcation.</summary>
    public bool IsSmooth(Func<Equilibrium, double> quantity) =>
        Math.Abs(quantity(Before.State)) + Math.Abs(quantity(After.State)) < 1e5 * (Before.State.Resolution + After.State.Resolution);
}

/// <summary>
/// Locates changes of sign along a branch by bisection. Counting eigenvalues, where a determinant is more usual, also finds
/// two that cross together, and is not misled by a saddle whose eigenvalues add up to 0.
/// </summary>
internal static class Crossings
{
    /// <summary>Where the number of growing directions among the residents changes.</summary>
    public static IEnumerable<Crossing> AmongResidents(this Branch branch) => Find(
        branch,
        state => state.ResidentEigenvalues?.Count(value => value.Real > 0) ?? -1,
        state => state.ResidentEigenvalues?.All(value => Math.Abs(value.Real) > state.Resolution) == true);

    /// <summary>Where an absent species' invasion rate changes sign.</summary>
    public static IEnumerable<Crossing> OfInvader(this Branch branch, int invader) =>
        Find(branch, state => state.InvasionRates[invader] > 0 ? 1 : 0, state => state.Admits(invader) || state.Repels(invader));

    /// <summary>Only points whose signs are clear of rounding are compared, so that a rate that stays at 0 does not flicker.</summary>
    private static List<Crossing> Find(Branch branch, Func<Equilibrium, int> count, Func<Equilibrium, bool> isClear)
    {
        var crossings = new List<Crossing>();
        int[] clear = [.. Enumerable.Range(0, branch.Points.Count).Where(i => isClear(branch.Points[i].State))];
        foreach (var (from, to) in clear.Zip(clear.Skip(1)).Where(pair => count(branch.Points[pair.First].State) != count(branch.Points[pair.Second].State)))
        {
            int change = Enumerable.Range(from, to - from).First(i => count(branch.Points[i].State) != count(branch.Points[i + 1].State));
            Bisect(branch.Points[change], branch.Points[change + 1], branch.Points[from].Tangent[^1] * branch.Points[to].Tangent[^1] < 0, 0);
        }
        return crossings;

        void Bisect(CurvePoint before, CurvePoint after, bool turns, int depth)
        {
            if (count(before.State) == count(after.State))
                return;
            double length = Vectors.Gap(before.Place, after.Place);
            if (length < 1e-12 || depth == 60)
            {
                crossings.Add(new(before, after, turns));
                return;
            }
            var middle = Between(branch.Curve, before, after);
            // Closer in, or right on the fold, the sign of the tangent is rounding error.
            bool isTelling = length > 1e-4 && Math.Min(Math.Abs(middle.Tangent[^1]), Math.Min(Math.Abs(before.Tangent[^1]), Math.Abs(after.Tangent[^1]))) > 1e-12;
            Bisect(before, middle, isTelling ? before.Tangent[^1] * middle.Tangent[^1] < 0 : turns, depth + 1);
            Bisect(middle, after, isTelling ? middle.Tangent[^1] * after.Tangent[^1] < 0 : turns, depth + 1);
        }
    }

    /// <summary>Where two branches cross, Newton's method may fail or land on the other one; a short chord is then as good as the curve.</summary>
    private static CurvePoint Between(Curve curve, CurvePoint before, CurvePoint after)
    {
        var chord = after.Place.Plus(-1, before.Place);
        double length = Math.Sqrt(Vectors.Dot(chord, chord));
        double[] shares = length < 1e-7 ? [] : [0.5, 0.3, 0.7];
        return shares.Select(share => curve.Meet(before.Place.Plus(share, chord), chord.Times(1 / length)))
            .FirstOrDefault(point => point is not null && Math.Max(Vectors.Dot(point.Tangent, before.Tangent), Vectors.Dot(point.Tangent, after.Tangent)) > 0.98)
            ?? curve.At(before.Place.Plus(0.5, chord), chord);
    }
}
