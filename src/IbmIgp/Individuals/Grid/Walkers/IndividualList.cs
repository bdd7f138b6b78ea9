using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// The individuals of one species: a list of the cell that each is in, and a tally for each cell. The list ends with
/// stand-ins who live in a walled cell beyond the grid, so that a proposal for nobody needs no branch. The arrays never
/// move.
/// </summary>
internal sealed unsafe class IndividualList
{
    /// <summary>
    /// A tally is a count times this, plus the cell's row in <see cref="OneDirectionHopRates.Steps"/>: one load gives
    /// both.
    /// </summary>
    public const int CountUnit = 1 << CountShift;
    public const int CountShift = 7;

    /// <summary>
    /// A cell with more than this is left to the other sampler, before a brood could overflow its tally.
    /// </summary>
    public const int LargestCount = FullCount - RandomWalkerRates.LargestBrood;

    /// <summary>Up to so many species have their tallies of a cell side by side.</summary>
    public const int MostSideBySide = 8;

    public const int TalliesInWord = 4;

    /// <summary>The most that a tally can count. All its bits are set.</summary>
    public const int FullCount = ushort.MaxValue / CountUnit;

    private readonly ushort[] _tallies;
    private readonly int _offset;
    private AlignedMemory<int> _cells;
    private int _room;

    private IndividualList(CellRectangle rectangle, GridNeighbours neighbourhood, ushort[] tallies, int offset)
    {
        DummyCell = rectangle.Cells;
        _tallies = tallies;
        _offset = offset;
        Stride = tallies.Length / (rectangle.Cells + 1);
        for (int cell = 0; cell < rectangle.Cells; cell++)
            TallyOf(cell) = (ushort)(neighbourhood.EdgeRowOf(cell) / GridNeighbours.Directions);
    }

    /// <summary>The first cell's tally.</summary>
    public ushort* Tallies => PinnedArrays.Address(_tallies) + _offset;

    /// <summary>The step from one cell's tally to the next. It is a power of 2.</summary>
    public int Stride { get; }

    /// <summary>
    /// The first cell's word: the tallies, up to four, that a hop loads and stores as one number. That is quicker than
    /// changing a part of it.
    /// </summary>
    public void* Words => Tallies - _offset % TalliesInWord;

    /// <summary>A count of 1 in a word.</summary>
    public ulong UnitInWord => (ulong)CountUnit << 16 * (_offset % TalliesInWord);

    /// <summary>The first individual's place in the list.</summary>
    public int* First => _cells.First;

    public Span<int> Cells => new(First, _room);
    public int Size { get; set; }

    /// <summary>Where the stand-ins live.</summary>
    public int DummyCell { get; }

    /// <summary>The least size for which the table of proposals is filled.</summary>
    public int Fewest { get; private set; }

    /// <summary>
    /// The greatest size for which the table of proposals is filled. Stand-ins fill the list up to here, inclusive.
    /// </summary>
    public int Capacity { get; private set; }

    /// <summary>Whether the size is still about what <see cref="UpdateCapacity"/> expected.</summary>
    public bool IsSizeInRange => Size >= Fewest && Size <= Capacity;

    /// <summary>The count in a cell up to which the bounds on events hold.</summary>
    public int CellCountBound { get; set; }

    public static IndividualList[] ForEachOf(int species, CellRectangle rectangle, GridNeighbours neighbourhood)
    {
        int stride = species <= MostSideBySide ? (int)BitOperations.RoundUpToPowerOf2((uint)species) : 1;
        var lists = new IndividualList[species];
        ushort[] tallies = [];
        for (int s = 0; s < species; s++)
        {
            if (s % stride == 0)
                tallies = GC.AllocateArray<ushort>(stride * (rectangle.Cells + 1), pinned: true);
            lists[s] = new(rectangle, neighbourhood, tallies, s % stride);
        }
        return lists;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int CountIn(int cell) => TallyOf(cell) >> CountShift;

    /// <summary>
    /// Plans for sizes near the present one, unless the last plan still holds. It may replace <see cref="Cells"/>.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void UpdateCapacity()
    {
        if (IsSizeInRange)
            return;
        int slack = Size == 0 ? 0 : Math.Min(Size / 64 + 3, Size / 512 + 64);
        Fewest = Math.Max(Size - slack, Math.Min(Size, 1));
        Capacity = Size + slack;
        PadWithDummies();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int cell)
    {
        Cells[Size++] = cell;
        TallyOf(cell) += CountUnit;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Remove(ref int place)
    {
        TallyOf(place) -= CountUnit;
        place = Cells[--Size];
        Cells[Size] = DummyCell;
    }

    /// <returns>The largest count in a cell. If that is beyond <see cref="LargestCount"/>, some are left out.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Load(ReadOnlySpan<long> counts, int total)
    {
        Clear();
        Reserve(total);
        long largest = 0;
        for (int cell = 0; Size < total; cell++)
        {
            if (counts[cell] == 0)
                cell += counts[cell..].IndexOfAnyExcept(0);
            largest = Math.Max(largest, counts[cell]);
            if (largest > LargestCount)
                break;
            int count = (int)counts[cell];
            Cells.Slice(Size, count).Fill(cell);
            Size = Size + count;
            TallyOf(cell) = (ushort)(TallyOf(cell) + count * CountUnit);
        }
        return largest;
    }

    /// <summary>The largest count in a cell, and the sum over the individuals of the count in their own.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (int Largest, long Company) MeasureCrowding()
    {
        int largest = 0;
        long company = 0L;
        for (int i = 0; i < Math.Min(Size, DummyCell); i++)
        {
            int count = CountIn(Size < DummyCell ? Cells[i] : i);
            largest = Math.Max(largest, count);
            company = company + (Size < DummyCell ? count : (long)count * count);
        }
        return (largest, company);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void CopyCounts(Span<long> counts)
    {
        if (Size < DummyCell)
            counts.Clear();
        for (int i = 0; i < Math.Min(Size, DummyCell); i++)
        {
            int cell = Size < DummyCell ? Cells[i] : i;
            counts[cell] = CountIn(cell);
        }
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([Size, CellCountBound, Fewest, Capacity]);
        writer.WriteAll<int>(Cells[..Size]);
    }

    public void Read(BinaryReader reader)
    {
        Clear();
        Size = reader.ReadInt32();
        CellCountBound = reader.ReadInt32();
        Fewest = reader.ReadInt32();
        Capacity = reader.ReadInt32();
        PadWithDummies();
        reader.ReadAll(Cells[..Size]);
        foreach (int cell in Cells[..Size])
            TallyOf(cell) += CountUnit;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref ushort TallyOf(int cell) => ref _tallies[cell * Stride + _offset];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Clear()
    {
        for (int i = 0; i < Math.Min(Size, DummyCell); i++)
            TallyOf(Size < DummyCell ? Cells[i] : i) &= CountUnit - 1;
        Size = 0;
        Capacity = -1;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PadWithDummies()
    {
        Reserve(Capacity);
        Cells[Size..(Capacity + 1)].Fill(DummyCell);
    }

    /// <summary>Makes room for so many, and a brood more.</summary>
    private void Reserve(int size)
    {
        if (size + RandomWalkerRates.LargestBrood < Cells.Length)
            return;
        int room = size + size / 4 + 2 * RandomWalkerRates.LargestBrood;
        var cells = new AlignedMemory<int>(room);
        Cells.CopyTo(new Span<int>(cells.First, room));
        _cells = cells;
        _room = room;
    }
}
