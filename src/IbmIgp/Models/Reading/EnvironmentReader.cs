using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [noise] and [[pulses]].</summary>
internal sealed class EnvironmentReader(Scope scope, List<string> species, double until)
{
    /// <summary>Holding a signal for 1/20 of its correlation time overstates the variance of its long-run mean by 0.02%.</summary>
    private const int StepsInCorrelationTime = 20;

    private const double MostChanges = 1e9;

    public List<Noise> ReadNoises(TableNode table) => [.. table.Entries.Select(ReadNoise).OfType<Noise>()];

    public List<Pulse> ReadPulses(Node? node) => [.. Node.ItemsOf(node).SelectMany(ReadPulse)];

    private Noise? ReadNoise(Entry entry)
    {
        var keys = new Section(scope, entry.Value, $"[noise.{entry.Key}]").Require("kind");
        switch (keys.Choice("kind", "ornstein-uhlenbeck", "switching"))
        {
            case "ornstein-uhlenbeck":
                keys.Allow("kind", "sd", "correlation_time", "step").Require("sd", "correlation_time");
                var (sd, memory) = (keys.Number("sd", Rule.NonNegative), keys.Number("correlation_time", Rule.Positive));
                // A signal that is slow beside the run must still move within it.
                double step = keys.Number("step", Rule.Positive) ?? Math.Min((memory ?? 1) / StepsInCorrelationTime, until / StepsInCorrelationTime);
                LimitChanges(keys, keys.Has("step") ? "step" : "correlation_time", 1 / step);
                return sd is null || memory is null ? null : new OrnsteinUhlenbeckNoise(entry.Key, sd.Value, memory.Value, step);
            case "switching":
                keys.Allow("kind", "values", "leaving_rates").Require("values", "leaving_rates");
                var (values, rates) = (keys.List("values", Rule.Any), keys.List("leaving_rates", Rule.Positive));
                if (values is null || rates is null)
                    return null;
                if (values.Length < 2 || rates.Length != values.Length)
                    keys.Refuse("leaving_rates", "A switching noise needs two or more values, and one leaving rate for each.");
                else
                    LimitChanges(keys, "leaving_rates", rates.Min());
                return new SwitchingNoise(entry.Key, values, rates);
            default:
                return null;
        }
    }

    private IEnumerable<Pulse> ReadPulse(Node node)
    {
        var keys = new Section(scope, node, "A pulse").Allow("at", "every", "rate", "add", "set", "survival");
        if (keys.Table.Keys.Intersect(["at", "every", "rate"]).Count() != 1)
            keys.Refuse(node.Place, "A pulse needs exactly one of 'at', 'every' and 'rate', to say when it comes.");
        var (survival, set, add) = (BySpecies(keys, "survival", Rule.Probability), BySpecies(keys, "set", Rule.Individuals), BySpecies(keys, "add", Rule.Individuals));
        if (!keys.Table.Keys.Intersect(["add", "set", "survival"]).Any())
            keys.Refuse(node.Place, "A pulse needs 'add', 'set' or 'survival', to say what it does.");
        var steps = Pulse.StepsOf(survival, set, add);
        if (keys.Number("every", Rule.Positive) is { } period)
        {
            LimitChanges(keys, "every", 1 / period);
            return [new(new PeriodicTiming(period), steps)];
        }
        if (keys.Number("rate", Rule.NonNegative) is { } rate)
        {
            LimitChanges(keys, "rate", rate);
            return [new(new PoissonTiming(rate), steps)];
        }
        return (keys.List("at", Rule.NonNegative) ?? []).Select(time => new Pulse(new OneOffTiming(time), steps));
    }

    private Dictionary<int, double> BySpecies(Section pulse, string key, Rule rule)
    {
        var values = new Dictionary<int, double>();
        var keys = new Section(scope, pulse.Table[key] ?? pulse.Table.Table(key), $"'{key}' of a pulse");
        foreach (var entry in keys.Table.Entries)
        {
            if (!species.Contains(entry.Key))
                keys.Refuse(entry.Place, $"'{entry.Key}' is not a species.{scope.Mistakes.Suggest(entry.Key, species)}");
            else if (keys.Number(entry.Key, rule) is { } value)
                values[species.IndexOf(entry.Key)] = value;
        }
        return values;
    }

    private void LimitChanges(Section keys, string key, double rate)
    {
        if (rate * until > MostChanges)
            keys.Refuse(key, $"This would change the environment about {Numbers.Short(rate * until, 2)} times in one replicate; at most {Numbers.Short(MostChanges)} are allowed.");
    }
}
