using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>
/// Collects the binomial draws with small means that a first look has not settled. They are scattered among many
/// others, and packed together they fill far fewer vectors.
/// </summary>
internal sealed class SmallBinomialQueue<T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;
    private const int Capacity = 256;

    // The rows, each with room to fill the last vector.
    private const int Trials = 0;
    private const int Chances = Capacity + 8;
    private const int Uniforms = 2 * Chances;
    private const int Results = 3 * Chances;

    private readonly double[] _rows = new double[4 * Chances];
    private readonly int[] _indices = new int[Capacity];
    private int _count;

    public int Room => Capacity - _count;

    /// <summary>Takes the elements that have a bit in a mask, for which there must be room.</summary>
    /// <param name="trials">The first element's trials.</param>
    /// <param name="chances">Its chance.</param>
    /// <param name="uniforms">Its uniform number.</param>
    /// <param name="wanted">The mask.</param>
    /// <param name="offset">Where the first element's draw belongs.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(ref double trials, ref double chances, ref double uniforms, ulong wanted, int offset)
    {
        ref double next = ref _rows[_count];
        ref int index = ref _indices[_count];
        _count += BitOperations.PopCount(wanted);
        for (; wanted != 0; wanted &= wanted - 1)
        {
            nint i = BitOperations.TrailingZeroCount(wanted);
            Unsafe.Add(ref next, Trials) = Unsafe.Add(ref trials, i);
            Unsafe.Add(ref next, Chances) = Unsafe.Add(ref chances, i);
            Unsafe.Add(ref next, Uniforms) = Unsafe.Add(ref uniforms, i);
            index = offset + (int)i;
            next = ref Unsafe.Add(ref next, 1);
            index = ref Unsafe.Add(ref index, 1);
        }
    }

    /// <summary>Makes the draws, writes each where it belongs, and empties the queue.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Draw(ref double drawn)
    {
        if (_count == 0)
            return;
        FindChancesOfNone(ref _rows[0], _count);
        Search(ref drawn);
        _count = 0;
    }

    /// <summary>
    /// In a loop of their own the exponentials overlap; a search would keep each waiting for the one before.
    /// </summary>
    [MethodImpl(Hot)]
    private static void FindChancesOfNone(ref double rows, int count)
    {
        T.Store(T.Of(0), ref rows, Trials + count);
        T.Store(T.Of(0), ref rows, Chances + count);
        T.Store(T.Of(0), ref rows, Uniforms + count);
        for (int i = 0; i < count; i += T.Count)
        {
            T rarer = BatchBinomialSampler<T>.Rarer(T.Load(ref rows, Chances + i));
            T.Store(SimdBinomialQuantile<T>.ChanceOfNone(T.Load(ref rows, Trials + i), rarer), ref rows, Results + i);
        }
    }

    [MethodImpl(Hot)]
    private void Search(ref double drawn)
    {
        ref double rows = ref _rows[0];
        var indices = _indices.AsSpan(0, _count);
        for (int i = 0; i < indices.Length; i += T.Count)
        {
            T n = T.Load(ref rows, Trials + i);
            T p = T.Load(ref rows, Chances + i);
            T rarer = BatchBinomialSampler<T>.Rarer(p);
            T count = SimdBinomialQuantile<T>.Search(
                n,
                rarer,
                T.Load(ref rows, Results + i),
                T.Load(ref rows, Uniforms + i)
            );
            T.Store(BatchBinomialSampler<T>.Successes(count, n, p), ref rows, Results + i);
        }
        for (int i = 0; i < indices.Length; i++)
            Unsafe.Add(ref drawn, indices[i]) = Unsafe.Add(ref rows, Results + i);
    }
}
