using IbmIgp.Individuals;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>What every method answers: when does one species or group first fall to a threshold?</summary>
internal sealed class ExtinctionProblem
{
    /// <param name="model">The model, with any founders already in it.</param>
    /// <param name="species">A species or a group. It may be left out when there is only one species.</param>
    /// <param name="threshold">The total at which the species counts as lost.</param>
    /// <param name="established">The total at which it counts as safe, if there is one.</param>
    public ExtinctionProblem(Model model, string? species, long threshold = 0, long? established = null)
    {
        Model = model;
        AtRisk = FindAtRisk(model, species);
        var sums = model.Sums.Where(sum => !model.HasTally(sum)).ToList();
        if (!sums.Exists(sum => sum.Name == Name))
            sums.Add(AtRisk);
        Sums = sums;
        AtRiskIndex = sums.FindIndex(sum => sum.Name == Name);
        Rivals =
        [
            .. Enumerable
                .Range(0, sums.Count)
                .Where(i => i == AtRiskIndex || (sums[i] is DeclaredSpecies && !AtRisk.Overlaps(sums[i].Members))),
        ];
        Threshold = threshold;
        EstablishmentThreshold = established;
        Releases = AtRisk.Of(model.Start.Totals) == 0 ? FirstReleases() : [];
        ReleaseTime = Releases.Count > 0 ? FirstTime(Releases[0]) : null;
        Founders = AtRisk.Members.Sum(FoundersOf);
        if (ReleaseTime is not null && FirstOwnModels().Any(HasOtherRelease))
            throw new InputException(
                $"{Name} starts absent in [parameters], but its start or the time of its release is uncertain. "
                    + "All replicates must share its release. Fix that parameter with --set, or use `run`."
            );
        if (Founders <= threshold)
            throw new InputException(AlreadyLostMessage());
        if (established <= Founders)
            throw new InputException(
                $"{Name} starts with {FormatIndividuals(Founders)}, so it is established at "
                    + $"{NumberText.Count(established.Value)} from the start. "
                    + "Raise --established."
            );
    }

    public Model Model { get; }
    public PopulationSum AtRisk { get; }

    /// <summary>What is reported: the species and groups without tallies, and <see cref="AtRisk"/>.</summary>
    public IReadOnlyList<PopulationSum> Sums { get; }

    /// <summary>The place of <see cref="AtRisk"/> in <see cref="Sums"/>.</summary>
    public int AtRiskIndex { get; }

    /// <summary>
    /// The places in <see cref="Sums"/> of those that may be lost first: the one at risk, and each species that shares
    /// no individuals with it. A part is always lost no later than the whole, so it is no rival.
    /// </summary>
    public int[] Rivals { get; }

    public long Threshold { get; }
    public long? EstablishmentThreshold { get; }
    public string Name => AtRisk.Name;

    /// <summary>
    /// For a species that starts absent, the time of the pulse that brings it. It cannot be lost before then.
    /// </summary>
    public double? ReleaseTime { get; }

    /// <summary>How many there are at the start, or at the release.</summary>
    public long Founders { get; }

    /// <summary>The pulses that bring the founders at <see cref="ReleaseTime"/>.</summary>
    public IReadOnlyList<Pulse> Releases { get; }

    /// <summary>
    /// Whether another pulse may add to the founders as they come, so that <see cref="Founders"/> are not all.
    /// </summary>
    public bool HasPulseArrivalsAtStart =>
        Model.PulsesThatBring(AtRisk).Any(pulse => FirstTime(pulse) <= (ReleaseTime ?? 0) && !Releases.Contains(pulse));

    /// <summary>
    /// Whether replicates start with different numbers, so that <see cref="Founders"/> is only typical.
    /// </summary>
    public bool HasDrawnFounders =>
        FirstOwnModels().Any(own => AtRisk.Of(own.Start.Totals) != AtRisk.Of(Model.Start.Totals));

    public StoppingThresholds Goal => new(AtRisk, Threshold, EstablishmentThreshold ?? long.MaxValue);

    /// <summary>
    /// Whether the lowest totals of plain replicates give the risk at every threshold. Leaps step over lowest totals,
    /// and watching for them would change the leaps.
    /// </summary>
    public bool HasLowestTotals =>
        Threshold == 0
        && EstablishmentThreshold is null
        && ReleaseTime is null
        && Model.Run.Method == SimulationMethod.Exact;

    /// <summary>What happens to the species, to follow its name.</summary>
    public string LossPhrase =>
        (Threshold == 0 ? "dies out" : $"falls to {FormatIndividuals(Threshold)}")
        + (EstablishmentThreshold is { } safe ? $" before reaching {NumberText.Count(safe)}" : "");

