using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// An alias table for each origin's chances, one after another. Each begins with the chance of dying, and is made when
/// it is first needed. It may be shared between threads: two that race write the same.
/// </summary>
/// <remarks>
/// A draw from a large table is a wait for memory, so a column is four bytes: its alias, and above that the leading
/// bits of the chance that it is kept. The other bits lie apart, and are read only when those cannot decide.
/// </remarks>
internal sealed class DestinationTable(TabulatedWeights rows)
{
    private readonly int[] _starts = rows.Starts;
    private readonly int[]? _destinations = rows.Destinations;
    private readonly uint[] _columns = new uint[rows.Starts[^1] + rows.Places];
    private readonly uint[] _trailingBits = new uint[rows.Starts[^1] + rows.Places];
    private readonly bool[] _isMade = new bool[rows.Places];

    private readonly int _aliasBits =
        BitOperations.Log2((uint)Enumerable.Range(0, rows.Places).Max(origin => rows.From(origin).Length)) + 1;

    /// <summary>It must come before the other methods for an origin.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Prepare(int origin)
    {
        if (!Volatile.Read(ref _isMade[origin]))
            Make(origin);
    }

    /// <summary>The place that some random bits draw, or <see cref="DispersalChances.Lost"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int DestinationFor(int origin, ulong bits)
    {
        int start = _starts[origin];
        uint length = (uint)(_starts[origin + 1] - start + 1);
        int index = WholePart(bits, length);
        ulong fraction = bits * length >> _aliasBits;
        uint column = _columns[start + origin + index];
        long excess = (long)(fraction >> 32) - (column >> _aliasBits);
        if (excess == 0)
            excess = (long)(uint)fraction - _trailingBits[start + origin + index];
        int alias = (int)column & (1 << _aliasBits) - 1;
        // A mask has no branch to guess wrong.
        int link = alias + ((int)(excess >> 63) & index - alias) - 1;
        if (link < 0)
            return DispersalChances.Lost;
        return _destinations is null ? link : _destinations[start + link];
    }

    /// <summary>The memory that <see cref="DestinationFor"/> will read.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref uint ColumnFor(int origin, ulong bits)
    {
        int start = _starts[origin];
        return ref _columns[start + origin + WholePart(bits, (uint)(_starts[origin + 1] - start + 1))];
    }

    /// <summary>Of a length times some bits as a fraction.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int WholePart(ulong bits, uint length) =>
        (int)((bits >> 32) * length + ((ulong)(uint)bits * length >> 32) >> 32);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Make(int origin)
    {
        var chances = rows.From(origin);
        var columns = AliasTable.Columns([DispersalChances.ChanceOfDying(chances), .. chances], chances.Length + 1);
        int at = _starts[origin] + origin;
        foreach (var (kept, alias) in columns)
        {
            long threshold = double.ConvertToIntegerNative<long>(Math.Max(kept, 0) * (1UL << 63)) >> _aliasBits - 1;
            _columns[at] = (uint)(threshold >> 32) << _aliasBits | (uint)alias;
            _trailingBits[at] = (uint)threshold;
            at++;
        }
        Volatile.Write(ref _isMade[origin], true);
    }
}
