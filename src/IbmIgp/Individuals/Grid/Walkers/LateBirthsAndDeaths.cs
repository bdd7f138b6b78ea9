using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// Changes the lists for a <see cref="WalkerProposalGroup"/>, whose later hops have been made already. The lists' sizes
/// and the totals are out of date between <see cref="Begin"/> and <see cref="Finish"/>.
/// </summary>
internal sealed unsafe class LateBirthsAndDeaths(
    IndividualList[] lists,
    WalkerProposalBatch batch,
    PopulationTotals populationTotals
)
{
    private const int KeysInVector = 32;

    private readonly AlignedMemory<OpenList> _open = new(lists.Length);

    /// <summary>
    /// The low bits of each proposal's place in its list. They are searched four times as fast as the addresses.
    /// </summary>
    private readonly AlignedMemory<ushort> _keys = new(2 * WalkerProposalGroup.Longest + KeysInVector);
    private readonly WalkerProposalRows* _rows = batch.Rows;
    private readonly nint _stride = lists[0].Stride;
    private readonly int _dummyCell = lists[0].DummyCell;
    private nint _start;
    private nint _end;

    /// <summary>Prepares for the proposals of a group.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public void Begin(nint start, nint end)
    {
        _start = start;
        _end = end;
        var places = (ulong*)_rows->Individuals + start;
        for (nint i = 0; i < end - start; i += KeysInVector)
            Vector512.Narrow(KeysOf(places + i), KeysOf(places + i + KeysInVector / 2)).Store(_keys.First + i);
        for (int s = 0; s < lists.Length; s++)
        {
            var list = lists[s];
            var open = _open.First + s;
            open->Cells = PinnedArrays.Address(list.Cells);
            open->Tallies = list.Tallies;
            open->Size = list.Size;
            open->Fewest = Math.Max(list.Fewest, populationTotals.Floors[s] + 1);
            open->Most = Math.Min(list.Capacity, populationTotals.Ceilings[s] - 1);
            open->CellCountBound = list.CellCountBound;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Finish()
    {
        for (int s = 0; s < lists.Length; s++)
        {
            lists[s].Size = (int)_open.First[s].Size;
            populationTotals.Totals[s] = _open.First[s].Size;
        }
    }

    /// <summary>Whether a change keeps within all bounds and limits, and no later proposal has felt its lack.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool CanComeLate(nint species, nint by, nint proposal)
    {
        var list = _open.First + species;
        if (list->Size + by < list->Fewest || list->Size + by > list->Most)
            return false;
        if ((_rows->Tallies[proposal * _stride + species] >> IndividualList.CountShift) + by > list->CellCountBound)
            return false;
        int* last = list->LastPlaceChangedBy(by);
        int* place = OtherPlaceChangedBy(by, last, proposal);
        return !MayEitherBePickedLater(place, last, proposal) || !IsEitherPickedLater(place, last, proposal);
    }

    /// <summary>
    /// The same as <see cref="IndividualList.Add"/> for 1 and <see cref="IndividualList.Remove"/> for -1, without a
    /// branch.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Change(nint species, nint by, nint proposal)
    {
        var list = _open.First + species;
        int cell = _rows->Origins[proposal];
        int* last = list->LastPlaceChangedBy(by);
        *OtherPlaceChangedBy(by, last, proposal) = *last;
        *last = cell + (_dummyCell - cell & (int)(by >> 1));
        list->Size += by;
        list->Tallies[cell * _stride] += (ushort)(by * IndividualList.CountUnit);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector512<uint> KeysOf(ulong* places) =>
        Vector512.Narrow(Vector512.Load(places), Vector512.Load(places + Vector512<ulong>.Count)) >> 2;

    /// <summary>The actor's place for a death, and again the last place for a birth.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int* OtherPlaceChangedBy(nint by, int* last, nint proposal) =>
        (int*)((long)last + (_rows->Individuals[proposal] - (long)last & by >> 1));

    /// <summary>It looks as far for every proposal of a group, so that the processor foresees the loop's end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool MayEitherBePickedLater(int* one, int* other, nint proposal)
    {
        var ones = Vector512.Create((ushort)((nuint)one >> 2));
        var others = Vector512.Create((ushort)((nuint)other >> 2));
        var least = Vector512<ushort>.AllBitsSet;
        ushort* later = _keys.First + (proposal + 1 - _start);
        for (ushort* end = later + (_end - _start); later < end; later += KeysInVector)
        {
            var keys = Vector512.Load(later);
            least = Vector512.Min(least, Vector512.Min(keys ^ ones, keys ^ others));
        }
        return Vector512.EqualsAny(least, Vector512<ushort>.Zero);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool IsEitherPickedLater(int* one, int* other, nint proposal) =>
        new ReadOnlySpan<long>(_rows->Individuals + proposal + 1, (int)(_end - proposal - 1)).ContainsAny(
            (long)one,
            (long)other
        );

    /// <summary>What a change needs of an <see cref="IndividualList"/>.</summary>
    private struct OpenList
    {
        public int* Cells;
        public ushort* Tallies;
        public long Size;
        public long Fewest;
        public long Most;
        public long CellCountBound;

        /// <summary>The first stand-in's place for 1, and the last individual's for -1.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly int* LastPlaceChangedBy(nint by) => Cells + Size + (by >> 1);
    }
}
