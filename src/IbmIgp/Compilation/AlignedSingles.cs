using System.Runtime.InteropServices;

namespace IbmIgp.Compilation;

/// <summary>Pinned numbers that begin on a cache line, since a vector that straddles two costs double.</summary>
internal readonly struct AlignedSingles
{
    private readonly float[] _values;
    private readonly int _first;

    public AlignedSingles(int length)
    {
        _values = GC.AllocateArray<float>(length + SingleVectorEmitter.MostLanes, pinned: true);
        _first = (int)(-Marshal.UnsafeAddrOfPinnedArrayElement(_values, 0) & 63) / sizeof(float);
        Address = Marshal.UnsafeAddrOfPinnedArrayElement(_values, _first);
    }

    /// <summary>It holds for as long as this is kept.</summary>
    public nint Address { get; }

    public ref float this[int index] => ref _values[_first + index];

    public Span<float> Slice(int start, int length) => _values.AsSpan(_first + start, length);
}
