using MathNet.Numerics.Distributions;

namespace IbmIgp.Experiments;

/// <summary>What was measured for a claim, and whether each part of the claim came out true.</summary>
internal sealed record Finding(string Measured, params bool[] Parts)
{
    public string Verdict
    {
        get
        {
            if (!Parts.Contains(false))
                return "holds";
            return Parts.Contains(true) ? "holds in part" : "fails";
        }
    }
}

/// <summary>A statement in our words, and how to test it. The quick form leaves out those with no cheap test.</summary>
internal sealed record Claim(string Text, Func<Lab, Finding> Test, bool HasQuickForm = true);

/// <summary>One folder of experiments: what the paper says, and what we ask of finite populations.</summary>
internal sealed record Paper(string Folder, Claim[] Printed, Claim[] OfIndividuals)
{
    public IEnumerable<Claim> Claims => Printed.Concat(OfIndividuals);
}

/// <summary>An estimate with its 95% interval.</summary>
internal readonly record struct Estimate(double Value, double Lower, double Upper)
{
    /// <summary>A mean with Student's interval.</summary>
    public static Estimate Mean(IReadOnlyCollection<double> sample)
    {
        double mean = sample.Average();
        double variance = sample.Sum(value => (value - mean) * (value - mean)) / (sample.Count - 1);
        double error = Math.Sqrt(variance / sample.Count);
        double half = StudentT.InvCDF(0, 1, sample.Count - 1, 0.975) * error;
        return new(mean, mean - half, mean + half);
    }

    /// <summary>A share with Clopper and Pearson's interval.</summary>
    public static Estimate Share(IReadOnlyCollection<bool> sample)
    {
        int n = sample.Count;
        int k = sample.Count(value => value);
        return new(
            (double)k / n,
            k == 0 ? 0 : Beta.InvCDF(k, n - k + 1, 0.025),
            k == n ? 1 : Beta.InvCDF(k + 1, n - k, 0.975)
        );
    }

    public override string ToString() => $"{Value:G3} ({Lower:G3} to {Upper:G3})";
}
