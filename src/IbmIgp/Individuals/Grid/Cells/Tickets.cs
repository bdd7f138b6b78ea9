using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// A lottery over channels in which every ticket stands for the same rate, so a draw is one look into one array. A channel
/// holds enough tickets to cover its bound. Returned tickets stay in as blanks, which keeps the total rate steady.
/// </summary>
internal sealed class Tickets(int channels)
{
    private readonly Hand[] _hands = new Hand[channels];
    private Hand _blanks;

    // The tickets of a hand form a chain.
    private int[] _next = [];
    private int _most;

    /// <summary>The channel of each ticket.</summary>
    public int[] Owners { get; private set; } = [];

    public int Count { get; private set; }

    /// <summary>The rate that one ticket stands for.</summary>
    public double Worth { get; private set; }

    public double TotalRate => Count * Worth;

    public bool HasManyBlanks => 4 * _blanks.Held > Count;

    /// <summary>The rate at which a channel is proposed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double RateOf(int channel) => _hands[channel].Held * Worth;

    /// <summary>Takes back all tickets, to deal about so many anew.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Reset(double worth, int expected)
    {
        foreach (int owner in Owners.AsSpan(0, Count))
        {
            if (owner != Channels.Blank)
                _hands[owner] = default;
        }
        (Worth, Count, _blanks, _most) = (worth, 0, default, (int)Math.Min(2L * expected + 16, Array.MaxLength / 2));
        Reserve(expected);
    }

    /// <summary>Gives a channel the fewest tickets that cover a rate.</summary>
    /// <returns>False, and nothing changes, if the lottery would outgrow its plan or the rate is not a number.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryCover(int channel, double rate)
    {
        ref var hand = ref _hands[channel];
        double needed = Math.Ceiling(rate / Worth);
        if (!(needed - hand.Held <= _most - (Count - _blanks.Held)))
            return false;
        int wanted = double.ConvertToIntegerNative<int>(needed);
        if (wanted - hand.Held > _blanks.Held)
            AddBlanks(wanted - hand.Held - _blanks.Held + Count / 64);
        while (hand.Held < wanted)
            Pass(ref _blanks, ref hand, channel);
        while (hand.Held > wanted)
            Pass(ref hand, ref _blanks, Channels.Blank);
        return true;
    }

    public void Write(BinaryWriter writer, IEnumerable<int> holders)
    {
        writer.Write(Worth);
        writer.Write(Count);
        writer.Write(_most);
        foreach (int channel in holders.Append(Channels.Blank))
        {
            var hand = channel == Channels.Blank ? _blanks : _hands[channel];
            writer.Write7BitEncodedInt(hand.Held);
            for (int left = hand.Held, ticket = hand.Top; left > 0; left--, ticket = _next[ticket])
                writer.Write(ticket);
        }
    }

    public void Read(BinaryReader reader, IEnumerable<int> holders)
    {
        Reset(reader.ReadDouble(), 0);
        int count = reader.ReadInt32();
        Reserve(count);
        (Count, _most) = (count, reader.ReadInt32());
        foreach (int channel in holders.Append(Channels.Blank))
        {
            ref var hand = ref channel == Channels.Blank ? ref _blanks : ref _hands[channel];
            hand.Held = reader.Read7BitEncodedInt();
            ref int link = ref hand.Top;
            for (int left = hand.Held; left > 0; left--)
            {
                link = reader.ReadInt32();
                Owners[link] = channel;
                link = ref _next[link];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Pass(ref Hand from, ref Hand to, int owner)
    {
        int ticket = from.Top;
        from = new() { Held = from.Held - 1, Top = _next[ticket] };
        (_next[ticket], Owners[ticket]) = (to.Top, owner);
        to = new() { Held = to.Held + 1, Top = ticket };
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddBlanks(int number)
    {
        Reserve(Count + number);
        for (int ticket = Count; ticket < Count + number; ticket++)
            (_next[ticket], Owners[ticket], _blanks.Top) = (_blanks.Top, Channels.Blank, ticket);
        _blanks.Held += number;
        Count += number;
    }

    private void Reserve(int count)
    {
        if (count <= Owners.Length)
            return;
        int[] owners = Owners;
        Array.Resize(ref owners, count + count / 4 + 64);
        Array.Resize(ref _next, owners.Length);
        Owners = owners;
    }

    private struct Hand
    {
        public int Held, Top;
    }
}
