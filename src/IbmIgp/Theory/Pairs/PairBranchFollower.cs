using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Theory.Bifurcations;
using MathNet.Numerics.LinearAlgebra.Double;

namespace IbmIgp.Theory.Pairs;

/// <summary>An equilibrium of the pairs at one value of the varied parameter.</summary>
/// <param name="Value">The parameter.</param>
/// <param name="Position">The logarithms of the pairs, and last the parameter's scaled place in its range.</param>
/// <param name="State">The equilibrium.</param>
internal sealed record PairBranchPoint(double Value, double[] Position, PairEquilibrium State);

/// <summary>A change in the stability of an equilibrium of the pairs.</summary>
/// <param name="Kind">What happens.</param>
/// <param name="Point">Where.</param>
/// <param name="Invaders">The absent states whose invasion rate changes sign, if that is what happens.</param>
/// <param name="Period">At a Hopf point, the period of the cycle that is born.</param>
internal sealed record PairBifurcation(
    BifurcationKind Kind,
    PairBranchPoint Point,
    SpeciesSet Invaders = default,
    double? Period = null
);

/// <summary>
/// Follows the equilibria of one subcommunity along a parameter, by pseudo-arclength continuation, and locates their
/// bifurcations by bisection.
/// </summary>
internal sealed class PairBranchFollower(PairSystem system, PairSubcommunity subcommunity, ParameterRange range)
{
    /// <summary>What the whole range counts as, beside a change of 1 in a logarithm.</summary>
    private const double RangeLength = 10;

    /// <summary>The ends are moved in a little, since at a value such as 0 a rate may be infinite.</summary>
    private const double Margin = 3 * PairSubcommunity.Nudge;

    private const double LongestStepInRange = RangeLength / 60;
    private const double LongestStepInShares = 0.02;
    private const int MostPoints = 2000;

    /// <summary>A branch ends where a resident is this rare. It then meets the branch without that resident.</summary>
    private const double LeastDensity = 2e-5;

    private double _place = double.NaN;

    /// <summary>Where a branch could not be followed further, if anywhere.</summary>
    public double? LostAt { get; private set; }

    public static double[] PositionOf(double[] logarithms, ParameterRange range, double value) =>
        [.. logarithms, RangeLength * range.ShareOf(value)];

    /// <summary>Whether a position lies on a stretch between two points of a branch.</summary>
    public static bool LiesOn(IReadOnlyList<PairBranchPoint> branch, double[] position) =>
        branch.Zip(branch.Skip(1)).Any(ends => IsNear(position, ends.First.Position, ends.Second.Position));

    /// <summary>The position near a guess, at which one coordinate is as guessed; null if there is none.</summary>
    public double[]? Settle(double[] guess, int held) => Correct(guess, Axis(held), mostIterations: 30);

    /// <summary>The whole branch through a position.</summary>
    public List<PairBranchPoint> Follow(double[] start)
    {
        var columns = PairSubcommunity.Columns(Residuals, start);
        double[] tangent = NullVector(columns);
        tangent = tangent.Times(tangent[^1] < 0 ? -1 : 1);
        var forward = Walk(start, tangent, out bool isLoop);
        var backward = isLoop ? [] : Walk(start, tangent.Times(-1), out _);
        backward.Reverse();
        return [.. backward.Append(start).Concat(forward).Select(position => PointAt(position, thorough: false))];
    }

    public IEnumerable<PairBifurcation> Bifurcations(List<PairBranchPoint> branch)
    {
        for (int group = 0; group < branch[0].State.Invasions.Count; group++)
        {
            int invader = group;
            var clear = branch.FindAll(point => Math.Abs(Rate(point)) > 10 * point.State.RateTolerance);
            foreach (var (from, to) in clear.Zip(clear.Skip(1)).Where(ends => Rate(ends.First) * Rate(ends.Second) < 0))
                yield return LocateInvasion(from, to, invader);

            double Rate(PairBranchPoint point) => point.State.Invasions[invader].Rate;
        }
        var hyperbolic = branch.FindAll(point =>
            point.State.ResidentEigenvalues.All(value => Math.Abs(value.Real) > point.State.RateTolerance)
        );
        foreach (var (from, to) in hyperbolic.Zip(hyperbolic.Skip(1)))
        {
            if (Growing(from.State.ResidentEigenvalues) != Growing(to.State.ResidentEigenvalues))
                yield return LocateAmongResidents(from, to);
        }
    }

    private static int Growing(System.Numerics.Complex[] eigenvalues) => eigenvalues.Count(value => value.Real > 0);

    private static double Length(double[] vector) => Math.Sqrt(VectorArithmetic.Dot(vector, vector));

    private static double[] Unit(double[] vector) => vector.Times(1 / Length(vector));

    private static double[] NullVector(double[][] columns) =>
        DenseMatrix.OfColumnArrays(columns).Svd().VT.Row(columns.Length - 1).ToArray();

    private static bool IsNear(double[] position, double[] from, double[] to)
    {
        double[] chord = to.Plus(-1, from);
        double[] offset = position.Plus(-1, from);
        double along = Math.Clamp(VectorArithmetic.Dot(offset, chord) / VectorArithmetic.Dot(chord, chord), 0, 1);
        return Length(offset.Plus(-along, chord)) <= 0.05 * Length(chord) + 1e-4;
    }

    private double[] Axis(int coordinate) =>
        [.. Enumerable.Range(0, subcommunity.Unknowns + 1).Select(i => i == coordinate ? 1.0 : 0)];

    private double ValueAt(double[] position) => range.At(Math.Clamp(position[^1] / RangeLength, 1e-7, 1 - 1e-7));

