namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// For <see cref="AdjointLinearNoise"/>: a step in time, or else a sudden change, with the densities at its middle and
/// after it.
/// </summary>
internal sealed record MeanFieldStep(double Time, double Length, double[] Signals, double[] Middle, double[] After)
{
    public List<SamplingStep>? Sampling { get; init; }

    /// <summary>The output times at its end.</summary>
    public int Outputs { get; set; }

    /// <summary>Steps of twice the length, from steps in time that all come as two halves.</summary>
    public static List<MeanFieldStep> JoinedInPairs(List<MeanFieldStep> halves)
    {
        var steps = new List<MeanFieldStep>();
        for (int i = 0; i < halves.Count; i++)
        {
            var step = halves[i];
            if (step.Sampling is null)
            {
                i++;
                step = halves[i] with
                {
                    Time = step.Time + step.Length / 2,
                    Length = 2 * step.Length,
                    Middle = step.After,
                };
            }
            steps.Add(step);
        }
        return steps;
    }
}

/// <summary>One step, in the coordinates of the basis at its end.</summary>
/// <param name="Noise">The covariance that the step adds.</param>
/// <param name="Totals">The coordinates of each total.</param>
/// <param name="Outputs">The output times at its end.</param>
internal sealed record AdjointLink(double[][] Noise, double[][] Totals, int Outputs)
{
    /// <summary>Each basis vector, carried back, in the basis of the step before; null for the start.</summary>
    public double[][]? Coordinates { get; set; }
}
