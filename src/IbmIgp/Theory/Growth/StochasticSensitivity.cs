namespace IbmIgp.Theory.Growth;

/// <summary>
/// How stochastic growth rates change with one parameter. The model is read again with values on both sides, and both
/// meet the same random numbers, so that most of the chance cancels in their difference. The interval comes from the
/// differences of the batches, and so is wide where it does not cancel.
/// </summary>
internal sealed class StochasticSensitivity(SeasonalMeanField meanField, string parameter, CancellationToken cancel)
{
    private const double Step = 0.01;

    /// <summary>A difference on one side is only of first order.</summary>
    private const double StepOnOneSide = 0.001;

    private const int SettlingBatches = 4;

    private readonly Dictionary<double, SeasonalMeanField?> _shifted = new() { [0] = meanField };

    /// <summary>The length of a batch at which the two paths together cost so much.</summary>
    public static double AffordableLength(StochasticGrowth growth, double work) =>
        work / growth.WorkPerTime / (2 * (StochasticGrowth.Batches + SettlingBatches));

    /// <summary>∂ rate / ∂ log parameter, from batches of this length; NaN if the parameter cannot be moved.</summary>
    public ControlledMean Elasticity(StochasticGrowth growth, double length)
    {
        length = growth.InWholePeriods(length);
        (double Low, double High)[] shifts = [(-Step, Step), (-StepOnOneSide, 0), (0, StepOnOneSide)];
        foreach (var (low, high) in shifts)
        {
            if (Shifted(low) is null || Follow(high) is not { } above || Follow(low) is not { } below)
                continue;
            double[] slopes = [.. above.Rates.Zip(below.Rates, (more, less) => (more - less) / (high - low))];
            return slopes.AsSpan().ContainsAnyExcept(0)
                ? ControlledMean.Of(slopes, [.. above.Controls, .. below.Controls])
                : new(0, 0);
        }
        return new(double.NaN, double.NaN);

        GrowthBatches? Follow(double shift)
        {
            if (Shifted(shift) is not { } shifted)
                return null;
            var path = new RandomGrowthPath(shifted, growth.Growth.Populations, StochasticGrowth.UsualWork, cancel);
            path.Advance(SettlingBatches, length);
            var batches = path.Advance(StochasticGrowth.Batches, length);
            return path.HasEnded ? null : batches;
        }
    }

    private SeasonalMeanField? Shifted(double share)
    {
        if (!_shifted.ContainsKey(share))
            _shifted[share] = meanField.With(parameter, meanField.Model.Parameters[parameter] * (1 + share));
        return _shifted[share];
    }
}
