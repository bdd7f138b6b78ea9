using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// Gillespie's direct method within each patch, with thinning to choose the patch. It needs rates that read no other
/// patch. Each patch keeps its real total, so no count is bounded by an interval.
/// <list type="number">
/// <item>
/// <see cref="PatchSlots"/> gives each occupied patch slots for somewhat more than its total.
/// </item>
/// <item>
/// <see cref="TakeOneEvent"/> picks a slot, and a level below that patch's bound. A level above the total is rejected,
/// and any other carries out the event that the patch has ready.
/// </item>
/// <item>
/// <see cref="Refresh"/> works out the rates anew where a count has changed. Their running sums tell the next event,
/// and their total whether the slots must change.
/// </item>
/// <item>
/// Rates that use the time are bounded over a <see cref="PatchTimeWindow"/>. What lies below the lower bounds is taken
/// as above, and <see cref="Decide"/> settles the rest by the real rates.
/// </item>
/// </list>
/// Among many patches, <see cref="PatchProposalGroup"/> takes the same steps for dozens of proposals at once.
/// </summary>
internal sealed unsafe class PatchDirectSampler : IGridSampler
{
    private const int FewestPatchesForGroups = 64;

    private readonly GridRateFormulas _rates;
    private readonly PatchEffectTable _effects;
    private readonly PoissonProposalStream _proposals;
    private readonly EnvironmentBounds _environmentBounds;
    private readonly PopulationTotals _populationTotals;
    private readonly LandingSampler _landings;
    private readonly PatchRecords _records;
    private readonly PatchSlots _slots;
    private readonly PatchProposalGroup? _group;
    private readonly PatchTimeWindow? _window;
    private long _refreshed;

    public PatchDirectSampler(
        GridRateFormulas rates,
        PoissonProposalStream proposals,
        EnvironmentBounds environmentBounds,
        PopulationTotals populationTotals,
        LandingSampler landings
    )
    {
        var direct = rates.Direct!;
        _rates = rates;
        _effects = direct.Effects;
        _proposals = proposals;
        _environmentBounds = environmentBounds;
        _populationTotals = populationTotals;
        _landings = landings;
        _records = new(rates.Model, direct, environmentBounds.Values);
        _slots = new(rates, _records, proposals, environmentBounds);
        _window = direct.InTime is null ? null : new(direct, _records, proposals, environmentBounds);
        if (rates.Model.Habitat.Places >= FewestPatchesForGroups && _effects.FirstAwkward > 0)
            _group = new(direct, rates.Model.Habitat.Places, _records, _slots, proposals, populationTotals);
    }

    /// <summary>Whether proposals may be taken in groups. The path is the same either way.</summary>
    public bool AllowsGroups { get; set; } = true;

    public double TotalRate => _slots.Selector.TotalRate;
    public bool IsUnsuitable => _window is { HasFailed: true };
    public long Work => _slots.Work + _landings.Work + _refreshed;

