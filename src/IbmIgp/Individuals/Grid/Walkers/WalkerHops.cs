using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// The loop that makes a run of hops. It is compiled for the case in hand, with type arguments as switches, so that it
/// tests nothing that it need not.
/// </summary>
internal sealed unsafe class WalkerHops
{
    /// <summary>On a large grid, a tally is asked for so many proposals ahead.</summary>
    public const int TalliesAhead = 8;

    /// <summary>
    /// In bytes of tallies. The lists of a large grid are likely to outgrow the second-level cache, and reading them
    /// drives the tallies out of it too.
    /// </summary>
    private const int LargeGrid = 1 << 16;

    private readonly WalkerProposalRows* _rows;
    private readonly int _stride;
    private readonly bool _isLarge;
    private readonly ushort* _tallies;

    /// <summary>
    /// Each cell's row of steps. The tallies hold it too, but a hop finds its way sooner from memory that no hop
    /// changes, as long as that is in the cache.
    /// </summary>
    private readonly AlignedMemory<byte> _edgeRows;

    // The two formatters disagree on the space in a function pointer's type.
    // csharpier-ignore
    private readonly delegate*<WalkerHops, nint, nint, nint> _upToEvents;

    // csharpier-ignore
    private readonly delegate*<WalkerHops, nint, nint, nint> _pastEvents;

    /// <summary>The hops made.</summary>
    private long _moved;

    public WalkerHops(GridRateFormulas rates, IndividualList[] lists, WalkerProposalBatch batch)
    {
        _rows = batch.Rows;
        _stride = lists[0].Stride;
        _tallies = lists[0].Tallies;
        _edgeRows = new(lists[0].DummyCell + 1);
        for (int cell = 0; cell < lists[0].DummyCell; cell++)
            _edgeRows.First[cell] = (byte)(rates.Neighbourhood.EdgeRowOf(cell) / GridNeighbours.Directions);
        _isLarge = (long)Math.Max(lists.Length, _stride) * rates.Model.Habitat.Places * sizeof(ushort) > LargeGrid;
        _upToEvents = Loop<No>(rates.Walkers!.HopsVaryInSpace);
        _pastEvents = Loop<Yes>(rates.Walkers.HopsVaryInSpace);
    }

    /// <summary>Asks for the first individuals of a batch. The hops ask for the others.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PrefetchFirst(int start, int end)
    {
        int next = start;
        for (; next < Math.Min(end, start + WalkerProposalRows.Ahead); next++)
            MemoryPrefetch.CacheLine((void*)_rows->Individuals[next]);
        if (!_isLarge)
            return;
        for (; next < Math.Min(end, start + WalkerProposalRows.FarAhead); next++)
            MemoryPrefetch.FarAhead((void*)_rows->Individuals[next]);
    }

    /// <summary>Makes a run of hops, unless one takes a cell over the bound on its count.</summary>
    /// <returns>Where that one is in the batch, or else the end of the run.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Make(int start, int end) => (int)_upToEvents(this, start, end);

    /// <summary>
    /// Makes the hops among some proposals, passes over the others, and notes what each proposal saw. It stops before a
    /// hop that would take a cell to the bound on its count, since a birth that was passed over may be there too.
    /// </summary>
    /// <returns>Where it stopped.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int MakePastEvents(int start, int end)
    {
        int stop = (int)_pastEvents(this, start, end);
        if (stop < end)
            Undo(stop, stop + 1);
        return stop;
    }

    /// <summary>Takes back the last hops of <see cref="MakePastEvents"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Undo(nint start, nint end)
    {
        for (nint i = end - 1; i >= start; i--)
        {
            ushort* tallies = ((WalkerProposalKind*)_rows->Kinds[i])->Tallies;
            int* place = (int*)_rows->Individuals[i];
            int origin = _rows->Origins[i];
            _moved -= Unsafe.BitCast<bool, byte>(*place != origin);
            tallies[*place * _stride] -= IndividualList.CountUnit;
            tallies[origin * _stride] += IndividualList.CountUnit;
            *place = origin;
        }
    }

    /// <summary>The number of hops since the last call.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long TakeCount()
    {
        long made = _moved;
        _moved = 0;
        return made;
    }

    // csharpier-ignore
    private delegate*<WalkerHops, nint, nint, nint> Loop<TNotes>(bool varies)
        where TNotes : struct =>
        _stride switch
        {
            1 => Loop<TNotes, ushort>(varies),
            2 => Loop<TNotes, uint>(varies),
            4 => Loop<TNotes, ulong>(varies),
            _ => Loop<TNotes, Vector128<ushort>>(varies),
        };

