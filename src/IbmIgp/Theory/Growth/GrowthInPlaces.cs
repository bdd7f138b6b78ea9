using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>The eigenvectors of a life cycle over all populations and places, [population × places + place].</summary>
/// <param name="Densities">The stable structure.</param>
/// <param name="Values">The reproductive value of a unit of density, which goes with the place's volume.</param>
internal sealed record PlaceEigenvectors(double[] Densities, double[] Values);

/// <summary>
/// The growth of a rare life cycle where places differ: the leading eigenvalue of the matrix over its classes and the
/// places. A small matrix is written out. A large one is known only by its products, forward and backward in time.
/// </summary>
internal sealed class GrowthInPlaces
{
    private const double Tolerance = 1e-12;
    private const double ToleranceInSeasons = 1e-10;
    private const double RoughTolerance = 1e-7;
    private const int MostAlwaysWrittenOut = 60;
    private const int MostEverWrittenOut = 1500;
    private const int MostProducts = 4000;
    private const double MostWork = 3e10;

    private readonly LowDensityDynamics _rare;
    private readonly int[] _populations;
    private readonly RareProjection _forward;
    private readonly CancellationToken _cancel;

    /// <summary>Taken out of every product, since a long period may overflow.</summary>
    private readonly double _logFactor;

    private GrowthInPlaces(LowDensityDynamics rare, int[] populations, CancellationToken cancel)
    {
        _rare = rare;
        _populations = populations;
        _cancel = cancel;
        _forward = Projection(rare, populations, cancel);
        _forward.MostWork = rare.MeanField.Rules.Work + MostWork;
        _logFactor = _forward.Multiply(Even()).LogFactor - (rare.MeanField.IsConstant ? 0 : Math.Log(_forward.Size));
    }

    public static LifeCycleGrowth Of(LowDensityDynamics rare, int[] populations, CancellationToken cancel) =>
        rare.MeanField is { IsConstant: false, CommonPeriod: null }
            ? LifeCycleGrowth.Unknown("places differ, and the seasons and pulses have no common period")
            : new GrowthInPlaces(rare, populations, cancel).Find();

    /// <summary>The rate alone, unchecked and with little effort; NaN if that does not find it.</summary>
    public static double RoughRate(LowDensityDynamics rare, int[] populations, CancellationToken cancel)
    {
        var growth = new GrowthInPlaces(rare, populations, cancel);
        growth._forward.MostWork = rare.MeanField.Rules.Work + MostWork / 5;
        var found = double.IsFinite(growth._logFactor)
            ? RightmostEigenvalue.Of(growth.Forward, growth.Even(), RoughTolerance, MostProducts)
            : null;
        if (found is null || found.Residual > RoughTolerance * found.Scale)
            return double.NaN;
        var leading = new DominantEigenvalue(found.Value.Real, null, null, 1);
        return LifeCycleGrowth.FromEigenvalue(rare, populations, leading, growth._logFactor).Rate;
    }

    public static RareProjection Projection(LowDensityDynamics rare, int[] populations, CancellationToken cancel) =>
        new(rare.MeanField, populations, ToleranceFor(rare), cancel);

    private static double ToleranceFor(LowDensityDynamics rare) =>
        rare.MeanField.RatesUseTime ? ToleranceInSeasons : Tolerance;

    private LifeCycleGrowth Find()
    {
        if (double.IsNegativeInfinity(_logFactor))
            return LifeCycleGrowth.AllGone(_populations);
        if (double.IsNaN(_logFactor))
            return Failure(LifeCycleGrowth.NotFollowed);
        if (!IsAdditive())
            return Failure("growth depends on the ratios between the rare numbers in different places");
        var leading = _forward.Size > MostAlwaysWrittenOut ? ByProducts() : null;
        if (leading is null && _forward.Size <= MostEverWrittenOut)
            leading = WrittenOut();
        if (leading is null)
            return Failure(LifeCycleGrowth.NotConverged);
        var growth = LifeCycleGrowth.FromEigenvalue(_rare, _populations, leading, _logFactor);
        if (growth.WhyMissing is not null)
            return growth;
        return SummedOverPlaces(growth, new(_forward.Whole(leading.Right!), _forward.Whole(leading.Left!)));
    }

