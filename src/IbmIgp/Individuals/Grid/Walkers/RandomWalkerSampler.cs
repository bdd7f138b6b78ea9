using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// Independent random walkers, whose events are thinned (Lewis and Shedler 1979). It needs movement that depends on
/// place alone, and is best with up to some tens of individuals in a cell. Each individual is listed, so a hop needs no
/// rate and no bookkeeping, however sparse the population.
/// <list type="number">
/// <item>
/// <see cref="RenewBounds"/> bounds the rate of an individual's events by what it could be in the most crowded cell.
/// </item>
/// <item>
/// <see cref="BeginBatch"/> picks an individual for each proposal, and a kind: a hop in one direction, or its events.
/// </item>
/// <item>
/// <see cref="WalkerHops.Make"/> makes the hops up to the next proposal of events.
/// </item>
/// <item>
/// <see cref="DecideEvent"/> or <see cref="DecideImmigration"/> accepts that with the ratio of the real rate to the
/// bound, and <see cref="ApplyEvent"/> carries it out.
/// </item>
/// <item>
/// <see cref="RaiseCountBound"/> goes back to the first step when a hop makes a cell more crowded than the bounds
/// allow. So does an event that does the same, or that takes a list out of the range of sizes allowed for.
/// </item>
/// </list>
/// Among many individuals, <see cref="WalkerProposalGroup"/> takes the same steps for hundreds of proposals at once.
/// </summary>
internal sealed unsafe class RandomWalkerSampler : IGridSampler
{
    // Rough costs in nanoseconds: of a proposal, and of weighing events. By cells: of a hop in a crowd, of one by a
    // loner, and the extra for any other event.
    private const double ProposalCost = 4;
    private const double EventDecisionCost = 25;
    private const double CrowdedHopCost = 7;
    private const double SparseHopCost = 400;
    private const double CellEventCost = 120;
    private const double NearSumsPerRenewal = 3;

    /// <summary>In a batch with fewer proposals of events, groups would save less than their notes cost.</summary>
    private const int FewestEventsForGroups = 12;

    /// <summary>With fewer, most groups would be cut short.</summary>
    private const int FewestIndividualsForGroups = 1000;

    private readonly GridRateFormulas _rates;
    private readonly RandomWalkerRates _walkers;
    private readonly PoissonProposalStream _proposals;
    private readonly EnvironmentBounds _environmentBounds;
    private readonly PopulationTotals _populationTotals;
    private readonly IndividualList[] _individualLists;
    private readonly WalkerProposalTable _proposalTable;
    private readonly WalkerProposalBatch _batch;
    private readonly WalkerHops _hops;
    private readonly WalkerRateBounds _bounds;
    private readonly WalkerNearMeans _near;
    private readonly LandingSampler _landings;
    private readonly double[] _inputs;
    private readonly double[] _outputs;
    private WalkerWorkCounters _counters;
    private WalkerProposalGroup? _group;

    public RandomWalkerSampler(
        GridRateFormulas rates,
        RandomWalkerRates walkers,
        PoissonProposalStream proposals,
        EnvironmentBounds environmentBounds,
        PopulationTotals populationTotals,
        LandingSampler landings
    )
    {
        _rates = rates;
        _walkers = walkers;
        _proposals = proposals;
        _environmentBounds = environmentBounds;
        _populationTotals = populationTotals;
        _individualLists = IndividualList.ForEachOf(
            rates.Model.Populations.Count,
            rates.Model.Rectangle,
            rates.Neighbourhood
        );
        _proposalTable = new(walkers, _individualLists, rates.Model.Start.Totals.Sum());
        _batch = new(walkers, _proposalTable);
        _hops = new(rates, _individualLists, _batch);
        _landings = landings;
        _near = new(rates, walkers, _individualLists);
        _bounds = new(rates, walkers, environmentBounds, _individualLists, _proposalTable, _near);
        _inputs = new double[rates.Symbols.MostValues];
        _outputs = new double[rates.Symbols.MostValues];
    }

    /// <summary>
    /// So many more batches that suit groups are taken without them, lest a short run pay for compiling them. The path
    /// is the same either way.
    /// </summary>
    public long BatchesBeforeGroups { get; set; } = 4096;

    public double TotalRate => _proposalTable.TotalRate;
    public bool IsUnsuitable { get; private set; }
    public long Work { get; private set; }

    private long Individuals => _populationTotals.Individuals;

