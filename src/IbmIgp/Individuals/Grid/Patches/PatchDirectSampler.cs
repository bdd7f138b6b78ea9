using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Expressions;
using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// Gillespie's direct method within each patch, with thinning to choose the patch. It needs rates that stay as they are
/// between a patch's own events and the signals' changes. Each patch keeps its real rates, so nothing is bounded by
/// intervals.
/// <list type="number">
/// <item>
/// <see cref="Rebuild"/> gives each occupied patch slots for somewhat more than its total rate.
/// </item>
/// <item>
/// <see cref="ProcessProposals"/> picks a slot, and a level below that patch's bound. A level among the running sums of
/// its rates tells the event, and one above them is rejected.
/// </item>
/// <item>
/// <see cref="Refresh"/> works out the rates anew where a count has changed. If their total has left its range,
/// <see cref="Cover"/> takes more slots or gives some back.
/// </item>
/// </list>
/// </summary>
internal sealed unsafe class PatchDirectSampler : IGridSampler
{
    // As shares of a total: the bound that it is given, and how far it may fall before it is given another.
    private const double Headroom = 1.125;
    private const double LowestShare = 0.75;

    private const double SlotsPerPatch = 16;

    // In proposals for each active patch: when slots are assigned anew if many are free, and when in any case.
    private const int CompactAfter = 16;
    private const int RebuildAfter = 1024;

    private const int CacheLine = 64;

    private readonly GridRateFormulas _rates;
    private readonly PatchDirectRates _direct;
    private readonly PoissonProposalStream _proposals;
    private readonly EnvironmentBounds _environmentBounds;
    private readonly PopulationTotals _populationTotals;
    private readonly LandingSampler _landings;
    private readonly ChannelSelector _selector;
    private readonly int _species;
    private readonly bool[] _isActive;

    /// <summary>The patches that may hold individuals or slots. All others are empty, and cost nothing.</summary>
    private readonly List<int> _active = [];

    /// <summary>The records. That before the first belongs to the free slots, and has no rates.</summary>
    private readonly double[] _memory;
    private readonly double* _records;

    private long _sinceRebuild;
    private long _slotsMoved;

    /// <summary>Slots stand for so many times the usual rate, lest fast individuals carry hundreds along.</summary>
    private double _coarseness;

    private bool _needsRebuild;

    // Whether anything has happened that the loop over a batch must stop for.
    private bool _interrupted;

    public PatchDirectSampler(
        GridRateFormulas rates,
        PoissonProposalStream proposals,
        EnvironmentBounds environmentBounds,
        PopulationTotals populationTotals,
        LandingSampler landings
    )
    {
        _rates = rates;
        _direct = rates.Direct!;
        _proposals = proposals;
        _environmentBounds = environmentBounds;
        _populationTotals = populationTotals;
        _landings = landings;
        _species = rates.Model.Populations.Count;
        int patches = rates.Model.Habitat.Places;
        _selector = new(patches);
        _isActive = new bool[patches];
        _memory = GC.AllocateArray<double>((patches + 1) * _direct.RecordLength + CacheLine, pinned: true);
        _records = (double*)(((nint)PinnedArrays.Address(_memory) + CacheLine - 1) & -CacheLine) + _direct.RecordLength;
        for (int patch = 0; patch < patches; patch++)
        {
            for (int i = 0; i < _direct.Fields.Count; i++)
                RecordOf(patch)[_species + i] = _direct.Fields[i][patch];
            new Span<double>(HeaderOf(patch) + 1, _direct.Sums).Fill(double.PositiveInfinity);
        }
    }