    private void MoveTo(double[] position)
    {
        if (position[^1] != _place)
            system.SetParameters(ValueAt(position));
        _place = position[^1];
    }

    private double[] Residuals(double[] position)
    {
        MoveTo(position);
        return subcommunity.Residuals(position);
    }

    private PairBranchPoint PointAt(double[] position, bool thorough)
    {
        MoveTo(position);
        return new(ValueAt(position), position, new(system, subcommunity, position, thorough));
    }

    /// <summary>The branch's position in the plane through a guess, at right angles to a direction.</summary>
    private double[]? Correct(double[] guess, double[] direction, int mostIterations = 8) =>
        subcommunity.Solve(
            position => [.. Residuals(position), VectorArithmetic.Dot(direction, position.Plus(-1, guess))],
            guess,
            mostIterations
        );

    private double[] Tangent(double[] position, double[] roughly)
    {
        var columns = PairSubcommunity.Columns(at => [.. Residuals(at), VectorArithmetic.Dot(roughly, at)], position);
        return Unit(subcommunity.LeastSquares(columns, [.. new double[columns[0].Length - 1], 1]));
    }

    private List<double[]> Walk(double[] start, double[] tangent, out bool isLoop)
    {
        var positions = new List<double[]>();
        double[] position = start;
        double step = 0.05;
        isLoop = false;
        while (step > 1e-7 && positions.Count < MostPoints)
        {
            step = Math.Min(step, LongestStep(position, tangent));
            double end = tangent[^1] > 0 ? RangeLength - Margin : Margin;
            double toEnd = (end - position[^1]) / tangent[^1];
            if (Math.Abs(end - position[^1]) < Margin)
                return positions;
            bool isLast = Math.Abs(toEnd) <= step;
            double[] guess = position.Plus(isLast ? toEnd : step, tangent);
            double[]? next = Correct(guess, isLast ? Axis(subcommunity.Unknowns) : tangent);
            if (next is null || Length(next.Plus(-1, guess)) > 0.1 * step)
            {
                step /= 2;
                continue;
            }
            positions.Add(next);
            isLoop = positions.Count > 3 && IsNear(start, position, next);
            bool isFading =
                subcommunity.RarestDensity(next) < Math.Min(LeastDensity, subcommunity.RarestDensity(position));
            if (isLast || isLoop || isFading)
                return positions;
            tangent = Tangent(next, tangent);
            position = next;
            step *= 1.5;
        }
        // Close to an end of the range, a pair may vanish as a rate does.
        if (position[^1] is > 1e-3 * RangeLength and < (1 - 1e-3) * RangeLength)
            LostAt = ValueAt(position);
        return positions;
    }

    private double LongestStep(double[] position, double[] tangent)
    {
        double inShares = Enumerable
            .Range(0, subcommunity.Unknowns)
            .Max(i => Math.Exp(position[i]) * Math.Abs(tangent[i]));
        return Math.Min(1, Math.Min(LongestStepInRange / Math.Abs(tangent[^1]), LongestStepInShares / inShares));
    }

    /// <summary>The last position from one end of a stretch at which something still holds.</summary>
    private double[] Bisect(double[] from, double[] to, Func<double[], bool> holds)
    {
        double[] direction = Unit(to.Plus(-1, from));
        for (int halving = 0; halving < 28; halving++)
        {
            if (Correct(from.Plus(1, to).Times(0.5), direction, mostIterations: 20) is not { } middle)
                break;
            MoveTo(middle);
            (from, to) = holds(middle) ? (middle, to) : (from, middle);
        }
        return from.Plus(1, to).Times(0.5);
    }

    private PairBifurcation LocateInvasion(PairBranchPoint from, PairBranchPoint to, int invader)
    {
        var (group, rate, _) = from.State.Invasions[invader];
        double[] position = Bisect(from.Position, to.Position, at =>
            PairInvasion.Of(system, subcommunity.Shares(at), group, 1e-11).Rate * rate > 0
        );
        return new(BifurcationKind.Transcritical, PointAt(position, thorough: true), group);
    }

    private PairBifurcation LocateAmongResidents(PairBranchPoint from, PairBranchPoint to)
    {
        int before = Growing(from.State.ResidentEigenvalues);
        double[] position = Bisect(from.Position, to.Position, at => Growing(subcommunity.Eigenvalues(at)) == before);
        var point = PointAt(position, thorough: true);
        var critical = point.State.ResidentEigenvalues.MinBy(value => Math.Abs(value.Real));
        if (Math.Abs(critical.Imaginary) > 100 * point.State.RateTolerance)
            return new(BifurcationKind.Hopf, point, Period: 2 * Math.PI / Math.Abs(critical.Imaginary));
        double[] chord = Unit(to.Position.Plus(-1, from.Position));
        bool turns = Tangent(from.Position, chord)[^1] * Tangent(to.Position, chord)[^1] < 0;
        return new(turns ? BifurcationKind.SaddleNode : KindOfCrossing(position), point);
    }

    /// <summary>At a pitchfork, the two halves of the crossing branch lie on the same side.</summary>
    private BifurcationKind KindOfCrossing(double[] position)
    {
        const double Aside = 0.02;
        double[] across = [.. NullVector(PairSubcommunity.Columns(Residuals, position)[..^1]), 0];
        double[]? one = Correct(position.Plus(Aside, across), across, mostIterations: 30);
        double[]? other = Correct(position.Plus(-Aside, across), across, mostIterations: 30);
        bool isOneSided = (one?[^1] - position[^1]) * (other?[^1] - position[^1]) > 0;
        return isOneSided ? BifurcationKind.Pitchfork : BifurcationKind.Transcritical;
    }
}
