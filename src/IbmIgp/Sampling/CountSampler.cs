using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>
/// Binomial and Poisson draws for whole arrays at once. Every element takes its own place in a stock of random numbers, made by
/// eight generators side by side, so the results are the same at any vector width.
/// </summary>
internal sealed class CountSampler<T> where T : unmanaged, IWide<T>
{
    /// <summary>The lengths of arrays must be multiples of this, the widest vector.</summary>
    public const int Group = 8;

    private const int Stock = 256;

    // Four words for each of eight xoshiro256++ generators: as they are now, and as they were before making the stock.
    private readonly double[] _state = new double[4 * Group], _stateBefore = new double[4 * Group];
    private readonly double[] _uniforms = new double[2 * Stock], _normals = new double[Stock];
    private int _used;

    public void Seed(RandomStream random)
    {
        foreach (ref ulong word in MemoryMarshal.Cast<double, ulong>(_state.AsSpan()))
            word = random.NextBits();
        Restock();
    }

    /// <summary>Fills a span with numbers uniform in (0, 1].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Uniforms(Span<double> uniforms)
    {
        while (!uniforms.IsEmpty)
        {
            int count = Take(uniforms.Length, out int from);
            _uniforms.AsSpan(from, count).CopyTo(uniforms);
            uniforms = uniforms[count..];
        }
    }

    /// <summary>Draws the successes for each element. For Poisson draws, give <see cref="Poisson.Trials"/> trials.</summary>
    /// <returns>False if some chance is NaN; its draw is then NaN too.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Draw(ReadOnlySpan<double> trials, ReadOnlySpan<double> chances, Span<double> drawn)
    {
        ref double n = ref MemoryMarshal.GetReference(trials[..drawn.Length]), p = ref MemoryMarshal.GetReference(chances[..drawn.Length]), to = ref MemoryMarshal.GetReference(drawn);
        ArgumentOutOfRangeException.ThrowIfNotEqual(drawn.Length % Group, 0);
        bool sound = true;
        for (int done = 0; done < drawn.Length;)
        {
            int count = Math.Min(64, drawn.Length - done);
            count = Take(count, out int from);
            ulong left = DrawLarge(ref Unsafe.Add(ref n, done), ref Unsafe.Add(ref p, done), ref _normals[from], ref Unsafe.Add(ref to, done), count);
            if (left != 0)
                sound &= DrawRest(ref Unsafe.Add(ref n, done), ref Unsafe.Add(ref p, done), ref Unsafe.Add(ref to, done), from, left);
            done += count;
        }
        return sound;
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(MemoryMarshal.AsBytes(_stateBefore.AsSpan()));
        writer.Write(_used);
    }

    public void Read(BinaryReader reader)
    {
        reader.ReadExactly(MemoryMarshal.AsBytes(_state.AsSpan()));
        Restock();
        _used = reader.ReadInt32();
    }

