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

    /// <summary>How many links an origin has on average.</summary>
    public int MeanLinks => _starts[^1] / _isMade.Length;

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
        return Decide(origin, start, index, bits * length, _columns[start + origin + index]);
    }

    /// <summary>
    /// The same for several draws. Their columns are read first, so that the waits for memory overlap.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void FindDestinations(int origin, ReadOnlySpan<ulong> bits, Span<int> destinations)
    {
        int start = _starts[origin];
        uint length = (uint)(_starts[origin + 1] - start + 1);
        var columns = _columns.AsSpan(start + origin);
        for (int i = 0; i < destinations.Length; i++)
            destinations[i] = (int)columns[WholePart(bits[i], length)];
        for (int i = 0; i < destinations.Length; i++)
            destinations[i] = Decide(
                origin,
                start,
                WholePart(bits[i], length),
                bits[i] * length,
                (uint)destinations[i]
            );
    }

    /// <summary>Chooses between a column's own link and its alias, by what is left of the bits.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Decide(int origin, int start, int index, ulong rest, uint column)
    {
        ulong fraction = rest >> _aliasBits;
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

    /// <summary>Of a length times some bits as a fraction.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int WholePart(ulong bits, uint length) =>
        (int)(Bmi2.X64.IsSupported ? Bmi2.X64.MultiplyNoFlags(bits, length) : Math.BigMul(bits, length, out _));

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
