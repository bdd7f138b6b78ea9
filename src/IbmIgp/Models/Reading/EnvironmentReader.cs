using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [noise].</summary>
internal sealed class EnvironmentReader(ModelSymbolTable scope, double until)
{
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
        keys.Allow("kind", "sd", "correlation_time", "step").Require("sd", "correlation_time");
        var sd = keys.Number("sd", NumberConstraint.NonNegative);
        var correlationTime = keys.Number("correlation_time", NumberConstraint.Positive);
        // A signal that is slow beside the run must still move within it.
        double step = keys.Number("step", NumberConstraint.Positive)
            ?? Math.Min((correlationTime ?? 1) / StepsInCorrelationTime, until / StepsInCorrelationTime);
        LimitChanges(keys, keys.Has("step") ? "step" : "correlation_time", until / step);
        return sd is null || correlationTime is null ? null : new(name, sd.Value, correlationTime.Value, step);
    }

    private IndependentNoise? ReadIndependent(string name, TomlSectionReader keys)
    {
        var distribution = DistributionReader.Read(keys, "kind", "every");
        if (keys.Require("every").Number("every", NumberConstraint.Positive) is not { } every)
            return null;
        LimitChanges(keys, "every", until / every);
        return distribution is null ? null : new(name, distribution, every);
    }

    private SwitchingNoise? ReadSwitching(string name, TomlSectionReader keys)
    {
        keys.Allow("kind", "values", "leaving_rates").Require("values", "leaving_rates");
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
