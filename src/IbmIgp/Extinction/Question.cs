using IbmIgp.Individuals;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>What every method answers: when does one species first fall to a threshold?</summary>
internal sealed class Question
{
    /// <param name="model">The model, with any founders already in it.</param>
    /// <param name="species">The species' name. It may be left out when there is only one.</param>
    /// <param name="threshold">The total at which the species counts as lost.</param>
    /// <param name="established">The total at which it counts as safe, if there is one.</param>
    public Question(Model model, string? species, long threshold = 0, long? established = null)
    {
        (Model, Species, Threshold, Established) = (model, Find(model, species), threshold, established);
        Founders = model.Start.Totals[Species];
        if (Founders <= threshold)
            (Release, Founders) = FirstRelease() ?? throw new InputException(AlreadyLost());
        if (established <= Founders)
            throw new InputException($"{Name} starts with {Individuals(Founders)}, so it is established at {Numbers.Count(established.Value)} from the start. Raise --established.");
    }

    public Model Model { get; }
    public int Species { get; }
    public long Threshold { get; }
    public long? Established { get; }
    public string Name => Model.SpeciesNames[Species];

    /// <summary>For a species that starts absent, the time of the pulse that brings it. It cannot be lost before then.</summary>
    public double? Release { get; }

    /// <summary>How many there are at the start, or at the release.</summary>
    public long Founders { get; }

    /// <summary>Whether a pulse at time 0 adds to those that start, so that <see cref="Founders"/> are not all.</summary>
    public bool IsJoinedAtStart => Release is null && Model.Pulses.Any(pulse => pulse is { Timing: PulseTiming.At, When: 0 } && Brings(pulse) > 0);

    public Goal Goal => new(Species, Threshold, Established ?? long.MaxValue);

    /// <summary>What happens to the species, to follow its name.</summary>
    public string Loss => (Threshold == 0 ? "dies out" : $"falls to {Individuals(Threshold)}") + (Established is { } safe ? $" before reaching {Numbers.Count(safe)}" : "");

    /// <summary>Whether a finished replicate ended with the loss.</summary>
    public bool EndedInLoss(Replicate replicate) => replicate.ReachedGoal && replicate.Total(Species) <= Threshold;

    /// <summary>A warning that says what is measured, if the species can return from 0.</summary>
    public string? Returning()
    {
        var events = Model.Events.Where(happening => Restores(happening, Species));
        bool restocked = Model.Pulses.Any(pulse => Brings(pulse) > 0 && pulse switch
        {
            { Timing: PulseTiming.At } => pulse.When > (Release ?? 0) && pulse.When <= Model.Run.Until,
            { Timing: PulseTiming.Every } => (pulse.When == Release ? 2 : 1) * pulse.When <= Model.Run.Until,
            _ => pulse.When > 0,
        });
        string[] ways = [.. events.Select(happening => $"the event '{happening.Name}'"), .. restocked ? ["a pulse"] : Array.Empty<string>()];
        return ways.Length == 0 ? null
            : $"{Name} can come back through {string.Join(" and ", ways)}, so its loss need not last. What is measured is the first time that it {Loss}, not whether it is absent at a given time.";
    }

    /// <summary>Whether an event or a pulse can bring a species back from 0.</summary>
    public bool CanReturn(int species) =>
        Model.Events.Any(happening => Restores(happening, species))
        || Model.Pulses.SelectMany(pulse => pulse.Effects).Any(effect => effect.Species == species && (effect.Add > 0 || effect.Set > 0));

    public static int Find(Model model, string? species)
    {
        var names = model.SpeciesNames;
        int index = species is null && names.Count == 1 ? 0 : names.ToList().IndexOf(species ?? "");
        return index >= 0 ? index : throw new InputException(species is null
            ? $"Say which species with --species. The model has {string.Join(", ", names)}."
            : $"The model has no species '{species}'.{Spelling.Suggest(species, names)} It has {string.Join(", ", names)}.");
    }

    public static string Individuals(long count) => Numbers.Count(count) + (count == 1 ? " individual" : " individuals");

    private bool Restores(Event happening, int species) =>
        happening.Change[species] > 0 && happening.Needs(species) == 0
        && !happening.Rate.Substitute(Model.SpeciesNames[species], 0).IsZero;

    private long Brings(Pulse pulse) => pulse.Effects.Where(effect => effect.Species == Species).Sum(effect => effect.Add + (effect.Set ?? 0));

    private (double?, long)? FirstRelease()
    {
        var releases = Model.Pulses.Where(pulse => pulse.Timing != PulseTiming.Rate && pulse.When < Model.Run.Until && Brings(pulse) > 0).ToList();
        if (Founders > 0 || releases.Count == 0)
            return null;
        double time = releases.Min(pulse => pulse.When);
        long number = releases.Where(pulse => pulse.When == time).Sum(Brings);
        return number > Threshold ? (time, number)
            : throw new InputException($"{Name} is released with {Individuals(number)}, so it is at or below --threshold {Numbers.Count(Threshold)} from the start. Lower the threshold, or release more.");
    }

    private string AlreadyLost() => Founders == 0
        ? $"{Name} starts with no individuals, so it is lost from the start. Give it a count, raise the habitat's size, or introduce it with --founders."
        : $"{Name} starts with {Individuals(Founders)}, so it is at or below --threshold {Numbers.Count(Threshold)} from the start. Lower the threshold, or start with more.";
}