    // csharpier-ignore
    private delegate*<WalkerHops, nint, nint, nint> Loop<TNotes, TCell>(bool varies)
        where TNotes : struct
        where TCell : unmanaged
    {
        if (_isLarge)
            return varies ? &Hop<TNotes, TCell, Yes, Yes> : &Hop<TNotes, TCell, No, Yes>;
        return varies ? &Hop<TNotes, TCell, Yes, No> : &Hop<TNotes, TCell, No, No>;
    }

    /// <typeparam name="TNotes">Whether it notes what each proposal saw.</typeparam>
    /// <typeparam name="TCell">A type as large as the tallies of a cell.</typeparam>
    /// <typeparam name="TVaries">Whether hops are faster in some places than in others.</typeparam>
    /// <typeparam name="TLarge">Whether the lists and the tallies may outgrow the cache.</typeparam>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static nint Hop<TNotes, TCell, TVaries, TLarge>(WalkerHops hops, nint next, nint end)
        where TNotes : struct
        where TCell : unmanaged
        where TVaries : struct
        where TLarge : struct
    {
        var rows = hops._rows;
        var cells = (TCell*)hops._tallies;
        byte* edgeRows = hops._edgeRows.First;
        long moved = 0;
        // Reading through the pointer here spares the loop a test for null.
        _ = Volatile.Read(ref rows->Kinds[0]);
        for (; next < end; next++)
        {
            // Memory is asked for amid other work, as the processor drops a burst of requests.
            if (typeof(TLarge) == typeof(Yes))
                MemoryPrefetch.FarAhead((void*)rows->Individuals[next + WalkerProposalRows.FarAhead]);
            MemoryPrefetch.CacheLine((void*)rows->Individuals[next + WalkerProposalRows.Ahead]);
            if (typeof(TLarge) == typeof(Yes))
                PrefetchTallies<TCell>(rows, next + TalliesAhead);
            var kind = (WalkerProposalKind*)rows->Kinds[next];
            int* place = (int*)rows->Individuals[next];
            nint cell = *place;
            ulong unit = kind->Unit;
            // Two to four species have one word between them.
            var words = typeof(TCell) == typeof(uint) || typeof(TCell) == typeof(ulong) ? cells : (TCell*)kind->Words;
            ulong word = LoadWord(words + cell);
            if (typeof(TNotes) == typeof(Yes))
            {
                ((TCell*)rows->Tallies)[next] = cells[cell];
                rows->Origins[next] = (int)cell;
            }
            nuint row = typeof(TLarge) == typeof(Yes) ? (nuint)word % IndividualList.CountUnit : edgeRows[cell];
            nint step = kind->Steps[row];
            if (typeof(TVaries) == typeof(Yes))
                step &= -Unsafe.BitCast<bool, byte>(rows->Chances[next] < kind->Shares[cell & kind->SharesMask]);
            // Whoever stays is taken away and put back.
            nint target = cell + step;
            StoreWord(words + cell, word - unit);
            ulong arrived = LoadWord(words + target) + unit;
            StoreWord(words + target, arrived);
            *place = (int)target;
            moved += Unsafe.BitCast<bool, byte>(step != 0);
            ulong count = arrived & kind->CountBits;
            if (typeof(TNotes) == typeof(Yes) ? count >= kind->CountBound : count > kind->CountBound)
                break;
        }
        hops._moved += moved;
        return next;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong LoadWord<TCell>(TCell* cell)
        where TCell : unmanaged =>
        sizeof(TCell) == sizeof(ushort) ? *(ushort*)cell
        : sizeof(TCell) == sizeof(uint) ? *(uint*)cell
        : *(ulong*)cell;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void StoreWord<TCell>(TCell* cell, ulong word)
        where TCell : unmanaged
    {
        if (sizeof(TCell) == sizeof(ushort))
            *(ushort*)cell = (ushort)word;
        else if (sizeof(TCell) == sizeof(uint))
            *(uint*)cell = (uint)word;
        else
            *(ulong*)cell = word;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void PrefetchTallies<TCell>(WalkerProposalRows* rows, nint proposal)
        where TCell : unmanaged
    {
        var kind = (WalkerProposalKind*)rows->Kinds[proposal];
        var tally = (TCell*)kind->Tallies + *(int*)rows->Individuals[proposal];
        MemoryPrefetch.CacheLine(tally);
        MemoryPrefetch.CacheLine(tally + kind->UsualStep);
    }
}