    private LifeCycleGrowth Failure(string why) =>
        LifeCycleGrowth.Unknown(_forward.IsOutOfWork ? "it would take too long with so many places" : why);

    private double[] Even() => [.. Enumerable.Repeat(1.0, _forward.Size)];

    private double[] Uneven() =>
        [.. Enumerable.Range(0, _forward.Size).Select(i => 1 + 0.9 * Math.Sin(1.0 + i * (double)i))];

    private bool IsAdditive()
    {
        double[] uneven = Uneven();
        double[] one = Forward(uneven);
        double[] other = Forward(Even().Times(2).Plus(-1, uneven));
        double[] both = Forward(Even().Times(2));
        double size = VectorArithmetic.MaxNorm(one) + VectorArithmetic.MaxNorm(other);
        return VectorArithmetic.MaxDifference(one.Plus(1, other), both) <= 1e-7 * size;
    }

    private double[] Forward(double[] vector) => Product(_forward.Multiply, vector);

    /// <summary>Rates need not be defined for negative densities, so the two signs are taken apart.</summary>
    private double[] Product(Func<double[], (double[] Vector, double LogFactor)> multiply, double[] vector)
    {
        var result = new double[vector.Length];
        for (int sign = 1; sign >= -1; sign -= 2)
        {
            double[] part = Array.ConvertAll(vector, entry => Math.Max(sign * entry, 0));
            if (!part.AsSpan().ContainsAnyExcept(0))
                continue;
            var (product, logFactor) = multiply(part);
            RowArithmetic.Add(result, sign * Math.Exp(logFactor - _logFactor), product);
        }
        return result;
    }

    private DominantEigenvalue? ByProducts()
    {
        var backward = new BackwardProjection(_forward, _populations, ToleranceFor(_rare));
        var found = DominantEigenvalue.ByProducts(Forward, Backward, Uneven(), MostProducts);
        if (found is null)
            return null;
        // Parts that grow equally fast and apart keep the proportions in which they start.
        var again = RightmostEigenvalue.Of(Forward, Even(), Tolerance, MostProducts);
        bool isUnique = again is not null && VectorArithmetic.MaxDifference(again.Vector, found.Right) < 1e-6;
        return isUnique ? found : found with { Right = null, Left = null };

        double[] Backward(double[] vector) => Product(backward.Multiply, vector);
    }

    private DominantEigenvalue? WrittenOut()
    {
        var columns = SmallMatrices.Identity(_forward.Size);
        for (int i = 0; i < columns.Length; i++)
        {
            columns[i] = Array.ConvertAll(Forward(columns[i]), entry => Math.Abs(entry) < 1e-60 ? 0 : entry);
            if (!Array.TrueForAll(columns[i], double.IsFinite))
                return null;
        }
        return DominantEigenvalue.Of(columns, _cancel);
    }

    /// <summary>A class's reproductive value is the mean over its individuals, or else over the habitat.</summary>
    private LifeCycleGrowth SummedOverPlaces(LifeCycleGrowth growth, PlaceEigenvectors vectors)
    {
        var habitat = _rare.MeanField.Model.Habitat;
        double[][] densities = [.. vectors.Densities.Chunk(habitat.Places)];
        double[][] values = [.. vectors.Values.Chunk(habitat.Places)];
        double[] totals = Array.ConvertAll(densities, field => habitat.WeightedSum(field));
        return growth with
        {
            InPlaces = vectors,
            Structure = totals,
            ReproductiveValues = [.. totals.Select(MeanValue)],
        };

        double MeanValue(double total, int s) =>
            total > 1e-200
                ? RowArithmetic.Dot(densities[s], values[s]) / total
                : RowArithmetic.Sum(values[s]) / habitat.InsidePlaces;
    }
}