    public void Load(ReadOnlySpan<long> counts)
    {
        IsUnsuitable = Individuals > _walkers.MostIndividuals;
        if (IsUnsuitable)
            return;
        int cells = _rates.Model.Rectangle.Cells;
        for (int s = 0; s < _individualLists.Length; s++)
        {
            int largest = (int)
                _individualLists[s].Load(counts.Slice(s * cells, cells), (int)_populationTotals.Totals[s]);
            _individualLists[s].CellCountBound = CountBoundAbove(largest);
        }
        _counters = new() { Length = 1024 + Individuals / 2, EventsBefore = _populationTotals.Events };
        OnSignalsChanged();
    }

    /// <summary>
    /// Now and then lowers the bounds on counts, and gives up if loose bounds make this the slower way.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RetuneIfDue(int proposals)
    {
        _counters.Proposed += proposals;
        if (_counters.Proposed < _counters.Length)
            return;
        long company = 0;
        long events = _populationTotals.Events - _counters.EventsBefore;
        foreach (var list in _individualLists)
        {
            var (largest, own) = list.MeasureCrowding();
            list.CellCountBound = CountBoundAbove(largest);
            company += own;
        }
        double forNear = NearSumsPerRenewal * _near.SumCost;
        double byCells =
            events * (CrowdedHopCost + (SparseHopCost + forNear) * (Individuals + 1) / (company + 1))
            + _counters.EventsAccepted * (CellEventCost + forNear);
        double perDecision = EventDecisionCost + _near.ProposalCost;
        bool isSlower = ProposalCost * _counters.Proposed + perDecision * _counters.EventsProposed > byCells;
        _counters = new() { Length = 4096 + 8 * Individuals, EventsBefore = _populationTotals.Events };
        RenewBounds();
        IsUnsuitable |= isSlower;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RenewBounds()
    {
        _proposals.Discard();
        IsUnsuitable = !_bounds.TryRenew(_proposals.Now);
        Work += 64;
    }

    public void OnSignalsChanged()
    {
        _environmentBounds.Signals.CopyTo(_inputs.AsSpan(2));
        RenewBounds();
    }

    /// <summary>The bounds rule out negative rates here, or this sampler would have given up.</summary>
    public void CheckRates() { }

    public void CopyCounts(Span<long> counts)
    {
        int cells = _rates.Model.Rectangle.Cells;
        for (int s = 0; s < _individualLists.Length; s++)
            _individualLists[s].CopyCounts(counts.Slice(s * cells, cells));
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_counters]);
        foreach (var list in _individualLists)
            list.Write(writer);
        _proposalTable.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        reader.ReadAll(new Span<WalkerWorkCounters>(ref _counters));
        foreach (var list in _individualLists)
            list.Read(reader);
        _proposalTable.Read(reader);
        BeginBatch();
        _environmentBounds.Signals.CopyTo(_inputs.AsSpan(2));
        IsUnsuitable = false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void BeginBatch()
    {
        _batch.Decode(_proposals);
        _hops.PrefetchFirst(_proposals.Taken, _proposals.Length);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ProcessProposals(int due)
    {
        bool goOn = true;
        if (SuitsGroups() && (_group ?? StartGroupsIfDue()) is { } group)
        {
            while (goOn && _proposals.Taken < due && group.IsWorthTrying())
                goOn = group.Take(due, ref _counters) || TakeOneByOne(_proposals.Taken + 1);
        }
        if (goOn)
            TakeOneByOne(due);
        _populationTotals.Events += _hops.TakeCount();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool SuitsGroups() =>
        _walkers.InLanes is not null
        && _batch.EventProposals >= FewestEventsForGroups
        && Individuals >= FewestIndividualsForGroups;

    private WalkerProposalGroup? StartGroupsIfDue()
    {
        BatchesBeforeGroups--;
        if (BatchesBeforeGroups >= 0)
            return null;
        var formula = _walkers.InLanes!.Value;
        _group = new(formula, _individualLists, _batch, _hops, _proposals, _environmentBounds, _populationTotals);
        return _group;
    }

    /// <returns>Whether the batch can go on.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TakeOneByOne(int due)
    {
        bool goOn = true;
        while (goOn && _proposals.Taken < due)
        {
            int end = Math.Min(*_batch.NextEvent, due);
            int at = _hops.Make(_proposals.Taken, end);
            _proposals.Taken = Math.Min(at + 1, due);
            if (at == due)
                break;
            _batch.NextEvent++;
            if (at < end)
                goOn = RaiseCountBound(at);
            else if (_batch.KindOf(at)->Species == _individualLists.Length)
                goOn = DecideImmigration(at);
            else
                goOn = DecideEvent(at);
        }
        return goOn;
    }

    private static int CountBoundAbove(int count) => count == 0 ? 0 : count + 1 + count / 32;

    /// <summary>Whether a cell's count is within the bound, which is raised if it is not.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool KeepsCountBound(IndividualList list, int cell)
    {
        if (list.CountIn(cell) <= list.CellCountBound)
            return true;
        list.CellCountBound = CountBoundAbove(list.CountIn(cell));
        return false;
    }

    // Each of the next four returns whether the batch can go on.
    private bool RaiseCountBound(int hop)
    {
        var list = _individualLists[_batch.KindOf(hop)->Species];
        list.CellCountBound = CountBoundAbove(list.CountIn(*_batch.IndividualOf(hop)));
        RenewBounds();
        return false;
    }

    /// <summary>Decides whether an individual carries out one of its events.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool DecideEvent(int proposal)
    {
        _counters.EventsProposed++;
        var kind = _batch.KindOf(proposal);
        int* actor = _batch.IndividualOf(proposal);
        int cell = *actor;
        int count = _individualLists[kind->Species].CountIn(cell);
        if (count == 0)
            return true;
        var speciesEvents = _walkers.SpeciesEvents[kind->Species];
        var sums = new CumulativeRates(
            Evaluate(speciesEvents.Rates, cell).AsSpan(speciesEvents.Offset),
            speciesEvents.Length
        );
        if (!sums.AreValid)
            throw DiagnosisOf(cell).WorstEventError();
        double level = _proposals.UniformOf(proposal, which: 0) * kind->Rate * count;
        return level >= sums.Total || ApplyEvent(speciesEvents.Effects[sums.Choose(level)], cell, actor);
    }

    private bool DecideImmigration(int proposal)
    {
        var immigration = _rates.Immigration;
        var sums = new CumulativeRates(Evaluate(immigration.Rates, 0), immigration.Events.Count);
        if (!sums.AreValid)
            throw immigration.Error(DiagnosisOf);
        double level = _proposals.Random.NextUniform() * _batch.KindOf(proposal)->Rate;
        if (level >= sums.Total)
            return true;
        int chosen = sums.Choose(level);
        return ApplyEvent(immigration.Effects[chosen], immigration.DrawCell(chosen, ref _proposals.Random), null);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ApplyEvent(CellEventEffect effect, int cell, int* actor)
    {
        _populationTotals.Events++;
        _counters.EventsAccepted++;
        bool covered = true;
        bool sends = effect.Sent.Length > 0;
        var arrivals = sends ? _landings.Land(effect, cell) : [];
        foreach (var (species, by) in effect.Changes)
        {
            var list = _individualLists[species];
            if (by < 0)
                list.Remove(ref *actor);
            for (int born = 0; born < by; born++)
                list.Add(cell);
            covered &= KeepsCountBound(list, cell);
            if (!sends)
                _populationTotals.Add(species, by);
        }
        foreach (var (species, place) in arrivals)
        {
            _individualLists[species].Add(place);
            covered &= KeepsCountBound(_individualLists[species], place) & _individualLists[species].IsSizeInRange;
        }
        foreach (var (species, _) in effect.Changes)
            covered &= _individualLists[species].IsSizeInRange;
        if (!covered)
            RenewBounds();
        return covered && !_populationTotals.CrossedLimit;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double[] Evaluate(CellFormula formula, int cell)
    {
        var individualLists = _individualLists;
        var inputs = _inputs;
        int at = 2 + _environmentBounds.Signals.Length;
        if (_rates.UsesTime)
            inputs[1] = _environmentBounds.TimeFor(_proposals);
        foreach (int species in formula.Own.Species)
            inputs[at++] = individualLists[species].CountIn(cell);
        foreach (double[] field in formula.Own.Fields)
            inputs[at++] = field[cell];
        foreach (int index in formula.Own.Near)
            inputs[at++] = _near.ForProposal(index, cell, ref _proposals.Random);
        formula.Scalar.Run(inputs, _outputs);
        return _outputs;
    }

    private RateDiagnosis DiagnosisOf(int cell) =>
        new(
            _rates.Model,
            _proposals.Now,
            [.. _individualLists.Select(individuals => (double)individuals.CountIn(cell))],
            _environmentBounds.Signals
        )
        {
            Place = cell,
            NearMeans = _rates.Symbols.Near.Select((mean, i) => (mean.Name, _near.Now(i, cell))).ToDictionary(),
        };
}

/// <summary>What the walkers have done since the last review.</summary>
internal struct WalkerWorkCounters
{
    public long Length;
    public long Proposed;
    public long EventsProposed;
    public long EventsAccepted;
    public long EventsBefore;
}
