using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// The individuals of one species: a list of the cell that each is in, and a tally for each cell. The list ends with
/// stand-ins who live in a walled cell beyond the grid, so that a proposal for nobody needs no branch. The arrays never
/// move.
/// </summary>
internal sealed class IndividualList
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
    public const int LargestCount = ushort.MaxValue / CountUnit - RandomWalkerRates.LargestBrood;

    private readonly int _dummyCell;
    private int _fewest;

    public IndividualList(CellRectangle rectangle, GridNeighbours neighbourhood)
    {
        _dummyCell = rectangle.Cells;
        PackedCounts = GC.AllocateArray<ushort>(rectangle.Cells + 1, pinned: true);
        for (int cell = 0; cell < rectangle.Cells; cell++)
            PackedCounts[cell] = (ushort)(neighbourhood.EdgeRowOf(cell) / GridNeighbours.Directions);
    }

    public ushort[] PackedCounts { get; }
    public int[] Cells { get; private set; } = [];
    public int Size { get; private set; }

    /// <summary>
    /// The greatest size for which the table of proposals is filled. Stand-ins fill the list up to here, inclusive.
    /// </summary>
    public int Capacity { get; private set; }

    /// <summary>Whether the size is still about what <see cref="UpdateCapacity"/> expected.</summary>
    public bool IsSizeInRange => Size >= _fewest && Size <= Capacity;

    /// <summary>The count in a cell up to which the bounds on events hold.</summary>
    public int CellCountBound { get; set; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int CountIn(int cell) => PackedCounts[cell] >> CountShift;

    /// <summary>
    /// Plans for sizes near the present one, unless the last plan still holds. It may replace <see cref="Cells"/>.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void UpdateCapacity()
    {
        if (IsSizeInRange)
            return;
        int slack = Size == 0 ? 0 : Size / 64 + 3;
        _fewest = Math.Max(Size - slack, Math.Min(Size, 1));
        Capacity = Size + slack;
        PadWithDummies();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int cell)
    {
        Cells[Size++] = cell;
        PackedCounts[cell] += CountUnit;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Remove(ref int place)
    {
        PackedCounts[place] -= CountUnit;
        place = Cells[--Size];
        Cells[Size] = _dummyCell;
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
            Cells.AsSpan(Size, count).Fill(cell);
            Size = Size + count;
            PackedCounts[cell] = (ushort)(PackedCounts[cell] + count * CountUnit);
        }
        return largest;
    }

    /// <summary>The largest count in a cell, and the sum over the individuals of the count in their own.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (int Largest, long Company) MeasureCrowding()
    {
        int largest = 0;
        long company = 0L;
        for (int i = 0; i < Math.Min(Size, _dummyCell); i++)
        {
            int count = CountIn(Size < _dummyCell ? Cells[i] : i);
            largest = Math.Max(largest, count);
            company = company + (Size < _dummyCell ? count : (long)count * count);
        }
        return (largest, company);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void CopyCounts(Span<long> counts)
    {
        if (Size < _dummyCell)
            counts.Clear();
        for (int i = 0; i < Math.Min(Size, _dummyCell); i++)
        {
            int cell = Size < _dummyCell ? Cells[i] : i;
            counts[cell] = CountIn(cell);
        }
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([Size, CellCountBound, _fewest, Capacity]);
        writer.WriteAll<int>(Cells.AsSpan(0, Size));
    }

    public void Read(BinaryReader reader)
    {
        Clear();
        Size = reader.ReadInt32();
        CellCountBound = reader.ReadInt32();
        _fewest = reader.ReadInt32();
        Capacity = reader.ReadInt32();
        PadWithDummies();
        reader.ReadAll(Cells.AsSpan(0, Size));
        foreach (int cell in Cells.AsSpan(0, Size))
            PackedCounts[cell] += CountUnit;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Clear()
    {
        for (int i = 0; i < Math.Min(Size, _dummyCell); i++)
            PackedCounts[Size < _dummyCell ? Cells[i] : i] &= CountUnit - 1;
        Size = 0;
        Capacity = -1;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PadWithDummies()
    {
        Reserve(Capacity);
        Cells.AsSpan(Size..(Capacity + 1)).Fill(_dummyCell);
    }

    /// <summary>Makes room for so many, and a brood more.</summary>
    private void Reserve(int size)
    {
        if (size + RandomWalkerRates.LargestBrood < Cells.Length)
            return;
        var cells = GC.AllocateUninitializedArray<int>(
            size + size / 4 + 2 * RandomWalkerRates.LargestBrood,
            pinned: true
        );
        Cells.CopyTo(cells, 0);
        Cells = cells;
    }
}
