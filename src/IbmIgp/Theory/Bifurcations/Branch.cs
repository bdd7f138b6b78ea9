using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory.Bifurcations;

/// <summary>One connected curve of equilibria, followed by pseudo-arclength continuation so that it goes around folds.</summary>
internal sealed class Branch
{
    private const int MostPoints = 20_000;
    private const double ShortestStep = 1e-7;

    private readonly double _longestStep;
    private readonly List<CurvePoint> _lost = [];

    /// <summary>Follows the curve both ways from a point on it.</summary>
    public Branch(Curve curve, CurvePoint seed, double longestStep, CancellationToken cancel)
    {
        (Curve, _longestStep) = (curve, longestStep);
        var onwards = Follow(seed, cancel);
        bool isLoop = onwards.Count > 1 && onwards[^1] == seed;
        var back = isLoop ? [] : Follow(Turned(seed), cancel).Skip(1).Reverse().Select(Turned);
        Points = [.. back, .. onwards];
    }

    public Curve Curve { get; }
    public ulong Present => Curve.Balance.Face;
    public IReadOnlyList<CurvePoint> Points { get; }

    /// <summary>The points from which it could be followed no further.</summary>
    public IReadOnlyList<CurvePoint> LostAt => _lost;

    /// <summary>Whether a place on the same face is on this branch.</summary>
    public bool Passes(double[] place) => Enumerable.Range(0, Points.Count).Any(i => IsBetween(place, Points[Math.Max(i - 1, 0)].Place, Points[i].Place));

    private static CurvePoint Turned(CurvePoint point) => point with { Tangent = point.Tangent.Times(-1) };

    private static bool IsBetween(double[] place, double[] from, double[] to)
    {
        if (Vectors.Gap(place, from) > 2 * Vectors.Gap(from, to) + 1e-6)
            return false;
        double[] chord = to.Plus(-1, from), offset = place.Plus(-1, from);
        double along = Math.Clamp(Vectors.Dot(offset, chord) / (Vectors.Dot(chord, chord) + double.Epsilon), 0, 1);
        return Vectors.Largest(offset.Plus(-along, chord)) < 0.03 * Vectors.Largest(chord) + 1e-6;
    }

    private List<CurvePoint> Follow(CurvePoint seed, CancellationToken cancel)
    {
        List<CurvePoint> points = [seed];
        double step = _longestStep / 8, stalled = 0;
        // A species on its way to 0 or to infinity runs off in the logarithm while the parameter stands ever more still.
        while (stalled < 2 && !IsLeavingRange(points[^1]) && Vectors.Gap(points[^1].Place, seed.Place) < 100)
        {
            cancel.ThrowIfCancellationRequested();
            var last = points[^1];
            if (step < ShortestStep || points.Count == MostPoints)
            {
                if (Math.Min(last.Place[^1], Curve.Length - last.Place[^1]) > 1e-4)
                    _lost.Add(last);
                break;
            }
            if ((Step(last, step) ?? (step < 100 * ShortestStep ? AroundKink(last) : null)) is not { } next || (step > 1e-4 && !Curve.Allows(next)))
            {
                step /= 2;
                continue;
            }
            if (!Curve.Allows(next))
                break;
            if (points.Count > 8 && IsBetween(seed.Place, last.Place, next.Place) && Vectors.Dot(seed.Tangent, next.Tangent) > 0.9)
                return [.. points, seed];
            double pace = Math.Abs(next.Tangent[^1]);
            stalled = pace < 1e-5 && pace <= Math.Abs(last.Tangent[^1]) + 1e-12 ? stalled + step : 0;
            points.Add(next);
            step = Math.Min(1.5 * step, _longestStep);
        }
        return points;
    }

    private static bool IsLeavingRange(CurvePoint point) => point.Tangent[^1] < 0 ? point.Place[^1] <= 0 : point.Place[^1] >= Curve.Length;

    /// <summary>Null if the step bends or strays so much that it may have jumped to another branch.</summary>
    private CurvePoint? Step(CurvePoint from, double length)
    {
        var (guess, normal) = (from.Place.Plus(length, from.Tangent), from.Tangent);
        double end = Math.Clamp(guess[^1], 0, Curve.Length);
        if (end != guess[^1])
        {
            guess = [.. from.Place.Plus((end - from.Place[^1]) / from.Tangent[^1], from.Tangent)[..^1], end];
            normal = Curve.Axis(^1).Times(Math.Sign(from.Tangent[^1]));
        }
        return Curve.Meet(guess, normal) is { } next && Vectors.Dot(next.Tangent, from.Tangent) > 0.99 && Vectors.Gap(next.Place, guess) < 0.1 * length ? next : null;
    }

    /// <summary>A min or a max in a rate puts a corner in the curve. Beyond it, some coordinate still goes the way it did.</summary>
    private CurvePoint? AroundKink(CurvePoint from)
    {
        const double Jump = 1e-4;
        var guess = from.Place.Plus(Jump, from.Tangent);
        return Enumerable.Range(0, guess.Length).Where(i => from.Tangent[i] != 0).Select(i => Curve.Axis(i).Times(Math.Sign(from.Tangent[i]))).Prepend(from.Tangent)
            .Select(normal => Curve.Meet(guess, normal))
            .FirstOrDefault(next => next is not null && Vectors.Gap(next.Place, from.Place) < 100 * Jump && next.Place[^1] is >= 0 and <= Curve.Length);
    }
}
