using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Expressions;
using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// Keeps each patch's slots at somewhat more than its total rate. A total changes little in one event, so most events
/// change no slot.
/// </summary>
internal sealed unsafe class PatchSlots(
    GridRateFormulas rates,
    PatchRecords records,
    PoissonProposalStream proposals,
    EnvironmentBounds environmentBounds
)
{
    /// <summary>A patch is given a bound of so many times its total.</summary>
    private const double Headroom = 1.25;

    /// <summary>It gives slots back when its total falls to this share of what all but one of them stand for.</summary>
    private const double LowestShare = 0.48;

    // In proposals for each active patch: when slots are assigned anew if many are free, and when in any case.
    private const int CompactAfter = 16;
    private const int RebuildAfter = 1024;

    /// <summary>More slots fit the totals better, but among many patches they crowd the cache.</summary>
    private readonly double _slotsPerPatch = rates.Model.Habitat.Places < 512 ? 8 : 3;

    private readonly AlignedMemory<ulong> _picks = new(proposals.Bits.Length + PatchGroupPrefetcher.FarthestAhead);
    private readonly AlignedMemory<double> _shares = new(proposals.Bits.Length);
    private readonly AlignedMemory<double> _draws = new(proposals.Bits.Length);

    private long _sinceRebuild;
    private long _slotsMoved;

    /// <summary>Slots stand for so many times the usual rate, lest fast individuals carry hundreds along.</summary>
    private double _coarseness;

    private bool _needsRebuild;

    public ChannelSelector Selector { get; } = new(rates.Model.Habitat.Places);

    /// <summary>
    /// Whether the rate of proposals must change, so that <see cref="Settle"/> comes before the next.
    /// </summary>
    public bool IsUnsettled { get; private set; }

    /// <summary>Whether a patch has no slots because its bounds over time are negative or not finite.</summary>
    public bool HasBadBound { get; set; }

    /// <summary>Patches gone over so far, as a measure of work.</summary>
    public long Work { get; private set; }

    /// <summary>For each proposal of the batch, its slot. Some spare ones follow, for looking ahead.</summary>
    public ulong* Picks => _picks.First;

    /// <summary>Likewise its level, as a share of that patch's bound.</summary>
    public double* Shares => _shares.First;

    /// <summary>Likewise the patch's next <see cref="PatchRecord.Draw"/>, if it is accepted.</summary>
    public double* Draws => _draws.First;

    /// <summary>Among many patches batches are long, so that memory can be asked for well ahead.</summary>
    public static int LongestBatch(int patches) =>
        (int)Math.Clamp(BitOperations.RoundUpToPowerOf2((uint)patches), PoissonProposalStream.MaxBatchLength, 8192);

    /// <summary>Where this is true, a patch has slots, and <see cref="Update"/> would leave them as they are.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector512<double> SurelySuit(Vector512<double> totals, Vector512<double> bounds)
    {
        var floors = (bounds - Vector512.Create(Selector.RatePerSlot)) * LowestShare;
        return Vector512.LessThanOrEqual(totals, bounds)
            & Vector512.GreaterThan(totals, Vector512.MaxNative(floors, Vector512<double>.Zero));
    }

    /// <summary>
    /// The <see cref="PatchRecord.Draw"/> of a patch without slots, in which a proposal lands somebody.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double FirstDraw(int proposal) => proposals.UniformOf(proposal, which: 1);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void DecodeBatch()
    {
        ulong slots = (ulong)Selector.Count;
        for (int i = 0, length = proposals.Length; i < length; i += PoissonProposalStream.Lanes)
        {
            var (picks, fractions) = proposals.PickAmong(slots, i);
            picks.Store(Picks + i);
            PoissonProposalStream.AsFractions(fractions).Store(Shares + i);
            proposals.UniformsOf(i, which: 0).Store(Draws + i);
        }
    }

    /// <summary>For counts that have just been loaded.</summary>
    public void Start()
    {
        _coarseness = 1;
        HasBadBound = false;
        Rebuild();
    }

    /// <summary>Between batches: rebuilds if that has become worth while.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RebuildIfDue(int proposed)
    {
        _sinceRebuild += proposed;
        long patches = records.Active.Length + 1;
        bool movesTooMany = _slotsMoved > 8 * (_sinceRebuild + CompactAfter * patches);
        if (!movesTooMany && _sinceRebuild <= (Selector.HasManyFreeSlots ? CompactAfter : RebuildAfter) * patches)
            return;
        if (movesTooMany)
            _coarseness *= 2;
        else if (_slotsMoved < _sinceRebuild)
            _coarseness = Math.Max(_coarseness / 2, 1);
        Rebuild();
    }

    /// <summary>After a patch's total has changed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Update(int patch)
    {
        double total = records[patch]->Total;
        double bound = records[patch]->Bound;
        if (!(total >= 0 && total <= bound && total > (bound - Selector.RatePerSlot) * LowestShare))
            Cover(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Settle()
    {
        if (_needsRebuild)
            Rebuild();
        else if (IsUnsettled)
            proposals.Discard();
        IsUnsettled = false;
    }

    /// <summary>Drops the empty patches, and assigns all slots anew.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Rebuild()
    {
        proposals.Discard();
        records.DropEmpty(rates.Sources);
        double total = 0;
        int holders = 0;
        foreach (int patch in records.Active)
        {
            total += CheckedTotal(patch);
            holders += records[patch]->Total > 0 ? 1 : 0;
        }
        double ratePerSlot = Math.Max(_coarseness * total / (_slotsPerPatch * Math.Max(holders, 1)), 1e-300);
        Selector.Reset(ratePerSlot, (int)(Headroom * total / ratePerSlot) + holders);
        foreach (int patch in records.Active)
            Cover(patch);
        Work += records.Active.Length;
        _needsRebuild = false;
        IsUnsettled = false;
        _sinceRebuild = 0;
        _slotsMoved = 0;
    }

    public SimulationException ErrorIn(int patch)
    {
        double[] counts = records.Counts(patch).ToArray();
        var state = new RateDiagnosis(rates.Model, proposals.Now, counts, environmentBounds.Values) { Place = patch };
        return state.WorstEventError();
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_sinceRebuild, _slotsMoved]);
        writer.Write(_coarseness);
        Selector.Write(writer, records.Active.ToArray());
    }

    /// <summary>Comes after the records have been read.</summary>
    public void Read(BinaryReader reader)
    {
        _sinceRebuild = reader.ReadInt64();
        _slotsMoved = reader.ReadInt64();
        _coarseness = reader.ReadDouble();
        _needsRebuild = false;
        IsUnsettled = false;
        HasBadBound = false;
        Selector.Read(reader, records.Active.ToArray());
        foreach (int patch in records.Active)
            records[patch]->Bound = Selector.RateOf(patch);
        DecodeBatch();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Cover(int patch)
    {
        var record = records[patch];
        int allBefore = Selector.Count;
        int ownBefore = Selector.SlotsOf(patch);
        _needsRebuild |= !Selector.TryCover(patch, Headroom * CheckedTotal(patch));
        _slotsMoved += Math.Abs(Selector.SlotsOf(patch) - ownBefore);
        IsUnsettled |= _needsRebuild || HasBadBound || Selector.Count != allBefore;
        record->Bound = Selector.RateOf(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double CheckedTotal(int patch) =>
        records[patch]->Total is >= 0 and < IntervalArithmetic.Unbounded ? records[patch]->Total : OnBadTotal(patch);

    /// <summary>A bad bound does not show that a rate is bad, so only a real total stops the run.</summary>
    private double OnBadTotal(int patch)
    {
        if (rates.Direct!.InTime is null)
            throw ErrorIn(patch);
        HasBadBound = true;
        return 0;
    }
}
