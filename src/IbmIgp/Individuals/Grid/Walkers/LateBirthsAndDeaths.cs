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
    private readonly WalkerProposalRows* _rows = batch.Rows;
    private readonly nint _stride = lists[0].Stride;
    private readonly int _dummyCell = lists[0].DummyCell;
    private nint _end;

    /// <summary>Prepares for a group that ends before some proposal.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public void Begin(nint end)
    {
        _end = end;
        for (int s = 0; s < lists.Length; s++)
        {
            var list = lists[s];
            var open = _open.First + s;
            open->Cells = list.First;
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

    /// <summary>Makes all the changes of an event, each by 1 or -1, or none.</summary>
    /// <returns>False if one would reach a bound or a limit, or a later proposal has felt its lack.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryChange((int Species, int By)[] changes, nint proposal, int cell)
    {
        int* actor = (int*)_rows->Individuals[proposal];
        // Most events change one count, and are spared the loops.
        if (changes is [var only])
        {
            if (!CanComeLate(only.Species, only.By, proposal, actor))
                return false;
            Change(only.Species, only.By, cell, actor);
            return true;
        }
        return TryChangeSeveral(changes, proposal, cell, actor);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool TryChangeSeveral((int Species, int By)[] changes, nint proposal, int cell, int* actor)
    {
        foreach (var (species, by) in changes)
        {
            if (!CanComeLate(species, by, proposal, actor))
                return false;
        }
        foreach (var (species, by) in changes)
            Change(species, by, cell, actor);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool CanComeLate(nint species, nint by, nint proposal, int* actor)
    {
        var list = _open.First + species;
        if (list->Size + by < list->Fewest || list->Size + by > list->Most)
            return false;
        if ((_rows->Tallies[proposal * _stride + species] >> IndividualList.CountShift) + by > list->CellCountBound)
            return false;
        int* last = list->LastPlaceChangedBy(by);
        int* place = OtherPlaceChangedBy(by, last, actor);
        return !MayEitherBePickedLater(place, last, proposal) || !IsEitherPickedLater(place, last, proposal);
    }

    /// <summary>
    /// The same as <see cref="IndividualList.Add"/> for 1 and <see cref="IndividualList.Remove"/> for -1, without a
    /// branch.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Change(nint species, nint by, int cell, int* actor)
    {
        var list = _open.First + species;
        int* last = list->LastPlaceChangedBy(by);
        *OtherPlaceChangedBy(by, last, actor) = *last;
        *last = cell + (_dummyCell - cell & (int)(by >> 1));
        list->Size += by;
        list->Tallies[cell * _stride] += (ushort)(by * IndividualList.CountUnit);
    }

    /// <summary>The actor's place for a death, and again the last place for a birth.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int* OtherPlaceChangedBy(nint by, int* last, int* actor) =>
        (int*)((long)last + ((long)actor - (long)last & by >> 1));

    /// <summary>It looks a whole block at a time, so that the processor mostly foresees the loop's end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool MayEitherBePickedLater(int* one, int* other, nint proposal)
    {
        var ones = Vector512.Create(WalkerProposalRows.KeyOf(one));
        var others = Vector512.Create(WalkerProposalRows.KeyOf(other));
        var least = Vector512<ushort>.AllBitsSet;
        ushort* keys = _rows->Keys;
        for (nint later = proposal + 1; later < _end; later += 4 * KeysInVector)
        {
            least = Closest(least, keys + later, ones, others);
            least = Closest(least, keys + later + KeysInVector, ones, others);
            least = Closest(least, keys + later + 2 * KeysInVector, ones, others);
            least = Closest(least, keys + later + 3 * KeysInVector, ones, others);
        }
        return Vector512.EqualsAny(least, Vector512<ushort>.Zero);
    }

    /// <summary>A lane turns to 0 where its key is one of the two, and stays so.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector512<ushort> Closest(
        Vector512<ushort> least,
        ushort* first,
        Vector512<ushort> ones,
        Vector512<ushort> others
    )
    {
        var keys = Vector512.Load(first);
        return Vector512.Min(least, Vector512.Min(keys ^ ones, keys ^ others));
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
