namespace IbmIgp.Sampling;

/// <summary>Single Poisson draws, exact in distribution, at a cost that does not grow with the mean.</summary>
internal static class PoissonSampler
{
    /// <summary>
    /// 2^200. A binomial with so many trials differs from the Poisson law by less than a double can show, and dividing
    /// a mean by a power of two loses nothing, so one sampler serves both laws.
    /// </summary>
    public const double Trials = 1.6069380442589903e60;

    public static long Draw(ref RandomStream random, double mean) =>
        mean is >= 0 and <= 1e18
            ? BinomialSampler.DrawRarer(ref random, Trials, mean / Trials)
            : throw new ArgumentOutOfRangeException(nameof(mean), mean, "A mean count lies between 0 and 1e18.");
}
