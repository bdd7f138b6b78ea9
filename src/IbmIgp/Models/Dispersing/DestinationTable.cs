using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using IbmIgp.Sampling;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// An alias table for each origin's chances, one after another. Each begins with the chance of dying, and is made when
/// it is first needed. It may be shared between threads: two that race write the same.
/// </summary>
/// <remarks>
/// A draw from a large table is a wait for memory, so a column is four bytes: its alias, and above that the leading
/// bits of the chance that it is kept. The other bits lie apart, and are read only when those cannot decide. Unless
/// every place is linked to every other, each column is followed by its own destination.
/// </remarks>
internal sealed unsafe class DestinationTable
{
    private readonly TabulatedWeights _weights;
    private readonly MemoryBlock _memory;
    private readonly Row* _rows;
    private readonly uint* _columns;
    private readonly nint _columnStep;
    private readonly uint[] _trailingBits;
    private readonly int _aliasBits;

    public DestinationTable(TabulatedWeights weights)
    {
        int columns = weights.Starts[^1] + weights.Places;
        _weights = weights;
        _columnStep = weights.Destinations is null ? 1 : 2;
        Bytes = (long)weights.Places * sizeof(Row) + (long)columns * _columnStep * sizeof(uint);
        _memory = LargePages.Aligned(Bytes, sizeof(long));
        _rows = (Row*)_memory.Address;
        _columns = (uint*)(_rows + weights.Places);
        new Span<Row>(_rows, weights.Places).Clear();
        _trailingBits = new uint[columns];
        int mostLinks = Enumerable.Range(0, weights.Places).Max(origin => weights.From(origin).Length);
        _aliasBits = BitOperations.Log2((uint)mostLinks) + 1;
    }

    public long Bytes { get; }

    /// <summary>The place that some random bits draw, or <see cref="DispersalChances.Lost"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int DestinationFor(int origin, ulong bits)
    {
        var row = _rows + origin;
        if (Volatile.Read(ref row->Length) == 0)
            Make(origin);
        int index = WholePart(bits, row->Length);
        uint column = _columns[(row->Start + index) * _columnStep];
        // What is left of the bits chooses between the column's own link and its alias.
        ulong fraction = bits * row->Length >> _aliasBits;
        long excess = (long)(fraction >> 32) - (column >> _aliasBits);
        if (excess == 0)
            excess = (long)(uint)fraction - _trailingBits[row->Start + index];
        int alias = (int)column & (1 << _aliasBits) - 1;
        // A mask has no branch to guess wrong.
        int chosen = alias + ((int)(excess >> 63) & index - alias);
        if (_columnStep == 1)
            return chosen == 0 ? DispersalChances.Lost : chosen - 1;
        return (int)_columns[(row->Start + chosen) * _columnStep + 1];
    }

    /// <summary>Asks for the memory that <see cref="PrefetchColumn"/> will read.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PrefetchRow(int origin)
    {
        if (Sse.IsSupported)
            Sse.Prefetch0(_rows + origin);
    }

    /// <summary>Asks for the memory that <see cref="DestinationFor"/> will read, so that it need not wait.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PrefetchColumn(int origin, ulong bits)
    {
        if (!Sse.IsSupported)
            return;
        var row = _rows + origin;
        Sse.Prefetch0(_columns + (row->Start + WholePart(bits, row->Length)) * _columnStep);
    }

    /// <summary>Of a length times some bits as a fraction.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int WholePart(ulong bits, uint length) =>
        (int)(Bmi2.X64.IsSupported ? Bmi2.X64.MultiplyNoFlags(bits, length) : Math.BigMul(bits, length, out _));

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Make(int origin)
    {
        var chances = _weights.From(origin);
        var columns = AliasTable.Columns([DispersalChances.ChanceOfDying(chances), .. chances], chances.Length + 1);
        int firstLink = _weights.Starts[origin];
        int start = firstLink + origin;
        for (int i = 0; i < columns.Length; i++)
        {
            var (kept, alias) = columns[i];
            long threshold = double.ConvertToIntegerNative<long>(Math.Max(kept, 0) * (1UL << 63)) >> _aliasBits - 1;
            uint* column = _columns + (start + i) * _columnStep;
            column[0] = (uint)(threshold >> 32) << _aliasBits | (uint)alias;
            _trailingBits[start + i] = (uint)threshold;
            if (_weights.Destinations is { } destinations)
                column[1] = (uint)(i == 0 ? DispersalChances.Lost : destinations[firstLink + i - 1]);
        }
        _rows[origin].Start = start;
        Volatile.Write(ref _rows[origin].Length, (uint)columns.Length);
    }

    /// <summary>An origin's columns. There are none until they have been made.</summary>
    private struct Row
    {
        public int Start;
        public uint Length;
    }
}
