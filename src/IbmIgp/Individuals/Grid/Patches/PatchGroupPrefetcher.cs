using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// Asks for the memory that a <see cref="PatchProposalGroup"/> will need, where the patches' records or the tables of
/// destinations outgrow the cache. It changes no result.
/// </summary>
internal sealed unsafe class PatchGroupPrefetcher(
    PatchEffectTable effects,
    int patches,
    PatchRecords records,
    PatchSlots slots,
    PoissonProposalStream proposals
)
{
    /// <summary>A proposal's slot is asked for so many proposals ahead, and its patch's record half as many.</summary>
    public const int FarthestAhead = 2 * Ahead;

    private const int Ahead = PatchProposalGroup.MostProposals;
    private const int LanesInMask = PatchGroupLanes.LanesInMask;
    private const int BytesInCache = 1 << 18;

    private readonly bool _hasManyRecords = patches * records.Stride > BytesInCache;
    private readonly bool _hasLargeTables = effects.BytesOfTables > BytesInCache;

    /// <summary>The first proposal whose record has not been asked for.</summary>
    private int _prefetchedUntil;

    /// <param name="senders">The group's lanes whose events send somebody.</param>
    /// <param name="count">How many those are.</param>
    /// <param name="end">The first proposal that is not in the group.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void BeforeEvents(PatchLane** senders, int count, int end)
    {
        if (_hasManyRecords)
            PrefetchLandingsAndNextGroup(senders, count, end);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AfterEvents(PatchGroupLanes lanes)
    {
        if (_hasLargeTables && !_hasManyRecords)
            PrefetchNextDestinations(lanes);
    }

    /// <summary>
    /// Each step needs the memory of an earlier one, and each is a short loop, so that many waits overlap.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void PrefetchLandingsAndNextGroup(PatchLane** senders, int count, int end)
    {
        nint from = _prefetchedUntil < end || _prefetchedUntil > end + Ahead ? end : _prefetchedUntil;
        nint until = Math.Min(end + Ahead, proposals.Length);
        _prefetchedUntil = (int)until;
        ulong* picks = slots.Picks;
        byte* first = records.First;
        nint stride = records.Stride;
        ref int patchOfSlot = ref MemoryMarshal.GetArrayDataReference(slots.Selector.ChannelOfSlot);
        for (int i = 0; i < count; i++)
            effects.TableOf(*senders[i]->Record).PrefetchRow(records.PatchOf(senders[i]->Record));
        for (nint i = from + Ahead; i < until + Ahead; i++)
            MemoryPrefetch.CacheLine(Unsafe.AsPointer(ref Unsafe.Add(ref patchOfSlot, (nuint)picks[i])));
        for (int i = 0; i < count; i++)
            PrefetchDestination(senders[i]->Record);
        for (nint offset = 0; offset < stride; offset += MemoryPrefetch.LineBytes)
        {
            for (nint i = from; i < until; i++)
                MemoryPrefetch.CacheLine(first + offset + Unsafe.Add(ref patchOfSlot, (nuint)picks[i]) * stride);
        }
        for (int i = 0; i < count; i++)
        {
            var origin = senders[i]->Record;
            MemoryPrefetch.CacheLine(records[effects.DestinationOf(*origin, records.PatchOf(origin))]);
        }
    }

    /// <summary>For the patches whose next events send somebody. Those come long after the memory does.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void PrefetchNextDestinations(PatchGroupLanes lanes)
    {
        var firstSender = Vector512.Create((double)effects.FirstSender);
        var firstAwkward = Vector512.Create((double)effects.FirstAwkward);
        for (int first = 0; first < lanes.Count; first += LanesInMask)
        {
            int count = Math.Min(lanes.Count - first, LanesInMask);
            double* next = lanes.NextEvents + first;
            ulong senders = 0;
            for (int i = 0; i < count; i += Vector512<double>.Count)
            {
                var events = Vector512.Load(next + i);
                var sends =
                    Vector512.GreaterThanOrEqual(events, firstSender) & Vector512.LessThan(events, firstAwkward);
                senders |= sends.ExtractMostSignificantBits() << i;
            }
            for (ulong left = senders & ulong.MaxValue >> LanesInMask - count; left != 0; left &= left - 1)
                PrefetchDestination(lanes.First[first + BitOperations.TrailingZeroCount(left)].Record);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PrefetchDestination(PatchRecord* record) =>
        effects.TableOf(*record).PrefetchColumn(records.PatchOf(record), record->LandingBits);
}
