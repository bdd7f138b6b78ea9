using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// Picks a channel in proportion to its bound. Every slot of one array stands for the same rate, and a channel holds
/// enough slots to cover its bound, so a draw is one look into that array. Slots that are given back stay in it as free
/// slots, whose proposals are rejected, which keeps the total rate steady.
/// </summary>
internal sealed class ChannelSelector(int channels)
{
    private readonly SlotsHeldByChannel[] _slotLists = new SlotsHeldByChannel[channels];
    private SlotsHeldByChannel _freeSlots;

    // The slots of a channel form a linked list.
    private int[] _next = [];
    private int _maxSlots;

    /// <summary>The channel of each slot.</summary>
    public int[] ChannelOfSlot { get; private set; } = [];

    public int Count { get; private set; }

    /// <summary>The rate that one slot stands for.</summary>
    public double RatePerSlot { get; private set; }

    public double TotalRate => Count * RatePerSlot;

    public bool HasManyFreeSlots => 4 * _freeSlots.Count > Count;

    public int SlotsOf(int channel) => _slotLists[channel].Count;

    /// <summary>The rate at which a channel is proposed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double RateOf(int channel) => _slotLists[channel].Count * RatePerSlot;

    /// <summary>Takes back all slots, to assign about so many anew.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Reset(double ratePerSlot, int expected)
    {
        foreach (int owner in ChannelOfSlot.AsSpan(0, Count))
        {
            if (owner != RssaChannelArray.NullChannel)
                _slotLists[owner] = default;
        }
        RatePerSlot = ratePerSlot;
        Count = 0;
        _freeSlots = default;
        _maxSlots = (int)Math.Min(2L * expected + 16, Array.MaxLength / 2);
        Reserve(expected);
    }

    /// <summary>Gives a channel the fewest slots that cover a rate.</summary>
    /// <returns>
    /// False, and nothing changes, if the selector would outgrow its plan or the rate is not a number.
    /// </returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryCover(int channel, double rate)
    {
        ref var slots = ref _slotLists[channel];
        double needed = Math.Ceiling(rate / RatePerSlot);
        if (!(needed - slots.Count <= _maxSlots - (Count - _freeSlots.Count)))
            return false;
        int wanted = double.ConvertToIntegerNative<int>(needed);
        if (wanted - slots.Count > _freeSlots.Count)
            AddFreeSlots(wanted - slots.Count - _freeSlots.Count + Count / 64);
        while (slots.Count < wanted)
            MoveSlot(ref _freeSlots, ref slots, channel);
        while (slots.Count > wanted)
            MoveSlot(ref slots, ref _freeSlots, RssaChannelArray.NullChannel);
        return true;
    }

    public void Write(BinaryWriter writer, IEnumerable<int> holders)
    {
        writer.Write(RatePerSlot);
        writer.Write(Count);
        writer.Write(_maxSlots);
        foreach (int channel in holders.Append(RssaChannelArray.NullChannel))
        {
            var slots = channel == RssaChannelArray.NullChannel ? _freeSlots : _slotLists[channel];
            writer.Write7BitEncodedInt(slots.Count);
            for (int left = slots.Count, slot = slots.Head; left > 0; left--, slot = _next[slot])
                writer.Write(slot);
        }
    }

    public void Read(BinaryReader reader, IEnumerable<int> holders)
    {
        Reset(reader.ReadDouble(), 0);
        int count = reader.ReadInt32();
        Reserve(count);
        Count = count;
        _maxSlots = reader.ReadInt32();
        foreach (int channel in holders.Append(RssaChannelArray.NullChannel))
        {
            ref var slots = ref channel == RssaChannelArray.NullChannel ? ref _freeSlots : ref _slotLists[channel];
            slots.Count = reader.Read7BitEncodedInt();
            ref int link = ref slots.Head;
            for (int left = slots.Count; left > 0; left--)
            {
                link = reader.ReadInt32();
                ChannelOfSlot[link] = channel;
                link = ref _next[link];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void MoveSlot(ref SlotsHeldByChannel from, ref SlotsHeldByChannel to, int owner)
    {
        int slot = from.Head;
        from = new() { Count = from.Count - 1, Head = _next[slot] };
        _next[slot] = to.Head;
        ChannelOfSlot[slot] = owner;
        to = new() { Count = to.Count + 1, Head = slot };
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddFreeSlots(int number)
    {
        Reserve(Count + number);
        for (int slot = Count; slot < Count + number; slot++)
        {
            _next[slot] = _freeSlots.Head;
            ChannelOfSlot[slot] = RssaChannelArray.NullChannel;
            _freeSlots.Head = slot;
        }
        _freeSlots.Count += number;
        Count += number;
    }

    private void Reserve(int count)
    {
        if (count <= ChannelOfSlot.Length)
            return;
        int length = count + count / 4 + 64;
        int[] owners = length < LargePages.Bytes / sizeof(int) ? new int[length] : LargePages.Allocate<int>(length);
        ChannelOfSlot.CopyTo(owners, 0);
        owners.AsSpan(ChannelOfSlot.Length).Clear();
        Array.Resize(ref _next, owners.Length);
        ChannelOfSlot = owners;
    }

    private struct SlotsHeldByChannel
    {
        public int Count;
        public int Head;
    }
}
