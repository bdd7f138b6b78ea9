using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Models.Dispersing;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// The start of one patch's queue. The destinations follow it, and are taken from the last to the first.
/// </summary>
internal struct DestinationQueue
{
    public int Left;
    public uint Fillings;
}

/// <summary>
/// The next destinations from each patch by one fixed kernel. They do not depend on the state, so a queue of them is
/// drawn at a time, with one wait for the table's memory. Each patch has its own stretch of a random stream, so it
/// does not matter when that is done.
/// </summary>
internal sealed unsafe class DestinationQueues
{
    /// <summary>Each patch's stretch has 2 to this power of numbers.</summary>
    private const int StretchBits = 38;

    /// <summary>With more links than this from a patch, its row of the table is long, and so is its queue.</summary>
    private const int ManyLinks = 64;

    private readonly DestinationTable _table;
    private readonly AlignedMemory<byte> _memory;
    private readonly nint _stride;
    private readonly int _length;
    private readonly ulong[] _bits;
    private readonly List<int> _filled = [];
    private ulong _seed;

    public DestinationQueues(DestinationTable table, int patches)
    {
        _table = table;
        _stride = (table.MeanLinks > ManyLinks ? 2 : 1) * MemoryPrefetch.LineBytes;
        _length = (int)(_stride - sizeof(DestinationQueue)) / sizeof(int);
        _memory = new(checked((int)(patches * _stride)));
        _bits = new ulong[_stride / sizeof(int)];
    }

    public DestinationQueue* this[int origin]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => (DestinationQueue*)(_memory.First + origin * _stride);
    }

    /// <summary>The next destination. To take it, lower <see cref="DestinationQueue.Left"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Peek(int origin)
    {
        var queue = this[origin];
        if (queue->Left == 0)
            Fill(origin, queue->Fillings);
        return ((int*)(queue + 1))[queue->Left - 1];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Take(int origin)
    {
        int destination = Peek(origin);
        this[origin]->Left--;
        return destination;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Prefetch(int origin) => MemoryPrefetch.CacheLine(this[origin]);

    public void Start(ulong seed)
    {
        _seed = seed;
        foreach (int origin in _filled)
            *this[origin] = default;
        _filled.Clear();
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(_seed);
        int[] used = [.. _filled.Where(origin => TakenFrom(origin) > 0).Order()];
        writer.Write(used.Length);
        foreach (int origin in used)
        {
            writer.Write7BitEncodedInt(origin);
            writer.Write7BitEncodedInt64(TakenFrom(origin));
        }
    }

    public void Read(BinaryReader reader)
    {
        Start(reader.ReadUInt64());
        for (int left = reader.ReadInt32(); left > 0; left--)
        {
            int origin = reader.Read7BitEncodedInt();
            var (fillings, taken) = Math.DivRem(reader.Read7BitEncodedInt64(), _length);
            Fill(origin, (uint)fillings);
            this[origin]->Left -= (int)taken;
        }
    }

    private long TakenFrom(int origin) => (long)this[origin]->Fillings * _length - this[origin]->Left;

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Fill(int origin, uint earlierFillings)
    {
        var queue = this[origin];
        if (queue->Fillings == 0)
            _filled.Add(origin);
        ulong first = ((ulong)origin << StretchBits) + earlierFillings * (ulong)_bits.Length;
        for (int i = 0; i < _bits.Length; i += Vector512<ulong>.Count)
        {
            var states = Vector512.CreateSequence(_seed + (first + (ulong)i) * SplitMix.Step, SplitMix.Step);
            SplitMix.Of(states).StoreUnsafe(ref _bits[i]);
        }
        _table.Prepare(origin);
        _table.FindDestinations(origin, _bits, new(queue + 1, _length));
        *queue = new() { Left = _length, Fillings = earlierFillings + 1 };
    }
}
