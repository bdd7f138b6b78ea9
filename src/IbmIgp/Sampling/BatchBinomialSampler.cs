using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling.Singles;

namespace IbmIgp.Sampling;

/// <summary>
/// Binomial and Poisson draws for whole arrays at once. Each element takes one uniform number, for
/// <see cref="GuessedBinomialQuantile"/>, unless some mean is too large for single precision to help. Which numbers are
/// taken never depends on the vector width, so nor do the results.
/// </summary>
internal sealed class BatchBinomialSampler<T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    /// <summary>One element for each bit of a mask.</summary>
    private const int Batch = 64;

    private readonly SmallBinomialQueue<T> _small = new();
    private readonly AlignedArray<float> _scratch = new(GuessedBinomialQuantile.ScratchLength);
    private readonly AlignedArray<float> _roughened = new(GuessedBinomialQuantile.Batch);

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
        bool allValid = true;
        for (int done = 0; done < drawn.Length; done += GuessedBinomialQuantile.Batch)
        {
            var part = drawn.Slice(done, Math.Min(GuessedBinomialQuantile.Batch, drawn.Length - done));
            ref double partTrials = ref Unsafe.Add(ref n, done);
            ref double partChances = ref Unsafe.Add(ref p, done);
            allValid &= HasHugeMean(ref partTrials, ref partChances, part.Length)
                ? DrawInDoubles(ref partTrials, ref partChances, part)
                : DrawInSingles(ref partTrials, ref partChances, part);
        }
        return allValid;
    }

    /// <summary>
    /// The draws that some uniform numbers give, for a multiple of 8 elements and up to
    /// <see cref="GuessedBinomialQuantile.Batch"/>.
    /// </summary>
    [MethodImpl(Hot)]
    public bool Invert(ref double trials, ref double chances, ref double uniforms, Span<double> drawn)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(drawn.Length, GuessedBinomialQuantile.Batch);
        GuessedBinomialQuantile.Roughen(ref uniforms, ref _roughened[0], drawn.Length);
        if (Guess(ref trials, ref chances, ref _roughened[0], drawn))
            return true;
        bool allValid = true;
        for (int i = NextInDoubt(drawn, 0); i < drawn.Length; i = NextInDoubt(drawn, i + 1))
        {
            drawn[i] = BinomialSampler.Quantile(
                Unsafe.Add(ref trials, i),
                Unsafe.Add(ref chances, i),
                Unsafe.Add(ref uniforms, i)
            );
            allValid &= !double.IsNaN(drawn[i]);
        }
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

    /// <summary>
    /// Draws for one batch, a multiple of 8, whose elements each bring their own normal and uniform number.
    /// </summary>
    [MethodImpl(Hot)]
    public bool DrawAt(
        ref double trials,
        ref double chances,
        ref double normals,
        ref double uniforms,
        Span<double> drawn
    )
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(drawn.Length, Batch);
        var (large, small) = Classify(ref trials, ref chances, ref drawn[0], drawn.Length);
        bool allValid = large == 0 || DrawLarge(ref trials, ref chances, ref normals, ref drawn[0], large);
        if (small != 0)
            QueueSmall(ref trials, ref chances, ref uniforms, small, offset: 0);
        _small.Draw(ref drawn[0]);
        return allValid;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool DrawInSingles(ref double trials, ref double chances, Span<double> drawn)
    {
        ref float rough = ref Buffer.RoughUniforms(drawn.Length, out long key);
        return Guess(ref trials, ref chances, ref rough, drawn)
            || Settle(ref trials, ref chances, ref rough, key, drawn);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Guess(ref double trials, ref double chances, ref float rough, Span<double> drawn)
    {
        var rows = new BinomialRows
        {
            Trials = ref trials,
            Chances = ref chances,
            RoughUniforms = ref rough,
            Drawn = ref drawn[0],
            Count = drawn.Length,
        };
        return GuessedBinomialQuantile.Find<T>(rows, ref _scratch[0]);
    }

    /// <summary>Works out the guesses that are in doubt, with their uniform numbers in full.</summary>
    [MethodImpl(Hot)]
    private static bool Settle(ref double trials, ref double chances, ref float rough, long key, Span<double> drawn)
    {
        bool allValid = true;
        for (int i = NextInDoubt(drawn, 0); i < drawn.Length; i = NextInDoubt(drawn, i + 1))
        {
            double uniform = RandomNumberBuffer<T>.InFull(Unsafe.Add(ref rough, i), key, i);
            drawn[i] = BinomialSampler.Quantile(Unsafe.Add(ref trials, i), Unsafe.Add(ref chances, i), uniform);
            allValid &= !double.IsNaN(drawn[i]);
        }
        return allValid;
    }

    /// <summary>The first negative guess from an element on, or the length if there is none.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int NextInDoubt(Span<double> guesses, int from)
    {
        for (int i = from & -T.Count; i < guesses.Length; i += T.Count)
        {
            ulong negative = T.Signs(T.Less(T.Load(ref guesses[0], i), T.Of(0))) & (AllLanes << Math.Max(from - i, 0));
            if (negative != 0)
                return i + BitOperations.TrailingZeroCount(negative);
        }
        return guesses.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool HasHugeMean(ref double trials, ref double chances, int count)
    {
        T isHuge = T.Of(0);
        for (int i = 0; i < count; i += T.Count)
            isHuge |= T.Of(GuessedBinomialQuantile.LargestUsefulMean) - T.Load(ref trials, i) * T.Load(ref chances, i);
        return T.Signs(isHuge) != 0;
    }

    /// <summary>A batch takes normal numbers if any of its means is large, and uniform ones if any is small.</summary>
    [MethodImpl(Hot)]
    private bool DrawInDoubles(ref double n, ref double p, Span<double> drawn)
    {
        ref double to = ref drawn[0];
        bool allValid = true;
        for (int done = 0; done < drawn.Length; done += Batch)
        {
            allValid &= DrawBatch(
                ref Unsafe.Add(ref n, done),
                ref Unsafe.Add(ref p, done),
                ref Unsafe.Add(ref to, done),
                Math.Min(Batch, drawn.Length - done),
                done
            );
            if (_small.Room < Batch)
                _small.Draw(ref to);
        }
        _small.Draw(ref to);
        return allValid;
    }

    [MethodImpl(Hot)]
    private bool DrawBatch(ref double trials, ref double chances, ref double drawn, int count, int offset)
    {
        var (large, small) = Classify(ref trials, ref chances, ref drawn, count);
        bool allValid = large == 0 || DrawLarge(ref trials, ref chances, ref Buffer.Normals(count), ref drawn, large);
        if (small != 0)
            QueueSmall(ref trials, ref chances, ref Buffer.Uniforms(count), small, offset);
        return allValid;
    }

    /// <summary>
    /// Finds the elements whose means are large, and small but not 0. Each draw is set as for a mean of 0.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (ulong Large, ulong Small) Classify(
        ref double trials,
        ref double chances,
        ref double drawn,
        int count
    )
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
        return (large, small);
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
    private void QueueSmall(ref double trials, ref double chances, ref double uniforms, ulong wanted, int offset)
    {
        // Nothing happens with a chance of at least 1 - mean, which settles most draws in a sparse habitat. The margin
        // is for rounding.
        ulong settled = 0;
        int last = BitOperations.Log2(wanted);
        for (int i = BitOperations.TrailingZeroCount(wanted) & -T.Count; i <= last; i += T.Count)
        {
            T meanPlusUniform = T.Fma(T.Load(ref trials, i), Rarer(T.Load(ref chances, i)), T.Load(ref uniforms, i));
            settled |= T.Signs(T.Less(meanPlusUniform, T.Of(1 - 1e-14))) << i;
        }
        _small.Add(ref trials, ref chances, ref uniforms, wanted & ~settled, offset);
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
    public static T Rarer(T chance) => SimdCompositeOperations.Min(chance, T.Of(1) - chance);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T Successes(T rarer, T trials, T chance) =>
        T.Select(T.Less(T.Of(0.5), chance), trials - rarer, rarer);
}
