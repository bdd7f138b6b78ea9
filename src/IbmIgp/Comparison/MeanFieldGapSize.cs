using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>
/// How large a gap is, once it is known to be beyond sampling error. Enough replicates detect any gap, however little
/// it matters, so its size decides how it is worded.
/// </summary>
/// <param name="Share">Its size, as a share of the mean field at that time.</param>
/// <param name="Text">Such as "+8.6% at t = 28.8".</param>
/// <param name="IsSlight">Whether it is under 1%, and no other time shows more than that and sampling error.</param>
internal sealed record MeanFieldGapSize(double Share, string Text, bool IsSlight)
{
    public const double Slight = 0.01;

    /// <summary>A curve whose widest gap is above this is too noisy to be called close without qualification.</summary>
    private const double Close = 0.02;

    /// <summary>The widest of hundreds of chance gaps seldom passes so many standard errors.</summary>
    private const double StandardErrors = 4;

    /// <param name="sums">The replicates.</param>
    /// <param name="curve">One species' curves.</param>
    /// <param name="time">The index of the time at which the gap was found.</param>
    /// <param name="bias">The bias of the leaps, if it is to be taken out.</param>
    public static MeanFieldGapSize At(EnsembleSums sums, SpeciesCurves curve, int time, double bias = 0)
    {
        // A bias as large as the density itself is no small correction, and taking it out could leave less than
        // nothing.
        bias = Math.Abs(bias) < 0.5 * curve.MeanField[time] ? bias : 0;
        double gap = curve.Mean[time] - curve.MeanField[time] - bias;
        double share = Math.Abs(gap / curve.MeanField[time]);
        string size = MeanFieldGapDiagnosis.FormatSignedGap(gap, curve.MeanField[time]);
        string beyond = bias != 0 ? " beyond the bias of the leaps" : "";
        double oneIndividual = 1 / (sums.Model.Habitat.Volume * sums.Count);
        bool isSlight = share < Slight && Enumerable.Range(0, curve.Mean.Length).All(StaysNear);
        return new(share, $"{size} at t = {NumberText.Short(sums.Times[time], 6)}{beyond}", isSlight);

        bool StaysNear(int i) =>
            Math.Abs(curve.Mean[i] - curve.MeanField[i])
            <= Slight * curve.MeanField[i] + StandardErrors * curve.GapSe[i] + oneIndividual;
    }

    /// <summary>Such as "0.3%", rounded up, if the means are that close to the mean field throughout.</summary>
    public static string? CloseWithin(params IEnumerable<SpeciesCurves> curves)
    {
        double widest = curves.Max(curve => curve.Mean.Zip(curve.MeanField, RelativeGap).Max());
        if (!(widest is > 0 and < Close))
            return null;
        double unit = Math.Min(Math.Pow(10, Math.Floor(Math.Log10(widest))), 0.001);
        return NumberText.Percent(unit * Math.Ceiling(widest / unit));

        static double RelativeGap(double mean, double meanField) =>
            mean == meanField ? 0 : Math.Abs((mean - meanField) / meanField);
    }

    /// <summary>The start of a verdict, after the species' name.</summary>
    public string Describe(SpeciesCurves curve)
    {
        if (!IsSlight)
            return $"differs from the mean field by {Text}";
        string within = CloseWithin(curve) ?? $"{NumberText.Percent(Slight)} plus sampling error";
        return $"follows the mean field to within {within}, with a slight gap of {Text}";
    }
}
