using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Classes;

/// <summary>What a proposal's bits say, with copies of what is needed from its channel's bound.</summary>
internal struct PickedChannel
{
    public int Slot;
    public int Actor;
    public int Channel;
    public int OwnChange;

    /// <summary>Where they fall, from 0 to 1: within the class's bound at first, and then the channel's.</summary>
    public double Share;

    public double EasyShare;
}

/// <summary>
/// Reads from a proposal's bits an entry of a <see cref="ClassSamplingList"/> and one of its channels.
/// </summary>
internal sealed class ChannelPicker
{
    private readonly ClassChannels _channels;
    private readonly ClassSamplingList _entries;
    private readonly ChannelBound[] _bounds;

    /// <summary>For each channel, the share of its class's bound that it and those before it take.</summary>
    private readonly double[] _borders;

    public ChannelPicker(ClassChannels channels, ClassSamplingList entries)
    {
        _channels = channels;
        _entries = entries;
        _bounds = new ChannelBound[channels.All.Length];
        for (int at = 0; at < _bounds.Length; at++)
        {
            var channel = channels.All[at];
            _bounds[at].FirstChange = channel is { Meetings: null }
                ? channels.FirstChangeOf[channel.Event]
                : ClassPool.None;
            _bounds[at].OwnChange = channels.OwnChangeOf(channel);
        }
        // The border of the null after a class's channels stays infinite, which ends the search there.
        _borders = new double[channels.All.Length + Vector256<double>.Count];
        Array.Fill(_borders, double.PositiveInfinity);
    }

    /// <inheritdoc cref="ChannelBound.FirstChange"/>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int FirstChangeOf(int channel) => _bounds.At(channel).FirstChange;

    /// <summary>Shares a class's bound among its channels.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SetBounds(int actor, ChannelRates rates)
    {
        double passed = 0;
        double start = 0;
        for (int at = _channels.FirstOf[actor], end = _channels.EndOf(actor); at < end; at++)
        {
            var range = rates.Ranges[at];
            passed += range.High;
            double border = passed / rates.PerCapita[actor];
            _borders[at] = border;
            ref var bound = ref _bounds[at];
            bound.Start = start;
            bound.InverseWidth = 1 / (border - start);
            bound.EasyShare = bound.FirstChange == ClassPool.None ? 0 : range.CertainShare;
            start = border;
        }
    }

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll<double>(_borders);
        writer.WriteAll<ChannelBound>(_bounds);
    }

    public void Restore(BinaryReader reader)
    {
        reader.ReadAll<double>(_borders);
        reader.ReadAll<ChannelBound>(_bounds);
    }

    /// <summary>
    /// A proposal's high bits pick an entry, and the rest one of its class's channels. The processor overlaps the turns
    /// of three short loops better than those of one long one.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public void Pick(Span<PickedChannel> picks, ref ulong bits)
    {
        PickClasses(picks, ref bits);
        PickChannels(picks);
        CopyBounds(picks);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PickClasses(Span<PickedChannel> picks, ref ulong bits)
    {
        var entries = new ClassSamplingList.Cursor(_entries);
        ulong slots = (ulong)_entries.Slots.Count;
        ref int firstOf = ref _channels.FirstOf.At(0);
        foreach (ref var pick in picks)
        {
            ulong rest = bits * slots;
            int slot = (int)Math.BigMul(bits, slots, out _);
            int actor = entries.OwnerOf(slot);
            pick.Slot = slot;
            pick.Actor = actor;
            pick.Channel = firstOf.Plus(actor);
            pick.Share = (long)(rest >> 11) * (1.0 / (1L << 53));
            bits = ref bits.Plus(1);
        }
    }

    /// <summary>The borders are compared a vector at a time, to spare unforeseeable branches.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PickChannels(Span<PickedChannel> picks)
    {
        ref double borders = ref _borders.At(0);
        foreach (ref var pick in picks)
        {
            var draw = Vector256.Create(pick.Share);
            int channel = pick.Channel;
            int passed;
            do
            {
                var under = Vector256.LessThanOrEqual(Vector256.LoadUnsafe(ref borders.Plus(channel)), draw);
                passed = BitOperations.TrailingZeroCount(~under.ExtractMostSignificantBits());
                channel += passed;
            } while (passed == Vector256<double>.Count);
            pick.Channel = channel;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void CopyBounds(Span<PickedChannel> picks)
    {
        ref var bounds = ref _bounds.At(0);
        foreach (ref var pick in picks)
        {
            ref readonly var bound = ref bounds.Plus(pick.Channel);
            pick.Share = (pick.Share - bound.Start) * bound.InverseWidth;
            pick.EasyShare = bound.EasyShare;
            pick.OwnChange = bound.OwnChange;
        }
    }

    /// <summary>What every proposal needs of its channel. It is small, so that many classes fit in the cache.</summary>
    private struct ChannelBound
    {
        /// <summary>Its part of its class's bound begins here.</summary>
        public double Start;

        public double InverseWidth;

        /// <summary>Its <see cref="RateRange.CertainShare"/>, but 0 if a partner must be chosen.</summary>
        public double EasyShare;

        /// <summary>Where its changes begin, unless they depend on a partner who is yet to be chosen.</summary>
        public int FirstChange;

        /// <summary>What it adds to its own class, if it changes nothing else; otherwise 0.</summary>
        public int OwnChange;
    }
}
