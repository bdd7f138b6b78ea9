namespace IbmIgp.Models;

/// <summary>What a pulse does, as its file puts it, with each key once however many classes it picks.</summary>
/// <param name="Where">The test of place, if there is one.</param>
/// <param name="Clauses">Its effects, other than events.</param>
/// <param name="Events">The name and the text of each of its events.</param>
internal sealed record PulseWording(string? Where, string[] Clauses, (string Name, string Text)[] Events)
{
    /// <summary>A sentence, and then a line for each event.</summary>
    public static IEnumerable<string> Describe(Model model, Pulse pulse)
    {
        var (where, clauses, events) = pulse.Wording;
        string opening = pulse.LocalPlaces is { } places
            ? $"{new PoissonTiming(pulse.Timing.RandomRate / places.Length).Describe()}, in each patch at its own times"
            : pulse.Timing.Describe();
        if (pulse.When is { } test)
            opening += pulse.Timing is TriggeredTiming ? $" {test.Written} comes to hold" : $", if {test.Written}";
        if (where is not null)
            opening += $", where {where}";
        if (events.Length == 0)
        {
            string changes = string.Join(", ", clauses.DefaultIfEmpty("nothing changes"));
            yield return $"{opening}: {changes}.";
            yield break;
        }
        yield return $"{opening}: each individual may meet these events, and otherwise lives on.";
        foreach (var (name, text) in events)
        {
            var (change, chance, newborn) = model.DescribeEvent(text);
            yield return $"  {name}: {change}, with chance {chance}";
            if (newborn.Length > 0)
                yield return $"    Newborn: {newborn}";
        }
    }
}
