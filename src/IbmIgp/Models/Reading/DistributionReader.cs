using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads the key `distribution` of a table, and the keys that go with it.</summary>
internal static class DistributionReader
{
    /// <summary>
    /// The distribution, or null after a mistake. The table may have the other keys too, and no more.
    /// </summary>
    public static ValueDistribution? Read(TomlSectionReader keys, params string[] otherKeys)
    {
        string? kind = keys.Require("distribution")
            .Choice("distribution", "normal", "lognormal", "beta", "gamma", "uniform");
        if (kind is null)
            return null;
        string[] own = kind == "uniform" ? ["low", "high"] : ["mean", "sd"];
        keys.Allow([.. otherKeys, "distribution", .. own]).Require(own);
        return kind == "uniform" ? ReadUniform(keys) : ReadByMoments(kind, keys);
    }

    private static UniformDistribution? ReadUniform(TomlSectionReader keys)
    {
        double? low = keys.Number("low", NumberConstraint.Any);
        double? high = keys.Number("high", NumberConstraint.Any);
        if (low is null || high is null)
            return null;
        if (low <= high && double.IsFinite(high.Value - low.Value))
            return new(low.Value, high.Value);
        keys.AddMistake("high", "A uniform distribution needs a finite range, with 'high' no less than 'low'.");
        return null;
    }

    private static ValueDistribution? ReadByMoments(string kind, TomlSectionReader keys)
    {
        var possibleMeans = kind switch
        {
            "normal" => NumberConstraint.Any,
            "beta" => new("between 0 and 1 for a beta distribution", value => value is > 0 and < 1),
            _ => new($"positive for a {kind} distribution (it is the mean of the value itself)", value => value > 0),
        };
        double? givenMean = keys.Number("mean", possibleMeans);
        if (keys.Number("sd", NumberConstraint.NonNegative) is not { } sd || givenMean is not { } mean)
            return null;
        double limit = kind switch
        {
            "normal" => double.PositiveInfinity,
            "beta" => Math.Sqrt(mean * (1 - mean)),
            _ => 1e6 * mean,
        };
        if (sd >= limit * (1 - 1e-12))
        {
            keys.AddMistake(
                "sd",
                $"A {kind} distribution with mean {NumberText.Short(mean, 6)} must have an sd below "
                    + $"{NumberText.Short(limit, 6)}, not {NumberText.Short(sd, 6)}."
            );
            return null;
        }
        return kind switch
        {
            "normal" => new NormalDistribution(mean, sd),
            "lognormal" => new LognormalDistribution(mean, sd),
            "beta" => new BetaDistribution(mean, sd),
            _ => new GammaDistribution(mean, sd),
        };
    }
}
