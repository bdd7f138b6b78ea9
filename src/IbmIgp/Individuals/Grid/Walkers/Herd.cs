using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// The individuals of one species: a list of the cell that each is in, and a tally for each cell. The list ends with a
/// stand-in who lives in a walled cell beyond the grid, so that a proposal for nobody needs no branch. The arrays never move.
/// </summary>
internal sealed class Herd
{
    /// <summary>A tally is a count times this, plus the cell's row in <see cref="Neighbourhood.Steps"/>: one load gives both.</summary>
    public const int One = 1 << CountShift, CountShift = 9;

    /// <summary>A cell with more than this is left to the other sampler, well before a tally would overflow.</summary>
    public const int LargestCount = 1 << 21;

    private readonly int _nowhere;

    public Herd(Habitat habitat, Neighbourhood neighbourhood)
    {
        _nowhere = habitat.Cells;
        Tallies = GC.AllocateArray<int>(habitat.Cells + 1, pinned: true);
        for (int cell = 0; cell < habitat.Cells; cell++)
            Tallies[cell] = neighbourhood.Edges(cell);
        Reserve(0);
        Cells[0] = _nowhere;
    }

    public int[] Tallies { get; }
    public int[] Cells { get; private set; } = [];
    public int Size { get; private set; }

    /// <summary>The count in a cell up to which the bounds on events hold.</summary>
    public int Cap { get; set; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int CountIn(int cell) => Tallies[cell] >> CountShift;

    /// <summary>Makes room for so many, and a brood more. It may replace <see cref="Cells"/>.</summary>
    public void Reserve(int size)
    {
        if (size + WalkerRates.LargestBrood < Cells.Length)
            return;
        var cells = GC.AllocateUninitializedArray<int>(size + size / 4 + 2 * WalkerRates.LargestBrood, pinned: true);
        Cells.CopyTo(cells, 0);
        Cells = cells;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int cell)
    {
        (Cells[Size], Cells[Size + 1]) = (cell, _nowhere);
        Size++;
        Tallies[cell] += One;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Remove(int individual)
    {
        Tallies[Cells[individual]] -= One;
        Cells[individual] = Cells[--Size];
        Cells[Size] = _nowhere;
    }

    /// <returns>The largest count in a cell. If that is beyond <see cref="LargestCount"/>, some are left out.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Load(ReadOnlySpan<long> counts, int total)
    {
        Clear(total);
        long largest = 0;
        for (int cell = 0; Size < total; cell++)
        {
            if (counts[cell] == 0)
                cell += counts[cell..].IndexOfAnyExcept(0);
            if ((largest = Math.Max(largest, counts[cell])) > LargestCount)
                break;
            int count = (int)counts[cell];
            Cells.AsSpan(Size, count).Fill(cell);
            (Size, Tallies[cell]) = (Size + count, Tallies[cell] + count * One);
        }
        Cells[Size] = _nowhere;
        return largest;
    }

    /// <summary>The largest count in a cell, and the sum over the individuals of the count in their own.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (int Largest, long Company) Survey()
    {
        var (largest, company) = (0, 0L);
        for (int i = 0; i < Math.Min(Size, _nowhere); i++)
        {
            int count = CountIn(Size < _nowhere ? Cells[i] : i);
            (largest, company) = (Math.Max(largest, count), company + (Size < _nowhere ? count : (long)count * count));
        }
        return (largest, company);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void CopyCounts(Span<long> counts)
    {
        if (Size < _nowhere)
            counts.Clear();
        for (int i = 0; i < Math.Min(Size, _nowhere); i++)
        {
            int cell = Size < _nowhere ? Cells[i] : i;
            counts[cell] = CountIn(cell);
        }
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([Size, Cap]);
        writer.WriteAll<int>(Cells.AsSpan(0, Size + 1));
    }

    public void Read(BinaryReader reader, int room)
    {
        Clear(room);
        (Size, Cap) = (reader.ReadInt32(), reader.ReadInt32());
        reader.ReadAll(Cells.AsSpan(0, Size + 1));
        foreach (int cell in Cells.AsSpan(0, Size))
            Tallies[cell] += One;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Clear(int room)
    {
        for (int i = 0; i < Math.Min(Size, _nowhere); i++)
            Tallies[Size < _nowhere ? Cells[i] : i] &= One - 1;
        Size = 0;
        Reserve(room);
    }
}
