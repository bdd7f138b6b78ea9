using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>
/// Binomial and Poisson draws for whole arrays at once. A batch of elements takes a normal number each if any has a
/// large mean, and a uniform number each if any has a small one, so the results are the same at any vector width.
/// </summary>
internal sealed class BatchBinomialSampler<T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    /// <summary>One element for each bit of a mask.</summary>
    private const int Batch = 64;

    private readonly double[] _chancesOfNone = new double[Batch];

    public RandomNumberBuffer<T> Buffer { get; } = new();

    private static ulong AllLanes
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => (1UL << T.Count) - 1;
    }

    /// <summary>
    /// Draws the successes for each element, of a multiple of 8. For Poisson draws, give
    /// <see cref="PoissonSampler.Trials"/> trials.
    /// </summary>
    /// <returns>False if some chance is NaN; its draw is then NaN too.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Draw(ReadOnlySpan<double> trials, ReadOnlySpan<double> chances, Span<double> drawn)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(drawn.Length % 8, 0);
        ref double n = ref MemoryMarshal.GetReference(trials[..drawn.Length]);
        ref double p = ref MemoryMarshal.GetReference(chances[..drawn.Length]);
        ref double to = ref MemoryMarshal.GetReference(drawn);
        bool allValid = true;
        for (int done = 0; done < drawn.Length; done += Batch)
            allValid &= DrawBatch(
                ref Unsafe.Add(ref n, done),
                ref Unsafe.Add(ref p, done),
                ref Unsafe.Add(ref to, done),
                Math.Min(Batch, drawn.Length - done)
            );
        return allValid;
    }

    /// <summary>One draw, for where the next must wait for it anyway. A chance of NaN gives NaN.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Draw(double trials, double chance)
    {
        double rarer = chance > 0.5 ? 1 - chance : chance;
        double mean = trials * rarer;
        if (!(mean < SimdBinomialQuantile<T>.LargeMean))
            return BinomialSampler.AtDeviate(trials, chance, Buffer.Normals(1));
        double count = mean == 0 ? 0 : BinomialSampler.AtUniform(trials, rarer, Buffer.Uniforms(1));
        return chance > 0.5 ? trials - count : count;
    }

    [MethodImpl(Hot)]
    private bool DrawBatch(ref double trials, ref double chances, ref double drawn, int count)
    {
        ulong large = 0;
        ulong small = 0;
        for (int i = 0; i < count; i += T.Count)
        {
            T n = T.Load(ref trials, i);
            T p = T.Load(ref chances, i);
            T mean = n * Rarer(p);
            ulong below = T.Signs(T.Less(mean, T.Of(SimdBinomialQuantile<T>.LargeMean)));
            large |= (below ^ AllLanes) << i;
            small |= (below & T.Signs(T.Less(T.Of(0), mean))) << i;
            T.Store(Successes(T.Of(0), n, p), ref drawn, i);
        }
        bool allValid = large == 0 || DrawLarge(ref trials, ref chances, ref Buffer.Normals(count), ref drawn, large);
        if (small != 0)
            DrawSmall(ref trials, ref chances, ref Buffer.Uniforms(count), ref drawn, small);
        return allValid;
    }

    [MethodImpl(Hot)]
    private static bool DrawLarge(
        ref double trials,
        ref double chances,
        ref double normals,
        ref double drawn,
        ulong wanted
    )
    {
        ulong doubtful = wanted;
        ulong left = wanted;
        while (left != 0)
        {
            int i = NextVector(ref left);
            T n = T.Load(ref trials, i);
            T p = T.Load(ref chances, i);
            T rarer = Rarer(p);
            SimdBinomialQuantile<T>.Bracket(n, rarer, T.Load(ref normals, i), out var least, out var most);
            T small = T.Less(n * rarer, T.Of(SimdBinomialQuantile<T>.LargeMean));
            T.Store(Successes(T.Select(small, T.Of(0), least), n, p), ref drawn, i);
            doubtful &= ~(T.Signs(T.Equal(least, most)) << i);
        }
        return doubtful == 0 || DrawDoubtful(ref trials, ref chances, ref normals, ref drawn, doubtful);
    }

    [MethodImpl(Hot)]
    private static bool DrawDoubtful(
        ref double trials,
        ref double chances,
        ref double normals,
        ref double drawn,
        ulong doubtful
    )
    {
        bool allValid = true;
        for (; doubtful != 0; doubtful &= doubtful - 1)
        {
            int at = BitOperations.TrailingZeroCount(doubtful);
            double count = BinomialSampler.AtDeviate(
                Unsafe.Add(ref trials, at),
                Unsafe.Add(ref chances, at),
                Unsafe.Add(ref normals, at)
            );
            Unsafe.Add(ref drawn, at) = count;
            allValid &= !double.IsNaN(count);
        }
        return allValid;
    }

    [MethodImpl(Hot)]
    private void DrawSmall(ref double trials, ref double chances, ref double uniforms, ref double drawn, ulong wanted)
    {
        ref double none = ref _chancesOfNone[0];
        // Nothing happens with a chance of at least 1 - mean, which settles most draws in a sparse habitat. The margin
        // is for rounding.
        ulong left = wanted;
        while (left != 0)
        {
            int i = NextVector(ref left);
            T meanPlusUniform = T.Fma(T.Load(ref trials, i), Rarer(T.Load(ref chances, i)), T.Load(ref uniforms, i));
            wanted &= ~(T.Signs(T.Less(meanPlusUniform, T.Of(1 - 1e-14))) << i);
        }
        FindChancesOfNone(ref trials, ref chances, ref none, wanted);
        left = wanted;
        while (left != 0)
        {
            int i = NextVector(ref left);
            T n = T.Load(ref trials, i);
            T p = T.Load(ref chances, i);
            T rarer = Rarer(p);
            T small = T.Less(n * rarer, T.Of(SimdBinomialQuantile<T>.LargeMean));
            var count = SimdBinomialQuantile<T>.Search(
                n & small,
                rarer & small,
                T.Load(ref none, i),
                T.Load(ref uniforms, i)
            );
            T.Store(T.Select(small, Successes(count, n, p), T.Load(ref drawn, i)), ref drawn, i);
        }
    }

    /// <summary>
    /// In a loop of their own the exponentials overlap; a search would keep each waiting for the one before.
    /// </summary>
    [MethodImpl(Hot)]
    private static void FindChancesOfNone(ref double trials, ref double chances, ref double none, ulong wanted)
    {
        while (wanted != 0)
        {
            int i = NextVector(ref wanted);
            T n = T.Load(ref trials, i);
            T rarer = Rarer(T.Load(ref chances, i));
            T small = T.Less(n * rarer, T.Of(SimdBinomialQuantile<T>.LargeMean));
            T.Store(SimdBinomialQuantile<T>.ChanceOfNone(n & small, rarer & small), ref none, i);
        }
    }

    /// <summary>The start of the next vector that has a bit in the mask. Its bits are cleared.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int NextVector(ref ulong mask)
    {
        int start = BitOperations.TrailingZeroCount(mask) & -T.Count;
        mask &= ~(AllLanes << start);
        return start;
    }

    /// <summary>The chance of the rarer outcome, which is the one that is counted.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T Rarer(T chance) => SimdCompositeOperations.Min(chance, T.Of(1) - chance);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T Successes(T rarer, T trials, T chance) =>
        T.Select(T.Less(T.Of(0.5), chance), trials - rarer, rarer);
}
