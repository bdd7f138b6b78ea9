using IbmIgp.Numerics;

namespace IbmIgp.Theory.Bifurcations;

/// <summary>Where on a branch a rate changes sign.</summary>
/// <param name="Point">The place.</param>
/// <param name="Turns">Whether the parameter turns back there.</param>
/// <param name="IsSmooth">
/// False where a kink or a step in a rate makes it jump across 0, which is no classical bifurcation.
/// </param>
internal sealed record EigenvalueCrossing(ContinuationPoint Point, bool Turns, bool IsSmooth);

/// <summary>
/// Locates changes of sign along a branch by bisection. Counting eigenvalues, where a determinant is more usual, also
/// finds two that cross together, and is not misled by a saddle whose eigenvalues add up to 0.
/// </summary>
internal static class EigenvalueCrossingSearch
{
    /// <summary>Where the number of growing directions among the residents changes.</summary>
    public static List<EigenvalueCrossing> AmongResidents(this EquilibriumBranch branch) =>
        Find(
            branch,
            state => state.ResidentEigenvalues?.Count(value => value.Real > 0) ?? -1,
            state =>
                state.ResidentEigenvalues is [_, ..] values ? values.Min(value => Math.Abs(value.Real)) : double.NaN
        );

    /// <summary>Where an absent species' invasion rate changes sign.</summary>
    public static List<EigenvalueCrossing> OfInvader(this EquilibriumBranch branch, int invader) =>
        Find(
            branch,
            state => state.InvasionRates[invader] > 0 ? 1 : 0,
            state => Math.Abs(state.InvasionRates[invader])
        );

    /// <summary>Where any of some rates changes sign.</summary>
    /// <param name="branch">Where to look.</param>
    /// <param name="count">How many of the rates are positive.</param>
    /// <param name="margin">How far from 0 the nearest is.</param>
    private static List<EigenvalueCrossing> Find(
        EquilibriumBranch branch,
        Func<Equilibrium, int> count,
        Func<Equilibrium, double> margin
    )
    {
        var crossings = new List<(ContinuationPoint Before, ContinuationPoint After, bool Turns)>();
        var points = branch.Points;
        // Only points that are clear of rounding are compared, so that a rate that stays at 0 does not flicker.
        int[] clear = [.. Enumerable.Range(0, points.Count).Where(i => IsClear(points[i]))];
        foreach (
            var (from, to) in clear
                .Zip(clear.Skip(1))
                .Where(pair => count(points[pair.First].State) != count(points[pair.Second].State))
        )
        {
            int change = Enumerable
                .Range(from, to - from)
                .First(i => count(points[i].State) != count(points[i + 1].State));
            Bisect(points[change], points[change + 1], Turns(points[from], points[to]), 0);
        }
        for (int i = 2; i < points.Count; i++)
            Probe(points[i - 2], points[i - 1], points[i], 0);
        return crossings.ConvertAll(found => new EigenvalueCrossing(
            found.Before,
            found.Turns,
            IsSmooth: margin(found.Before.State) + margin(found.After.State)
                < 1e5 * (found.Before.State.RateTolerance + found.After.State.RateTolerance)
        ));

        bool IsClear(ContinuationPoint point) => margin(point.State) > point.State.RateTolerance;

        // A rate that dips close to 0 and recovers may have crossed it twice within one step.
        void Probe(ContinuationPoint before, ContinuationPoint lowest, ContinuationPoint after, int depth)
        {
            double left = margin(before.State);
            double dip = margin(lowest.State);
            double right = margin(after.State);
            int sign = count(lowest.State);
            if (
                !(dip < left && dip <= right && 2 * dip < Math.Max(left, right))
                || !IsClear(lowest)
                || count(before.State) != sign
                || count(after.State) != sign
                || depth == 20
            )
                return;
            ContinuationPoint[] finer =
            [
                before,
                Between(branch.Continuation, before, lowest),
                lowest,
                Between(branch.Continuation, lowest, after),
                after,
            ];
            for (int i = 1; i < finer.Length && IsClear(finer[1]) && IsClear(finer[3]); i++)
            {
                Bisect(finer[i - 1], finer[i], Turns(finer[i - 1], finer[i]), 0);
                if (i > 1)
                    Probe(finer[i - 2], finer[i - 1], finer[i], depth + 1);
            }
        }

        void Bisect(ContinuationPoint before, ContinuationPoint after, bool turns, int depth)
        {
            if (count(before.State) == count(after.State))
                return;
            double length = VectorArithmetic.MaxDifference(before.Position, after.Position);
            if (length < 1e-12 || depth == 60)
            {
                crossings.Add((before, after, turns));
                return;
            }
            var middle = Between(branch.Continuation, before, after);
            // Closer in, or right on the fold, the sign of the tangent is rounding error.
            bool isTelling =
                length > 1e-4
                && Math.Min(
                    Math.Abs(middle.Tangent[^1]),
                    Math.Min(Math.Abs(before.Tangent[^1]), Math.Abs(after.Tangent[^1]))
                ) > 1e-12;
            Bisect(before, middle, isTelling ? Turns(before, middle) : turns, depth + 1);
            Bisect(middle, after, isTelling ? Turns(middle, after) : turns, depth + 1);
        }
    }

    private static bool Turns(ContinuationPoint before, ContinuationPoint after) =>
        before.Tangent[^1] * after.Tangent[^1] < 0;

    /// <summary>
    /// Where two branches cross, Newton's method may fail or land on the other one; a short chord is then as good as
    /// the curve.
    /// </summary>
    private static ContinuationPoint Between(
        ContinuationSystem curve,
        ContinuationPoint before,
        ContinuationPoint after
    )
    {
        var chord = after.Position.Plus(-1, before.Position);
        double length = Math.Sqrt(VectorArithmetic.Dot(chord, chord));
        double[] shares = length < 1e-7 ? [] : [0.5, 0.3, 0.7];
        return shares
            .Select(share => curve.NewtonCorrect(before.Position.Plus(share, chord), chord.Times(1 / length)))
            .FirstOrDefault(point =>
                point is not null
                && Math.Max(
                    VectorArithmetic.Dot(point.Tangent, before.Tangent),
                    VectorArithmetic.Dot(point.Tangent, after.Tangent)
                ) > 0.98
            )
            ?? curve.At(before.Position.Plus(0.5, chord), chord);
    }
}
