using IbmIgp.Habitats;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [noise].</summary>
internal sealed class EnvironmentReader(ModelSymbolTable scope, Habitat? habitat, double until)
{
    public const string DistanceKey = "correlation_distance";

    /// <summary>
    /// Holding a signal for 1/20 of its correlation time overstates the variance of its long-run mean by 0.02%.
    /// </summary>
    private const int StepsInCorrelationTime = 20;

    private const double MostChanges = 1e9;

    public List<EnvironmentSignal> ReadNoises(TomlTableNode table) =>
        [.. table.Entries.Select(ReadNoise).OfType<EnvironmentSignal>()];

    private EnvironmentSignal? ReadNoise(TomlEntry entry)
    {
        var keys = new TomlSectionReader(scope, entry.Value, $"[noise.{entry.Key}]").Require("kind");
        return keys.Choice("kind", "ornstein-uhlenbeck", "switching", "independent") switch
        {
            "ornstein-uhlenbeck" => ReadOrnsteinUhlenbeck(entry.Key, keys),
            "switching" => ReadSwitching(entry.Key, keys),
            "independent" => ReadIndependent(entry.Key, keys),
            _ => null,
        };
    }

    private OrnsteinUhlenbeckNoise? ReadOrnsteinUhlenbeck(string name, TomlSectionReader keys)
    {
        keys.Allow("kind", "sd", "correlation_time", "step", DistanceKey).Require("sd", "correlation_time");
        var sd = keys.Number("sd", NumberConstraint.NonNegative);
        var correlationTime = keys.Number("correlation_time", NumberConstraint.Positive);
        // A signal that is slow beside the run must still move within it.
        double step = keys.Number("step", NumberConstraint.Positive)
            ?? Math.Min((correlationTime ?? 1) / StepsInCorrelationTime, until / StepsInCorrelationTime);
        LimitChanges(keys, keys.Has("step") ? "step" : "correlation_time", until / step);
        var patches = ReadPatches(keys);
        if (sd is null || correlationTime is null)
            return null;
        return new(name, sd.Value, correlationTime.Value, step) { Patches = patches };
    }

    private IndependentNoise? ReadIndependent(string name, TomlSectionReader keys)
    {
        var distribution = DistributionReader.Read(keys, "kind", "every", DistanceKey);
        if (keys.Require("every").Number("every", NumberConstraint.Positive) is not { } every)
            return null;
        LimitChanges(keys, "every", until / every);
        var patches = ReadPatches(keys);
        return distribution is null ? null : new(name, distribution, every) { Patches = patches };
    }

    /// <summary>Null if the whole habitat shares one value, or after a mistake.</summary>
    private CorrelatedNormals? ReadPatches(TomlSectionReader keys)
    {
        if (keys.Number(DistanceKey, NumberConstraint.NonNegative) is not { } distance || habitat is null)
            return null;
        if (WhyNotByPatch(habitat, distance) is { } why)
        {
            keys.AddMistake(DistanceKey, $"'{DistanceKey}' {why}");
            return null;
        }
        if (distance == 0)
            return CorrelatedNormals.Independent(habitat.Places);
        var positions = Enumerable.Range(0, habitat.Places).Select(habitat.PositionOf).ToList();
        return CorrelatedNormals.At([.. positions.Select(at => at.X)], [.. positions.Select(at => at.Y)], distance);
    }

    private static string? WhyNotByPatch(Habitat habitat, double distance)
    {
        if (habitat is not { HasLocalDensities: true, Rectangle: null })
            return "is for patches. In this habitat a noise has one value everywhere.";
        if (distance > 0 && habitat.CoordinateNames.Count == 0)
            return "needs the patches' 'x' and 'y', unless it is 0.";
        if (distance > 0 && habitat.Places > CorrelatedNormals.MostCorrelatedPoints)
            return $"can correlate at most {NumberText.Count(CorrelatedNormals.MostCorrelatedPoints)} patches, and "
                + $"there are {NumberText.Count(habitat.Places)}. Use 0 for independent patches, and add a second "
                + "noise without this key for what they share.";
        return null;
    }

    private SwitchingNoise? ReadSwitching(string name, TomlSectionReader keys)
    {
        if (keys.Has(DistanceKey))
            keys.AddMistake(DistanceKey, $"'{DistanceKey}' is for independent and Ornstein-Uhlenbeck noises.");
        keys.Allow("kind", "values", "leaving_rates", DistanceKey).Require("values", "leaving_rates");
        var values = keys.List("values", NumberConstraint.Any);
        var rates = keys.List("leaving_rates", NumberConstraint.Positive);
        if (values is null || rates is null)
            return null;
        if (values.Length < 2 || rates.Length != values.Length)
            keys.AddMistake(
                "leaving_rates",
                "A switching noise needs two or more values, and one leaving rate for each."
            );
        else
            LimitChanges(keys, "leaving_rates", until * rates.Min());
        return new(name, values, rates);
    }

    /// <summary>Refuses a noise or a pulse that comes too often in one replicate.</summary>
    public static void LimitChanges(TomlSectionReader keys, string key, double changes)
    {
        if (changes > MostChanges)
            keys.AddMistake(
                key,
                $"This would change the environment about {NumberText.Short(changes, 2)} times in "
                    + $"one replicate; at most {NumberText.Short(MostChanges)} are allowed."
            );
    }
}
