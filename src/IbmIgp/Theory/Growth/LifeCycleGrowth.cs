using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>How some populations, which feed each other, grow when rare. Vectors run over all of the model's.</summary>
/// <param name="Populations">Those concerned, ascending.</param>
/// <param name="Rate">NaN if there is none, and minus infinity if all are gone after a finite time.</param>
internal sealed record LifeCycleGrowth(int[] Populations, double Rate)
{
    public const string NotFollowed = "the equations could not be followed through a period";
    public const string NotConverged = "the leading eigenvalue did not converge";

    /// <summary>The stable structure, to any scale; null if there is no one such.</summary>
    public double[]? Structure { get; init; }

    /// <summary>To any scale; null with the structure.</summary>
    public double[]? ReproductiveValues { get; init; }

    /// <summary>After how many periods the structure repeats itself, if it never settles; otherwise 1.</summary>
    public int StructurePeriod { get; init; } = 1;

    /// <summary>Why the rate is missing, or else the structure, to follow "since".</summary>
    public string? WhyMissing { get; init; }

    /// <summary>The eigenvectors from which those two are summed, where places are told apart.</summary>
    public PlaceEigenvectors? InPlaces { get; init; }

    /// <summary>The 95% interval of a rate that is estimated in a random environment.</summary>
    public (double Lower, double Upper)? Interval { get; init; }

    /// <summary>How far that interval reaches from the rate.</summary>
    public double? HalfWidth => Rate - Interval?.Lower;

    /// <summary>The length of the path from which it is estimated.</summary>
    public double TimeFollowed { get; init; }

    public static LifeCycleGrowth Unknown(string why) => new([], double.NaN) { WhyMissing = why };

    public static LifeCycleGrowth AllGone(int[] populations) =>
        new(populations, double.NegativeInfinity) { WhyMissing = "all are gone after a finite time" };

    /// <summary>Without the structure, but with the reason if there is none.</summary>
    public static LifeCycleGrowth FromEigenvalue(
        LowDensityDynamics rare,
        int[] populations,
        DominantEigenvalue leading,
        double logFactor
    )
    {
        double rate = rare.MeanField.CommonPeriod is { } period
            ? (Math.Log(leading.Value) + logFactor) / period
            : leading.Value;
        if (double.IsNegativeInfinity(rate))
            return AllGone(populations);
        if (Math.Abs(rate) < 1e-13 * rare.PaceOfLife(populations))
            rate = 0;
        if (leading.Right is null || leading.Left is null)
            return new(populations, rate)
            {
                WhyMissing = "several of its parts grow equally fast, and do not all give rise to each other",
            };
        return new(populations, rate) { StructurePeriod = rare.MeanField.IsConstant ? 1 : Math.Max(1, leading.Period) };
    }

    public static LifeCycleGrowth Of(LowDensityDynamics rare, int[] populations, CancellationToken cancel)
    {
        var meanField = rare.MeanField;
        if (meanField.InPlaces)
            return GrowthInPlaces.Of(rare, populations, cancel);
        if (!meanField.IsConstant && meanField.CommonPeriod is null)
            return WithoutCommonPeriod(rare, populations, cancel);
        var (columns, logFactor) = Matrix(rare, populations);
        if (double.IsNaN(logFactor))
            return Unknown(NotFollowed);
        if (DominantEigenvalue.Of(columns, cancel) is not { } leading)
            return Unknown(NotConverged);
        var growth = FromEigenvalue(rare, populations, leading, logFactor);
        return growth.WhyMissing is null
            ? growth with
            {
                Structure = Spread(leading.Right!),
                ReproductiveValues = Spread(leading.Left!),
            }
            : growth;

        double[] Spread(double[] values)
        {
            var whole = new double[meanField.Size];
            foreach (var (i, s) in populations.Index())
                whole[s] = values[i];
            return whole;
        }
    }

    /// <summary>
    /// The matrix of the rates, or the monodromy matrix and the logarithm of a factor taken out of it.
    /// </summary>
    private static (double[][] Columns, double LogFactor) Matrix(LowDensityDynamics rare, int[] populations)
    {
        if (rare.MeanField.IsConstant)
            return ([.. populations.Select(s => Packed(rare.Apply(null, 0, rare.Unit(s))))], 0);
        var ends = Array.ConvertAll(populations, s => rare.AfterPeriod(rare.Unit(s), populations));
        double largest = ends.Select(end => end.LogFactor).Aggregate(Math.Max);
        return ([.. ends.Select(end => Packed(end.Vector).Times(Math.Exp(end.LogFactor - largest)))], largest);

        double[] Packed(double[] whole) => Array.ConvertAll(populations, s => whole[s]);
    }

    private static LifeCycleGrowth WithoutCommonPeriod(
        LowDensityDynamics rare,
        int[] populations,
        CancellationToken cancel
    )
    {
        const string Why = "the seasons and pulses have no common period";
        double rate = new LongRunGrowth(rare, [], [], [], [populations], cancel).Rates[0];
        return double.IsNaN(rate)
            ? Unknown($"{Why}, and the average growth did not settle")
            : new(populations, rate) { WhyMissing = Why };
    }
}