    /// <summary>Makes the draws that the expansion settles, and those with a mean of 0.</summary>
    /// <returns>A bit for each element that is still to be drawn.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static ulong DrawLarge(ref double trials, ref double chances, ref double normals, ref double drawn, int count)
    {
        ulong left = 0;
        for (int i = 0; i < count; i += T.Count)
        {
            T n = T.Load(ref trials, i), given = T.Load(ref chances, i), flipped = T.Less(T.Of(0.5), given);
            T p = T.Select(flipped, T.Of(1) - given, given), mean = n * p, none = T.Equal(mean, T.Of(0));
            BinomialWide<T>.Bracket(n, p, T.Load(ref normals, i), out var least, out var most);
            var rarer = T.Select(none, T.Of(0), least);
            T.Store(T.Select(flipped, n - rarer, rarer), ref drawn, i);
            ulong settled = (T.Signs(T.Equal(least, most)) & ~T.Signs(T.Less(mean, T.Of(BinomialWide<T>.LargeMean)))) | T.Signs(none);
            left |= (settled ^ ((1UL << T.Count) - 1)) << i;
        }
        return left;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool DrawRest(ref double trials, ref double chances, ref double drawn, int from, ulong left)
    {
        bool sound = true;
        while (left != 0)
        {
            int i = BitOperations.TrailingZeroCount(left) & -T.Count;
            T n = T.Load(ref trials, i), given = T.Load(ref chances, i), flipped = T.Less(T.Of(0.5), given);
            T p = T.Select(flipped, T.Of(1) - given, given), small = T.Less(n * p, T.Of(BinomialWide<T>.LargeMean));
            if (T.Signs(small) != 0)
            {
                var rarer = BinomialWide<T>.Search(n & small, p & small, T.Load(ref _uniforms[from], i));
                T.Store(T.Select(small, T.Select(flipped, n - rarer, rarer), T.Load(ref drawn, i)), ref drawn, i);
            }
            ulong lanes = ((1UL << T.Count) - 1) << i;
            for (ulong doubtful = left & lanes & ~(T.Signs(small) << i); doubtful != 0; doubtful &= doubtful - 1)
            {
                int at = BitOperations.TrailingZeroCount(doubtful);
                sound &= !double.IsNaN(Unsafe.Add(ref drawn, at) = Binomial.AtDeviate(Unsafe.Add(ref trials, at), Unsafe.Add(ref chances, at), _normals[from + at]));
            }
            left &= ~lanes;
        }
        return sound;
    }

    /// <summary>Takes up to so many places in the stock.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Take(int wanted, out int from)
    {
        if (_used == Stock)
            Restock();
        int count = Math.Min(wanted, Stock - _used);
        (from, _used) = (_used, _used + count);
        return count;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Restock()
    {
        _state.CopyTo(_stateBefore.AsSpan());
        _used = 0;
        ref double state = ref _state[0], uniforms = ref _uniforms[0];
        for (int lane = 0; lane < Group; lane += T.Count)
        {
            T s0 = T.Load(ref state, lane), s1 = T.Load(ref state, Group + lane), s2 = T.Load(ref state, 2 * Group + lane), s3 = T.Load(ref state, 3 * Group + lane);
            for (int i = lane; i < 2 * Stock; i += Group)
            {
                T sum = T.AddBits(s0, s3), bits = T.AddBits((sum << 23) | (sum >>> 41), s0), shifted = s1 << 17;
                s2 ^= s0;
                s3 ^= s1;
                s1 ^= s2;
                s0 ^= s3;
                s2 ^= shifted;
                s3 = (s3 << 45) | (s3 >>> 19);
                T.Store(T.Of(2) - ((bits >>> 12) | T.Of(1)), ref uniforms, i);
            }
            T.Store(s0, ref state, lane);
            T.Store(s1, ref state, Group + lane);
            T.Store(s2, ref state, 2 * Group + lane);
            T.Store(s3, ref state, 3 * Group + lane);
        }
        MakeNormals(ref _uniforms[Stock], ref _normals[0]);
    }

    /// <summary>Box and Muller's method. The angle is drawn within a quarter turn and then doubled twice.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void MakeNormals(ref double uniforms, ref double normals)
    {
        for (int i = 0; i < Stock / 2; i += T.Count)
            T.Store(WideExtras.Sqrt(T.Abs(T.Of(2) * WideMath<T>.LogOfNormal(T.Load(ref uniforms, i)))), ref normals, i);
        for (int i = 0; i < Stock / 2; i += T.Count)
        {
            T angle = T.Fma(T.Load(ref uniforms, Stock / 2 + i), T.Of(Math.PI / 2), T.Of(-Math.PI / 4)), z = angle * angle;
            var sin = T.Fma(T.Fma(T.Fma(T.Of(-1.0 / 1307674368000), z, T.Of(1.0 / 6227020800)), z, T.Of(-1.0 / 39916800)), z, T.Of(1.0 / 362880));
            sin = T.Fma(T.Fma(T.Fma(T.Fma(sin, z, T.Of(-1.0 / 5040)), z, T.Of(1.0 / 120)), z, T.Of(-1.0 / 6)), z * angle, angle);
            T square = sin * sin, sinTwice = T.Of(2) * sin * WideExtras.Sqrt(T.Of(1) - square), cosTwice = T.Fma(square, T.Of(-2), T.Of(1));
            var radius = T.Load(ref normals, i);
            T.Store(radius * (T.Of(2) * sinTwice * cosTwice), ref normals, i);
            T.Store(radius * ((cosTwice - sinTwice) * (cosTwice + sinTwice)), ref normals, Stock / 2 + i);
        }
    }
}
