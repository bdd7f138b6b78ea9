using IbmIgp.Sensitivity;

namespace IbmIgp.Extinction;

/// <summary>A figure with its 95% interval, or for the master equation its bounds. What is not known is null.</summary>
internal readonly record struct IntervalEstimate(double? Value, double? Lower = null, double? Upper = null)
{
    public static IntervalEstimate Exactly(double value) => new(value, value, value);

    /// <summary>The chance of the opposite. It is not public, since ToString would then never end.</summary>
    internal IntervalEstimate Complement => new(1 - Value, 1 - Upper, 1 - Lower);
}

/// <summary>The names in the `quantity` column of the `estimates` table.</summary>
internal static class ExtinctionQuantityNames
{
    public const string MedianTime = "median_time";
    public const string RestrictedMeanTime = "restricted_mean_time";
    public const string ExtrapolatedMeanTime = "extrapolated_mean_time";
    public const string SdTime = "sd_time";
    public const string DecayRate = "decay_rate";
    public const string ExpectedMinimum = "expected_minimum";
    public const string CutOff = "cut_off";
    public const string LostFirst = "lost_first";
    public const string NeverLost = "never_lost";
    public const string MeanTimeIfLost = "mean_time_if_lost";
    public const string Establishment = "establishment";
    public const string Branching = "branching_establishment";
}

/// <summary>One row of the `estimates` table. Species is a place in <see cref="ExtinctionProblem.Sums"/>.</summary>
internal sealed record ExtinctionEstimateRow(int Species, string Quantity, IntervalEstimate Estimate);

/// <summary>A method's answer to a problem.</summary>
/// <param name="Problem">What was asked.</param>
/// <param name="Basis">What the answer rests on, such as "1,000 replicates, seed 1".</param>
/// <param name="Risk">The chance of the loss by each of the model's output times.</param>
internal sealed record ExtinctionResults(ExtinctionProblem Problem, string Basis, IntervalEstimate[] Risk)
{
    public double[] Times { get; } = Problem.Model.Run.OutputTimes();

    /// <summary>The risk by any time, for drawing, where the method knows more than the output times.</summary>
    public Func<double, double>? RiskBy { get; set; }

    /// <summary>False for the master equation, which has no sampling error.</summary>
    public bool IsSampled { get; set; } = true;

    public IntervalEstimate MeanTime { get; set; }

    /// <summary>Whether the mean time is known to be infinite, since the loss may never come.</summary>
    public bool IsMeanInfinite => this[ExtinctionQuantityNames.NeverLost] is not null;

    public List<ExtinctionEstimateRow> EstimateRows { get; } = [];

    /// <summary>[sum][count]: the long-run chance of each count, given that the loss has not happened.</summary>
    public double[][]? QuasiStationary { get; set; }

    /// <summary>The chance of falling to each of some thresholds within the run; empty if it is not known.</summary>
    public IReadOnlyList<(long Threshold, IntervalEstimate Risk)> RiskByThreshold { get; set; } = [];

    /// <summary>How much each uncertain parameter matters; null if that is not known.</summary>
    public ParameterRanking? Ranking { get; set; }

    /// <summary>What the variance in the loss is due to, in words; null if nothing is drawn.</summary>
    public string? VarianceSources { get; set; }

    /// <summary>Sentences that explain the figures, or why one is missing.</summary>
    public List<string> Notes { get; } = [];

    public List<string> Warnings { get; } = [];

    public IntervalEstimate? this[string quantity] =>
        EstimateRows.Find(row => row.Quantity == quantity && row.Species == Problem.AtRiskIndex)?.Estimate;

    public void Add(string quantity, IntervalEstimate estimate) =>
        EstimateRows.Add(new(Problem.AtRiskIndex, quantity, estimate));
}
