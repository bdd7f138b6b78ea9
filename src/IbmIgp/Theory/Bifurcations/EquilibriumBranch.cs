using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Bifurcations;

/// <summary>
/// One connected curve of equilibria, followed by pseudo-arclength continuation so that it goes around folds.
/// </summary>
internal sealed class EquilibriumBranch
{
    private const int MostPoints = 20_000;
    private const double ShortestStep = 1e-7;

    private readonly double _longestStep;
    private readonly List<ContinuationPoint> _failurePoints = [];

    /// <summary>Follows the curve both ways from a point on it.</summary>
    public EquilibriumBranch(
        ContinuationSystem curve,
        ContinuationPoint seed,
        double longestStep,
        CancellationToken cancel
    )
    {
        Continuation = curve;
        _longestStep = longestStep;
        var onwards = Follow(seed, cancel);
        bool isLoop = onwards.Count > 1 && onwards[^1] == seed;
        var back = isLoop ? [] : Follow(Reversed(seed), cancel).Skip(1).Reverse().Select(Reversed);
        Points = [.. back, .. onwards];
    }

    public ContinuationSystem Continuation { get; }
    public SpeciesSet Present => Continuation.Equations.Subcommunity;
    public IReadOnlyList<ContinuationPoint> Points { get; }

    /// <summary>The points from which it could be followed no further.</summary>
    public IReadOnlyList<ContinuationPoint> FailurePoints => _failurePoints;

    /// <summary>Whether a place on the same subcommunity is on this branch.</summary>
    public bool PassesThrough(double[] place) =>
        Enumerable
            .Range(0, Points.Count)
            .Any(i => IsBetween(place, Points[Math.Max(i - 1, 0)].Position, Points[i].Position));

    private static ContinuationPoint Reversed(ContinuationPoint point) =>
        point with
        {
            Tangent = point.Tangent.Times(-1),
        };

    private static bool IsBetween(double[] place, double[] from, double[] to)
    {
        if (VectorArithmetic.MaxDifference(place, from) > 2 * VectorArithmetic.MaxDifference(from, to) + 1e-6)
            return false;
        double[] chord = to.Plus(-1, from);
        double[] offset = place.Plus(-1, from);
        double along = Math.Clamp(
            VectorArithmetic.Dot(offset, chord) / (VectorArithmetic.Dot(chord, chord) + double.Epsilon),
            0,
            1
        );
        return VectorArithmetic.MaxNorm(offset.Plus(-along, chord)) < 0.03 * VectorArithmetic.MaxNorm(chord) + 1e-6;
    }

    private List<ContinuationPoint> Follow(ContinuationPoint seed, CancellationToken cancel)
    {
        List<ContinuationPoint> points = [seed];
        double step = _longestStep / 8;
        double stalled = 0;
        // A species on its way to 0 or to infinity runs off in the logarithm while the parameter stands ever more
        // still.
        while (
            stalled < 2
            && !IsLeavingRange(points[^1])
            && VectorArithmetic.MaxDifference(points[^1].Position, seed.Position) < 100
        )
        {
            cancel.ThrowIfCancellationRequested();
            var last = points[^1];
            if (step < ShortestStep || points.Count == MostPoints)
            {
                if (Math.Min(last.Position[^1], ContinuationSystem.ScaledRangeLength - last.Position[^1]) > 1e-4)
                    _failurePoints.Add(last);
                break;
            }
            if (
                (Step(last, step) ?? (step < 100 * ShortestStep ? AroundKink(last) : null)) is not { } next
                || (step > 1e-4 && !Continuation.IsFeasible(next))
            )
            {
                step /= 2;
                continue;
            }
            if (!Continuation.IsFeasible(next))
                break;
            if (
                points.Count > 8
                && IsBetween(seed.Position, last.Position, next.Position)
                && VectorArithmetic.Dot(seed.Tangent, next.Tangent) > 0.9
            )
                return [.. points, seed];
            double pace = Math.Abs(next.Tangent[^1]);
            stalled = pace < 1e-5 && pace <= Math.Abs(last.Tangent[^1]) + 1e-12 ? stalled + step : 0;
            points.Add(next);
            step = Math.Min(1.5 * step, _longestStep);
        }
        return points;
    }

    private static bool IsLeavingRange(ContinuationPoint point) =>
        point.Tangent[^1] < 0 ? point.Position[^1] <= 0 : point.Position[^1] >= ContinuationSystem.ScaledRangeLength;

    /// <summary>Null if the step bends or strays so much that it may have jumped to another branch.</summary>
    private ContinuationPoint? Step(ContinuationPoint from, double length)
    {
        var guess = from.Position.Plus(length, from.Tangent);
        var normal = from.Tangent;
        double end = Math.Clamp(guess[^1], 0, ContinuationSystem.ScaledRangeLength);
        if (end != guess[^1])
        {
            guess = [.. from.Position.Plus((end - from.Position[^1]) / from.Tangent[^1], from.Tangent)[..^1], end];
            normal = Continuation.Axis(^1).Times(Math.Sign(from.Tangent[^1]));
        }
        return
            Continuation.NewtonCorrect(guess, normal) is { } next
            && VectorArithmetic.Dot(next.Tangent, from.Tangent) > 0.99
            && VectorArithmetic.MaxDifference(next.Position, guess) < 0.1 * length
            ? next
            : null;
    }

    /// <summary>
    /// A min or a max in a rate puts a corner in the curve. Beyond it, some coordinate still goes the way it did.
    /// </summary>
    private ContinuationPoint? AroundKink(ContinuationPoint from)
    {
        const double Jump = 1e-4;
        var guess = from.Position.Plus(Jump, from.Tangent);
        var axes = Enumerable
            .Range(0, guess.Length)
            .Where(i => from.Tangent[i] != 0)
            .Select(i => Continuation.Axis(i).Times(Math.Sign(from.Tangent[i])));
        return axes.Prepend(from.Tangent)
            .Select(normal => Continuation.NewtonCorrect(guess, normal))
            .FirstOrDefault(next =>
                next is not null
                && VectorArithmetic.MaxDifference(next.Position, from.Position) < 100 * Jump
                && next.Position[^1] is >= 0 and <= ContinuationSystem.ScaledRangeLength
            );
    }
}
