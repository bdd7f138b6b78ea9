using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using static IbmIgp.Individuals.Leap.FiringRows;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Draws an event's firings where most cells have none, with the same <see cref="FiringLaw{T}"/> as elsewhere. Each
/// cell takes one uniform number. The chance of any firing is at most the mean, so a cheap bound on the mean settles
/// most cells. The law is worked out only for the others, packed together, and inverted at the same numbers.
/// </summary>
internal sealed class RareFirings<T>(BatchBinomialSampler<T> sampler)
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>With more firings than this in the average cell, packing costs more than the general way.</summary>
    public const double LargestMean = 0.6;

    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    /// <summary>One more row of the packed array.</summary>
    private const int Uniforms = Length;

    /// <summary>One cell for each bit of a mask.</summary>
    private const int Group = 64;

    private readonly AlignedArray<double> _packed = new(Length + LeapCellCounts.ChunkLength);
    private readonly int[] _cells = new int[LeapCellCounts.ChunkLength];
    private int _found;

    /// <summary>Draws the firings from the kernel's outputs, and keeps them packed.</summary>
    /// <returns>Their total, which is NaN if some draw is.</returns>
    [MethodImpl(Hot)]
    public double Draw(LeapEventKernel reaction, ref double work, int count)
    {
        int found = PackUnsettled(ref work, ref sampler.Buffer.Uniforms(count), count);
        _found = found;
        if (found == 0)
            return 0;
        ref double packed = ref _packed[0];
        int padded = LeapKernelInputs.Pad(found);
        for (int i = found; i < padded; i++)
            Unsafe.Add(ref packed, Firings + i) = 0;
        if (FiringLaw<T>.FindMeans(ref packed, padded, reaction.IsEncounter, reaction.MaxRateSlope).Rising)
            FiringLaw<T>.OverdisperseAt(ref packed, ref _packed[Uniforms], padded);
        FiringLaw<T>.FindTrials(ref packed, padded);
        var fired = _packed.AsSpan(Fired, padded);
        sampler.Invert(ref _packed[Trials], ref _packed[Chances], ref _packed[Uniforms], fired);
        FiringLaw<T>.LimitToSupply(ref packed, padded);
        return LeapCellCounts.Sum(fired);
    }

    /// <summary>Adds the firings, times some number, to a row of cells.</summary>
    [MethodImpl(Hot)]
    public void AddTo(Span<double> row, double by)
    {
        var cells = _cells.AsSpan(0, _found);
        var fired = _packed.AsSpan(Fired, cells.Length);
        for (int i = 0; i < cells.Length; i++)
            row[cells[i]] += by * fired[i];
    }

    /// <returns>How many cells were packed.</returns>
    [MethodImpl(Hot)]
    private int PackUnsettled(ref double work, ref double uniforms, int count)
    {
        ref double packed = ref _packed[0];
        ref int cells = ref _cells[0];
        nint found = 0;
        for (int first = 0; first < count; first += Group)
        {
            ulong unsettled = 0;
            int end = Math.Min(first + Group, count);
            for (int i = first; i < end; i += T.Count)
            {
                // Up to z = 1, the mean is at most 1 + z times the firings. The margin is for rounding.
                var z = T.Abs(T.Load(ref work, RateSlope + i));
                var growth = T.Select(T.Less(z, T.Of(1)), z + T.Of(1 + 1e-9), T.Of(1e300));
                T bound = T.Load(ref work, Firings + i) * growth;
                unsettled |= T.Signs(T.Of(1) - T.Load(ref uniforms, i) - bound) << (i - first);
            }
            for (; unsettled != 0; unsettled &= unsettled - 1)
            {
                nint cell = first + BitOperations.TrailingZeroCount(unsettled);
                ref double from = ref Unsafe.Add(ref work, cell);
                ref double to = ref Unsafe.Add(ref packed, found);
                Unsafe.Add(ref to, Firings) = Unsafe.Add(ref from, Firings);
                Unsafe.Add(ref to, RateSlope) = Unsafe.Add(ref from, RateSlope);
                Unsafe.Add(ref to, Most) = Unsafe.Add(ref from, Most);
                Unsafe.Add(ref to, Uniforms) = Unsafe.Add(ref uniforms, cell);
                Unsafe.Add(ref cells, found) = (int)cell;
                found++;
            }
        }
        return (int)found;
    }
}
