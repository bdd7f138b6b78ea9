using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [noise] and [[pulses]].</summary>
internal sealed class EnvironmentReader(ModelSymbolTable scope, List<string> species, double until)
{
    /// <summary>
    /// Holding a signal for 1/20 of its correlation time overstates the variance of its long-run mean by 0.02%.
    /// </summary>
    private const int StepsInCorrelationTime = 20;

    private const double MostChanges = 1e9;

    public List<EnvironmentalNoise> ReadNoises(TomlTableNode table) =>
        [.. table.Entries.Select(ReadNoise).OfType<EnvironmentalNoise>()];

    public List<Pulse> ReadPulses(TomlNode? node) => [.. TomlNode.ItemsOf(node).SelectMany(ReadPulse)];

    private EnvironmentalNoise? ReadNoise(TomlEntry entry)
    {
        var keys = new TomlSectionReader(scope, entry.Value, $"[noise.{entry.Key}]").Require("kind");
        return keys.Choice("kind", "ornstein-uhlenbeck", "switching") switch
        {
            "ornstein-uhlenbeck" => ReadOrnsteinUhlenbeck(entry.Key, keys),
            "switching" => ReadSwitching(entry.Key, keys),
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
        LimitChanges(keys, keys.Has("step") ? "step" : "correlation_time", 1 / step);
        return sd is null || correlationTime is null ? null : new(name, sd.Value, correlationTime.Value, step);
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
            LimitChanges(keys, "leaving_rates", rates.Min());
        return new(name, values, rates);
    }

    private IEnumerable<Pulse> ReadPulse(TomlNode node)
    {
        var keys = new TomlSectionReader(scope, node, "A pulse").Allow("at", "every", "rate", "add", "set", "survival");
        if (keys.Table.Keys.Intersect(["at", "every", "rate"]).Count() != 1)
            keys.AddMistake(
                node.Position,
                "A pulse needs exactly one of 'at', 'every' and 'rate', to say when it comes."
            );
        var survival = BySpecies(keys, "survival", NumberConstraint.Probability);
        var set = BySpecies(keys, "set", NumberConstraint.Individuals);
        var add = BySpecies(keys, "add", NumberConstraint.Individuals);
        if (!keys.Table.Keys.Intersect(["add", "set", "survival"]).Any())
            keys.AddMistake(node.Position, "A pulse needs 'add', 'set' or 'survival', to say what it does.");
        var steps = Pulse.StepsOf(survival, set, add);
        if (keys.Number("every", NumberConstraint.Positive) is { } period)
        {
            LimitChanges(keys, "every", 1 / period);
            return [new(new PeriodicTiming(period), steps)];
        }
        if (keys.Number("rate", NumberConstraint.NonNegative) is { } rate)
        {
            LimitChanges(keys, "rate", rate);
            return [new(new PoissonTiming(rate), steps)];
        }
        double[] times = keys.List("at", NumberConstraint.NonNegative) ?? [];
        return times.Select(time => new Pulse(new OneOffTiming(time), steps));
    }

    private Dictionary<int, double> BySpecies(TomlSectionReader pulse, string key, NumberConstraint rule)
    {
        var values = new Dictionary<int, double>();
        var keys = new TomlSectionReader(scope, pulse.Table[key] ?? pulse.Table.Table(key), $"'{key}' of a pulse");
        foreach (var entry in keys.Table.Entries)
        {
            if (!species.Contains(entry.Key))
                keys.AddMistake(
                    entry.Position,
                    $"'{entry.Key}' is not a species.{scope.Mistakes.Suggest(entry.Key, species)}"
                );
            else if (keys.Number(entry.Key, rule) is { } value)
                values[species.IndexOf(entry.Key)] = value;
        }
        return values;
    }

    private void LimitChanges(TomlSectionReader keys, string key, double rate)
    {
        if (rate * until > MostChanges)
            keys.AddMistake(
                key,
                $"This would change the environment about {NumberText.Short(rate * until, 2)} times in "
                    + $"one replicate; at most {NumberText.Short(MostChanges)} are allowed."
            );
    }
}