    /// <summary>Whether a finished replicate ended with the loss.</summary>
    public bool EndedInLoss(Replicate replicate) => replicate.ReachedThreshold && replicate.Total(AtRisk) <= Threshold;

    /// <summary>A warning that says what is measured, if the species can return from 0.</summary>
    public string? RecolonisationWarning()
    {
        var events = Model.EventsThatBring(AtRisk);
        bool restocked = Model
            .PulsesThatBring(AtRisk)
            .Any(pulse => pulse.Timing.MayComeBetween(ReleaseTime ?? 0, Model.Run.Until));
        var ways = events.Select(modelEvent => $"the event '{modelEvent.Name}'").Distinct().ToList();
        if (restocked)
            ways.Add("a pulse");
        if (ways.Count == 0)
            return null;
        return $"{Name} can come back through {string.Join(" and ", ways)}, so its loss need not last. "
            + $"What is measured is the first time that it {LossPhrase}, not whether it is absent at a given time.";
    }

    /// <summary>Whether an event or a pulse can bring a species or a group back from 0.</summary>
    public bool CanReturn(PopulationSum sum) => Model.EventsThatBring(sum).Any() || Model.PulsesThatBring(sum).Any();

    /// <summary>How many of the founders are of one population.</summary>
    public long FoundersOf(int population) =>
        Model.Start.Totals[population] + Releases.Sum(pulse => pulse.Brings(population));

    public static PopulationSum FindAtRisk(Model model, string? species)
    {
        if (species is null)
        {
            if (model.DeclaredSpecies.Where(one => !one.IsTally).ToList() is [var only])
                return only;
            var known = model.Sums.Where(sum => !model.HasTally(sum)).Select(sum => sum.Name);
            throw new InputException($"Say which species with --species. The model has {string.Join(", ", known)}.");
        }
        var atRisk = model.FindSum(species);
        if (model.DeclaredSpecies.FirstOrDefault(one => one.IsTally && atRisk.Overlaps(one.Members)) is { } tally)
            throw new InputException($"{tally.Name} is a tally, which only counts, so it has no risk of extinction.");
        return atRisk;
    }

    public static string FormatIndividuals(long count) =>
        NumberText.Count(count) + (count == 1 ? " individual" : " individuals");

    /// <summary>The first of a pulse's fixed times; infinity if it has none.</summary>
    private static double FirstTime(Pulse pulse) => pulse.Timing.FixedTimes.FirstOrDefault(double.PositiveInfinity);

    private IEnumerable<Model> FirstOwnModels() =>
        Enumerable.Range(0, Math.Min(Model.Run.Replicates, 32)).Select(replicate => Model.OfReplicate(replicate));

    private bool HasOtherRelease(Model own) =>
        AtRisk.Of(own.Start.Totals) > 0
        || Model
            .Pulses.Zip(own.Pulses)
            .Any(pair => IsRelease(pair.First) && FirstTime(pair.First) != FirstTime(pair.Second));

    private List<Pulse> FirstReleases()
    {
        var releases = Model.Pulses.Where(pulse => FirstTime(pulse) < Model.Run.Until && IsRelease(pulse)).ToList();
        double time = releases.Select(FirstTime).DefaultIfEmpty().Min();
        return releases.FindAll(pulse => FirstTime(pulse) == time);
    }

    /// <summary>Whether a pulse brings the same number of the species in every replicate.</summary>
    private bool IsRelease(Pulse pulse) =>
        pulse.When is null
        && AtRisk.Members.Any(member => pulse.Brings(member) > 0)
        && pulse
            .Steps.OfType<ArrivalStep>()
            .Where(arrival => AtRisk.Includes(arrival.Species))
            .All(arrival => IsWhole(arrival.Number) && IsWhole(arrival.TopUpTo));

    private static bool IsWhole(PulseValue? value) =>
        value is null || (value.Constant is { } number && double.IsInteger(number));

    private string AlreadyLostMessage()
    {
        string below = $"so it is at or below --threshold {NumberText.Count(Threshold)} from the start";
        if (ReleaseTime is not null)
            return $"{Name} is released with {FormatIndividuals(Founders)}, {below}. "
                + "Lower the threshold, or release more.";
        if (Founders > 0)
            return $"{Name} starts with {FormatIndividuals(Founders)}, {below}. "
                + "Lower the threshold, or start with more.";
        string release = Model.PulsesThatBring(AtRisk).Any()
            ? " A pulse counts as its release only if it brings a fixed whole number at a fixed time, without `when`."
            : "";
        return $"{Name} starts with no individuals, so it is lost from the start. "
            + $"Give it a count, raise the habitat's size, or introduce it with --founders.{release}";
    }
}