    public void Load(ReadOnlySpan<long> counts)
    {
        _environmentBounds.Set(_proposals.Now, span: 0, deviations: 0);
        _window?.OpenFirst();
        _records.Load(counts, _rates.Sources, ref _proposals.Random);
        _slots.Start();
        Settle();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RetuneIfDue(int proposals)
    {
        _window?.Repay(proposals);
        _slots.RebuildIfDue(proposals);
    }

    public void BeginBatch() => _slots.DecodeBatch();

    public void RenewBounds()
    {
        _window!.OpenNext();
        RefreshAll();
        Settle();
    }

    /// <summary>Rates, or their bounds, are checked whenever they change.</summary>
    public void CheckRates() { }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void OnSignalsChanged()
    {
        if (_rates.Direct!.Signals.Length == 0)
            return;
        RefreshAll();
        Settle();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ProcessProposals(int due)
    {
        while (_proposals.Taken < due && !_slots.IsUnsettled && !_populationTotals.CrossedLimit)
        {
            if (_group is not null && AllowsGroups && _group.TryTake(due))
                continue;
            TakeOneEvent(due);
            if (_window is not { IsSpent: true })
                continue;
            RenewBounds();
            return;
        }
        Settle();
    }

    public void CopyCounts(Span<long> counts) => _records.CopyCounts(counts);

    public void Write(BinaryWriter writer)
    {
        _window?.Write(writer);
        _records.Write(writer);
        _slots.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        _window?.Read(reader);
        _records.Read(reader);
        _slots.Read(reader);
    }

    /// <summary>Takes proposals until one is accepted, or none is due.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TakeOneEvent(int due)
    {
        var selector = _slots.Selector;
        while (_proposals.Taken < due)
        {
            int patch = selector.ChannelOfSlot[_slots.Picks[_proposals.Taken]];
            double level = _slots.Shares[_proposals.Taken] * _records[patch]->Bound;
            _proposals.Taken++;
            if (level >= _records[patch]->Total)
                continue;
            int chosen = _records[patch]->Next;
            if (chosen < _effects.FirstAwkward)
                ApplySimple(chosen, patch);
            else if (chosen == _rates.Direct!.Undecided)
                Decide(patch);
            else
                ApplyWithLandings(_effects.All[chosen], patch);
            return;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ApplySimple(int happening, int origin)
    {
        _populationTotals.Events++;
        int sent = _effects.Sent[happening].Species;
        int destination = sent < 0 ? origin : _effects.DestinationOf(*_records[origin], origin);
        _records[origin]->Draw = _slots.Draws[_proposals.Taken - 1];
        var outcome = PatchEffectTable.OutcomeOf(origin, destination);
        double* counts = PatchRecords.InputsOf(_records[origin]);
        foreach (var change in _effects.Changes.AsSpan(_effects.RowOf(happening, outcome), _effects.Width))
        {
            counts[change.Species] += change.InPatch;
            _populationTotals.Add(change.Species, change.InTotal);
        }
        Refresh(origin);
        if (outcome != LandingOutcome.Elsewhere)
            return;
        if (_records[destination]->Bound == 0)
        {
            _records.Activate(destination);
            _records[destination]->Draw = _slots.FirstDraw(_proposals.Taken - 1);
        }
        _records.Counts(destination)[sent]++;
        Refresh(destination);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Decide(int patch)
    {
        if (!_window!.TryDecide(patch, out var effect))
            throw _slots.ErrorIn(patch);
        if (effect is not null)
        {
            ApplyWithLandings(effect, patch);
            return;
        }
        _records[patch]->Draw = _slots.Draws[_proposals.Taken - 1];
        Refresh(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ApplyWithLandings(CellEventEffect effect, int origin)
    {
        _populationTotals.Events++;
        var arrivals = _landings.Land(effect, origin);
        _records[origin]->Draw = _slots.Draws[_proposals.Taken - 1];
        foreach (var (species, by) in effect.Changes)
            _records.Counts(origin)[species] += by;
        foreach (var (species, patch) in arrivals)
        {
            if (_records[patch]->Bound == 0)
            {
                _records.Activate(patch);
                _records[patch]->Draw = _proposals.Random.NextUniform();
            }
            _records.Counts(patch)[species]++;
        }
        Refresh(origin);
        foreach (var (_, patch) in arrivals)
            Refresh(patch);
    }

    /// <summary>Brings the rate of proposals up to date, with ever shorter windows while some bound is bad.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Settle()
    {
        while (_slots.HasBadBound && !IsUnsuitable)
        {
            _window!.OpenShorter();
            RefreshAll();
        }
        _slots.Settle();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void RefreshAll()
    {
        _slots.HasBadBound = false;
        foreach (int patch in _records.Active)
            Refresh(patch);
        _refreshed += _records.Active.Length + 1;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Refresh(int patch)
    {
        _records.Evaluate(patch);
        _slots.Update(patch);
    }
}