    public double TotalRate => _selector.TotalRate;
    public bool IsUnsuitable => false;
    public long Work { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(ReadOnlySpan<long> counts)
    {
        Clear();
        for (int s = 0; s < _species; s++)
        {
            var own = counts.Slice(s * _isActive.Length, _isActive.Length);
            for (int patch = 0; patch < own.Length; patch++)
            {
                if (own[patch] == 0)
                    continue;
                Activate(patch);
                RecordOf(patch)[s] = own[patch];
            }
        }
        foreach (int patch in _rates.Sources)
            Activate(patch);
        _coarseness = 1;
        _environmentBounds.Set(_proposals.Now, span: 0, deviations: 0);
        foreach (int patch in _active)
            Evaluate(patch);
        Rebuild();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RetuneIfDue(int proposals)
    {
        _sinceRebuild += proposals;
        long patches = _active.Count + 1;
        bool movesTooMany = _slotsMoved > 8 * (_sinceRebuild + CompactAfter * patches);
        if (!movesTooMany && _sinceRebuild <= (_selector.HasManyFreeSlots ? CompactAfter : RebuildAfter) * patches)
            return;
        if (movesTooMany)
            _coarseness *= 2;
        else if (_slotsMoved < _sinceRebuild)
            _coarseness = Math.Max(_coarseness / 2, 1);
        Rebuild();
    }

    public void BeginBatch() { }

    public void RenewBounds() => Rebuild();

    /// <summary>Rates are checked whenever they change.</summary>
    public void CheckRates() { }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void OnSignalsChanged()
    {
        if (_direct.Signals.Length == 0)
            return;
        int slotsBefore = _selector.Count;
        foreach (int patch in _active)
            Refresh(patch);
        Work += _active.Count;
        AfterChanges(slotsBefore);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ProcessProposals(int due)
    {
        int slots = _selector.Count;
        int[] patchOfSlot = _selector.ChannelOfSlot;
        ulong[] bits = _proposals.Bits;
        _interrupted = false;
        for (int next = _proposals.Taken; next < due; next++)
        {
            // A uniform fraction times a number has a uniform whole part, and what is left over is uniform again.
            int patch = patchOfSlot[Math.BigMul(bits[next], (ulong)slots, out ulong fraction)];
            var header = HeaderOf(patch);
            double level = (long)(fraction >> 11) * (1.0 / (1L << 53)) * header->Bound;
            if (level >= header->Total)
                continue;
            _proposals.Taken = next + 1;
            ApplyEvent(_direct.Effects[Choose((double*)(header + 1), level)], patch);
            if (_interrupted || _populationTotals.CrossedLimit)
            {
                AfterChanges(slots);
                return;
            }
        }
        _proposals.Taken = due;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void CopyCounts(Span<long> counts)
    {
        counts.Clear();
        foreach (int patch in _active)
        {
            for (int s = 0; s < _species; s++)
                counts[s * _isActive.Length + patch] = (long)RecordOf(patch)[s];
        }
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_sinceRebuild, _slotsMoved]);
        writer.Write(_coarseness);
        writer.Write(_active.Count);
        foreach (int patch in _active)
        {
            writer.Write(patch);
            writer.Write(HeaderOf(patch)->Floor);
            for (int s = 0; s < _species; s++)
                writer.Write7BitEncodedInt64((long)RecordOf(patch)[s]);
        }
        _selector.Write(writer, _active);
    }

    public void Read(BinaryReader reader)
    {
        Clear();
        _sinceRebuild = reader.ReadInt64();
        _slotsMoved = reader.ReadInt64();
        _coarseness = reader.ReadDouble();
        _needsRebuild = false;
        for (int left = reader.ReadInt32(); left > 0; left--)
        {
            int patch = reader.ReadInt32();
            Activate(patch);
            HeaderOf(patch)->Floor = reader.ReadDouble();
            for (int s = 0; s < _species; s++)
                RecordOf(patch)[s] = reader.Read7BitEncodedInt64();
            Evaluate(patch);
        }
        _selector.Read(reader, _active);
        foreach (int patch in _active)
            HeaderOf(patch)->Bound = _selector.RateOf(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double* RecordOf(int patch) => _records + (nint)patch * _direct.RecordLength;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private PatchRecordHeader* HeaderOf(int patch) => (PatchRecordHeader*)(RecordOf(patch) + _direct.Inputs);

    /// <summary>The event in whose share a level lies. Counting has no branch to guess wrong.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Choose(double* sums, double level)
    {
        var levels = Vector256.Create(level);
        int passed = 0;
        for (int i = 0; i < _direct.Sums; i += PatchDirectRates.SumsTogether)
        {
            var isPassed = Vector256.LessThanOrEqual(Vector256.Load(sums + i), levels);
            passed += BitOperations.PopCount(isPassed.ExtractMostSignificantBits());
        }
        return passed;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ApplyEvent(CellEventEffect effect, int patch)
    {
        _populationTotals.Events++;
        if (_landings.MustSee(effect))
        {
            ApplyWithLandings(effect, patch);
            return;
        }
        double* counts = RecordOf(patch);
        foreach (var (species, by) in effect.Changes)
        {
            counts[species] += by;
            _populationTotals.Add(species, by);
        }
        Refresh(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ApplyWithLandings(CellEventEffect effect, int origin)
    {
        var arrivals = _landings.Land(effect, origin);
        foreach (var (species, by) in effect.Changes)
            RecordOf(origin)[species] += by;
        foreach (var (species, patch) in arrivals)
        {
            Activate(patch);
            RecordOf(patch)[species]++;
        }
        Refresh(origin);
        foreach (var (_, patch) in arrivals)
            Refresh(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Evaluate(int patch)
    {
        double* record = RecordOf(patch);
        var signals = _direct.Signals;
        for (int i = 0; i < signals.Length; i++)
        {
            var (offset, stride) = signals[i];
            record[_direct.Inputs - signals.Length + i] = _environmentBounds.Values[offset + stride * patch];
        }
        _direct.Formula.RunUnchecked(ref *record, ref record[_direct.Inputs + PatchRecordHeader.FirstOutput]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Refresh(int patch)
    {
        Evaluate(patch);
        var header = HeaderOf(patch);
        if (!(header->Total <= header->Bound && header->Total >= header->Floor && header->Least >= 0))
            Cover(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Cover(int patch)
    {
        var header = HeaderOf(patch);
        int slotsBefore = _selector.Count;
        int ownBefore = _selector.SlotsOf(patch);
        _needsRebuild |= !_selector.TryCover(patch, Headroom * CheckedTotal(patch));
        _slotsMoved += Math.Abs(_selector.SlotsOf(patch) - ownBefore);
        _interrupted |= _needsRebuild || _selector.Count != slotsBefore;
        header->Bound = _selector.RateOf(patch);
        // A patch's last slot is given back only when it has no rate at all.
        header->Floor = _selector.SlotsOf(patch) == 1 ? double.Epsilon : LowestShare * header->Total;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double CheckedTotal(int patch)
    {
        var header = HeaderOf(patch);
        if (header->Total < IntervalArithmetic.Unbounded && header->Least >= 0)
            return header->Total;
        throw DiagnosisOf(patch).WorstEventError();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AfterChanges(int slotsBefore)
    {
        if (_needsRebuild)
            Rebuild();
        else if (_selector.Count != slotsBefore)
            _proposals.Discard();
    }

    /// <summary>Drops the empty patches, and assigns all slots anew.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Rebuild()
    {
        _proposals.Discard();
        double total = 0;
        int holders = 0;
        int kept = 0;
        for (int i = 0; i < _active.Count; i++)
        {
            int patch = _active[i];
            double rate = CheckedTotal(patch);
            total += rate;
            holders += rate > 0 ? 1 : 0;
            if (rate > 0 || Counts(patch).ContainsAnyExcept(0) || _rates.Sources.Contains(patch))
                _active[kept++] = patch;
            else
                Deactivate(patch);
        }
        _active.RemoveRange(kept, _active.Count - kept);
        double ratePerSlot = Math.Max(_coarseness * total / (SlotsPerPatch * Math.Max(holders, 1)), 1e-300);
        _selector.Reset(ratePerSlot, (int)(Headroom * total / ratePerSlot) + holders);
        _needsRebuild = false;
        foreach (int patch in _active)
            Cover(patch);
        Work += _active.Count;
        _sinceRebuild = 0;
        _slotsMoved = 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Activate(int patch)
    {
        if (_isActive[patch])
            return;
        _isActive[patch] = true;
        _active.Add(patch);
    }

    private void Deactivate(int patch)
    {
        _isActive[patch] = false;
        *HeaderOf(patch) = default;
        Counts(patch).Clear();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Clear()
    {
        foreach (int patch in _active)
            Deactivate(patch);
        _active.Clear();
    }

    private Span<double> Counts(int patch) => new(RecordOf(patch), _species);

    private RateDiagnosis DiagnosisOf(int patch) =>
        new(_rates.Model, _proposals.Now, Counts(patch).ToArray(), _environmentBounds.Values) { Place = patch };
}
