using IbmIgp.Individuals;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>What every method answers: when does one species first fall to a threshold?</summary>
internal sealed class ExtinctionProblem
{
    /// <param name="model">The model, with any founders already in it.</param>
    /// <param name="species">The species' name. It may be left out when there is only one.</param>
    /// <param name="threshold">The total at which the species counts as lost.</param>
    /// <param name="established">The total at which it counts as safe, if there is one.</param>
    public ExtinctionProblem(Model model, string? species, long threshold = 0, long? established = null)
    {
        Model = model;
        Species = FindSpecies(model, species);
        Threshold = threshold;
        EstablishmentThreshold = established;
        Founders = model.Start.Totals[Species];
        if (Founders <= threshold)
            (ReleaseTime, Founders) = FirstRelease() ?? throw new InputException(AlreadyLostMessage());
        if (established <= Founders)
            throw new InputException(
                $"{Name} starts with {FormatIndividuals(Founders)}, so it is established at "
                    + $"{NumberText.Count(established.Value)} from the start. "
                    + "Raise --established."
            );
    }

    public Model Model { get; }
    public int Species { get; }
    public long Threshold { get; }
    public long? EstablishmentThreshold { get; }
    public string Name => Model.PopulationNames[Species];

    /// <summary>
    /// For a species that starts absent, the time of the pulse that brings it. It cannot be lost before then.
    /// </summary>
    public double? ReleaseTime { get; }

    /// <summary>How many there are at the start, or at the release.</summary>
    public long Founders { get; }

    /// <summary>
    /// Whether a pulse at time 0 adds to those that start, so that <see cref="Founders"/> are not all.
    /// </summary>
    public bool HasPulseArrivalsAtStart =>
        ReleaseTime is null && Model.Pulses.Any(pulse => FirstTime(pulse) == 0 && pulse.Brings(Species) > 0);

    public StoppingThresholds Goal => new(Species, Threshold, EstablishmentThreshold ?? long.MaxValue);

    /// <summary>What happens to the species, to follow its name.</summary>
    public string LossPhrase =>
        (Threshold == 0 ? "dies out" : $"falls to {FormatIndividuals(Threshold)}")
        + (EstablishmentThreshold is { } safe ? $" before reaching {NumberText.Count(safe)}" : "");

    /// <summary>Whether a finished replicate ended with the loss.</summary>
    public bool EndedInLoss(Replicate replicate) => replicate.ReachedThreshold && replicate.Total(Species) <= Threshold;

    /// <summary>A warning that says what is measured, if the species can return from 0.</summary>
    public string? RecolonisationWarning()
    {
        var events = Model.Events.Where(modelEvent => CanReintroduce(modelEvent, Species));
        bool restocked = Model.Pulses.Any(pulse =>
            pulse.Brings(Species) > 0 && pulse.Timing.MayComeBetween(ReleaseTime ?? 0, Model.Run.Until)
        );
        var ways = events.Select(modelEvent => $"the event '{modelEvent.Name}'").ToList();
        if (restocked)
            ways.Add("a pulse");
        if (ways.Count == 0)
            return null;
        return $"{Name} can come back through {string.Join(" and ", ways)}, so its loss need not last. "
            + $"What is measured is the first time that it {LossPhrase}, not whether it is absent at a given time.";
    }

    /// <summary>Whether an event or a pulse can bring a species back from 0.</summary>
    public bool CanReturn(int species) =>
        Model.Events.Any(modelEvent => CanReintroduce(modelEvent, species))
        || Model.Pulses.Any(pulse => pulse.Brings(species) > 0);

    public static int FindSpecies(Model model, string? species)
    {
        var names = model.PopulationNames;
        int index = species is null && names.Count == 1 ? 0 : names.ToList().IndexOf(species ?? "");
        if (index >= 0)
            return index;
        string known = string.Join(", ", names);
        if (species is null)
            throw new InputException($"Say which species with --species. The model has {known}.");
        string suggestion = SpellingSuggestions.Suggest(species, names);
        throw new InputException($"The model has no species '{species}'.{suggestion} It has {known}.");
    }

    public static string FormatIndividuals(long count) =>
        NumberText.Count(count) + (count == 1 ? " individual" : " individuals");

    private bool CanReintroduce(ModelEvent modelEvent, int species) =>
        modelEvent.Change[species] > 0
        && modelEvent.ReactantCount(species) == 0
        && !modelEvent.Rate.Substitute(Model.PopulationNames[species], 0).IsZero;

    /// <summary>The first of a pulse's fixed times; infinity if it has none.</summary>
    private static double FirstTime(Pulse pulse) => pulse.Timing.FixedTimes.FirstOrDefault(double.PositiveInfinity);

    private (double?, long)? FirstRelease()
    {
        var releases = Model
            .Pulses.Where(pulse => FirstTime(pulse) < Model.Run.Until && pulse.Brings(Species) > 0)
            .ToList();
        if (Founders > 0 || releases.Count == 0)
            return null;
        double time = releases.Min(FirstTime);
        long number = releases.Where(pulse => FirstTime(pulse) == time).Sum(pulse => pulse.Brings(Species));
        return number > Threshold
            ? (time, number)
            : throw new InputException(
                $"{Name} is released with {FormatIndividuals(number)}, so it is at or below --threshold "
                    + $"{NumberText.Count(Threshold)} from the start. Lower the threshold, or release more."
            );
    }

    private string AlreadyLostMessage() =>
        Founders == 0
            ? $"{Name} starts with no individuals, so it is lost from the start. "
                + "Give it a count, raise the habitat's size, or introduce it with --founders."
            : $"{Name} starts with {FormatIndividuals(Founders)}, so it is at or below --threshold "
                + $"{NumberText.Count(Threshold)} from the start. Lower the threshold, or start with more.";
}
