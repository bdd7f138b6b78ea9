using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;

namespace IbmIgp.Sampling;

/// <summary>
/// Uniform and normal numbers, made in bulk by eight generators side by side, and so the same at any vector width.
/// </summary>
internal sealed class RandomNumberBuffer<T>
    where T : unmanaged, ISimdVector<T>
{
    private const int Generators = 8;
    private const int Size = 512;
    private const int RoughSize = 2 * Size;

    private readonly double[] _state = new double[SimdRandomStream<T>.Rows * Generators];
    private readonly AlignedArray<double> _uniforms = new(Size);
    private readonly double[] _normals = new double[Size];
    private readonly double[] _uniformsForNormals = new double[Size];
    private readonly AlignedArray<float> _rough = new(RoughSize + Generators);
    private int _uniformsUsed,
        _normalsUsed,
        _roughUsed;
    private RandomStream _keys;

    public void Seed(RandomStream random)
    {
        foreach (ref ulong word in MemoryMarshal.Cast<double, ulong>(_state.AsSpan()))
            word = random.NextBits();
        _uniformsUsed = Size;
        _normalsUsed = Size;
        _roughUsed = RoughSize;
        _keys = random.Branch();
    }

    /// <summary>The first of up to 512 fresh numbers, uniform in (0, 1]. They hold until the next call.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref double Uniforms(int count)
    {
        if (_uniformsUsed + count > Size)
        {
            Fill(ref _uniforms[0]);
            _uniformsUsed = 0;
        }
        int first = _uniformsUsed;
        _uniformsUsed = first + count;
        return ref _uniforms[first];
    }

    /// <summary>The same, standard normal.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref double Normals(int count)
    {
        if (_normalsUsed + count > Size)
        {
            Fill(ref _uniformsForNormals[0]);
            MakeNormals(ref _uniformsForNormals[0], ref _normals[0], Size / 2);
            _normalsUsed = 0;
        }
        int first = _normalsUsed;
        _normalsUsed = first + count;
        return ref _normals[first];
    }

    /// <summary>
    /// The same, but only the leading 23 bits of each uniform number, as a single from 1 to 2. Two cost as much as one
    /// in full, and few draws need more. For those, <see cref="InFull"/> finds the rest from a key.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref float RoughUniforms(int count, out long key)
    {
        if (_roughUsed + count > RoughSize)
        {
            FillRough();
            _roughUsed = 0;
        }
        key = (long)_keys.NextBits();
        int first = _roughUsed;
        _roughUsed = first + count;
        return ref _rough[first];
    }

    /// <summary>
    /// A rough number with further bits. They depend on its index, and not on which others need them.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double InFull(float rough, long key, int index) =>
        rough - 1.0 + new RandomStream(key, RandomStreamPurpose.Individuals, index).NextUniform() / (1 << 23);

    public void Write(BinaryWriter writer)
    {
        writer.Write(_uniformsUsed);
        writer.Write(_normalsUsed);
        writer.Write(_roughUsed);
        _keys.Write(writer);
        writer.Write(MemoryMarshal.AsBytes(_rough.AsSpan(_roughUsed, RoughSize - _roughUsed)));
        writer.Write(MemoryMarshal.AsBytes(_state.AsSpan()));
        writer.Write(MemoryMarshal.AsBytes(_uniforms.AsSpan(_uniformsUsed, Size - _uniformsUsed)));
        writer.Write(MemoryMarshal.AsBytes(_normals.AsSpan(_normalsUsed)));
    }

    public void Read(BinaryReader reader)
    {
        _uniformsUsed = reader.ReadInt32();
        _normalsUsed = reader.ReadInt32();
        _roughUsed = reader.ReadInt32();
        _keys = RandomStream.Read(reader);
        reader.ReadExactly(MemoryMarshal.AsBytes(_rough.AsSpan(_roughUsed, RoughSize - _roughUsed)));
        reader.ReadExactly(MemoryMarshal.AsBytes(_state.AsSpan()));
        reader.ReadExactly(MemoryMarshal.AsBytes(_uniforms.AsSpan(_uniformsUsed, Size - _uniformsUsed)));
        reader.ReadExactly(MemoryMarshal.AsBytes(_normals.AsSpan(_normalsUsed)));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Fill(ref double uniforms)
    {
        ref double state = ref _state[0];
        for (int lane = 0; lane < Generators; lane += T.Count)
        {
            var random = new SimdRandomStream<T>(ref Unsafe.Add(ref state, lane), Generators);
            for (int i = lane; i < Size; i += Generators)
                T.Store(T.Of(2) - random.NextFromOneToTwo(), ref uniforms, i);
            random.Store(ref Unsafe.Add(ref state, lane), Generators);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void FillRough()
    {
        const ulong TwoMantissas = 0x007FFFFF_007FFFFF;
        const ulong TwoOnes = 0x3F800000_3F800000;
        ref double state = ref _state[0];
        ref double pairs = ref Unsafe.As<float, double>(ref _rough[0]);
        for (int lane = 0; lane < Generators; lane += T.Count)
        {
            var random = new SimdRandomStream<T>(ref Unsafe.Add(ref state, lane), Generators);
            for (int i = lane; i < RoughSize / 2; i += Generators)
                T.Store((random.NextBits() & T.OfBits(TwoMantissas)) | T.OfBits(TwoOnes), ref pairs, i);
            random.Store(ref Unsafe.Add(ref state, lane), Generators);
        }
    }

    /// <summary>
    /// Box and Muller's method, on two rows of numbers. The angle is drawn within a quarter turn and then doubled
    /// twice.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public static void MakeNormals(ref double uniforms, ref double normals, int pairs)
    {
        for (int i = 0; i < pairs; i += T.Count)
            T.Store(T.Sqrt(T.Of(2) * SimdExponentialSampler<T>.At(T.Load(ref uniforms, i))), ref normals, i);
        for (int i = 0; i < pairs; i += T.Count)
        {
            var sin = SimdMath<T>.SinNearZero(
                T.Fma(T.Load(ref uniforms, pairs + i), T.Of(Math.PI / 2), T.Of(-Math.PI / 4))
            );
            T square = sin * sin;
            T sinTwice = T.Of(2) * sin * T.Sqrt(T.Of(1) - square);
            T cosTwice = T.Fma(square, T.Of(-2), T.Of(1));
            var radius = T.Load(ref normals, i);
            T.Store(radius * (T.Of(2) * sinTwice * cosTwice), ref normals, i);
            T.Store(radius * ((cosTwice - sinTwice) * (cosTwice + sinTwice)), ref normals, pairs + i);
        }
    }
}
