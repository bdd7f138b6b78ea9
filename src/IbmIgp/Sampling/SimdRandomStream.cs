using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>
/// A generator like <see cref="RandomStream"/> in each lane. Its state lives in four rows of an array, and is held
/// here, in registers, for the length of a loop.
/// </summary>
internal struct SimdRandomStream<T>
    where T : unmanaged, ISimdVector<T>
{
    public const int Rows = 4;

    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    private T _s0,
        _s1,
        _s2,
        _s3;

    [MethodImpl(Inline)]
    public SimdRandomStream(ref double state, int rowLength)
    {
        _s0 = T.Load(ref state, 0);
        _s1 = T.Load(ref state, rowLength);
        _s2 = T.Load(ref state, 2 * rowLength);
        _s3 = T.Load(ref state, 3 * rowLength);
    }

    [MethodImpl(Inline)]
    public readonly void Store(ref double state, int rowLength)
    {
        T.Store(_s0, ref state, 0);
        T.Store(_s1, ref state, rowLength);
        T.Store(_s2, ref state, 2 * rowLength);
        T.Store(_s3, ref state, 3 * rowLength);
    }

    /// <summary>64 random bits, by xoshiro256++.</summary>
    [MethodImpl(Inline)]
    public T NextBits()
    {
        var bits = T.AddBits(T.RotateLeft(T.AddBits(_s0, _s3), 23), _s0);
        Advance();
        return bits;
    }

    /// <summary>
    /// Uniform in [1, 2), by xoshiro256+, which its authors give for this use: its weak lowest bits are dropped.
    /// </summary>
    [MethodImpl(Inline)]
    public T NextFromOneToTwo()
    {
        var uniform = (T.AddBits(_s0, _s3) >>> 12) | T.Of(1);
        Advance();
        return uniform;
    }

    [MethodImpl(Inline)]
    private void Advance()
    {
        T across = _s3 ^ _s1;
        T first = _s0;
        T second = _s1;
        _s0 = first ^ across;
        _s1 = T.Xor(second, _s2, first);
        _s2 = T.Xor(second << 17, _s2, first);
        _s3 = T.RotateLeft(across, 45);
    }
}
