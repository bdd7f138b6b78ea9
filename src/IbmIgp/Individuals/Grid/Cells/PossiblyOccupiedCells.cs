using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// The cells that may hold individuals or slots. All others are empty, with intervals of 0 to 0, and cost nothing.
/// </summary>
internal sealed class PossiblyOccupiedCells(GridRateFormulas rates, RssaChannelArray channels)
{
    private readonly bool[] _isActive = new bool[rates.Model.Habitat.Places];
    private readonly List<int> _cells = [];

    public ReadOnlySpan<int> Cells => CollectionsMarshal.AsSpan(_cells);

    public int Count => _cells.Count;

    public bool Contains(int cell) => _isActive[cell];

    /// <summary>The channels that may hold slots.</summary>
    public IEnumerable<int> ActiveChannels =>
        _cells
            .SelectMany(cell => Enumerable.Range(cell * channels.PerCell, channels.PerCell))
            .Append(channels.Immigration);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Activate(int cell)
    {
        if (_isActive[cell])
            return;
        _isActive[cell] = true;
        _cells.Add(cell);
        foreach (ref var channel in channels.In(cell))
            channel.EdgeRow = rates.Neighbourhood.EdgeRowOf(cell);
    }

    /// <summary>Starts afresh from counts, [species × cells + cell].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(ReadOnlySpan<long> counts)
    {
        Clear();
        for (int s = 0; s < channels.Species; s++)
        {
            var own = counts.Slice(s * _isActive.Length, _isActive.Length);
            for (int cell = 0; cell < own.Length; cell++)
            {
                if (own[cell] == 0)
                {
                    int gap = own[cell..].IndexOfAnyExcept(0);
                    if (gap < 0)
                        break;
                    cell += gap;
                }
                Activate(cell);
                channels[cell, s].Count = own[cell];
            }
        }
        foreach (int cell in rates.Sources)
            Activate(cell);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void CopyCounts(Span<long> counts)
    {
        counts.Clear();
        foreach (int cell in Cells)
        {
            for (int s = 0; s < channels.Species; s++)
                counts[s * _isActive.Length + cell] = channels[cell, s].Count;
        }
    }

    /// <summary>
    /// Drops the empty cells, but for sources and perhaps those whose intervals still expect somebody. Slots must then
    /// be assigned anew.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void DropEmpty(bool evenExpectant)
    {
        int kept = 0;
        foreach (int cell in Cells)
        {
            long present = 0;
            foreach (ref var channel in channels.In(cell))
                present |= channel.Count | (evenExpectant || channel.HasLeftInterval ? 0 : channel.High);
            if (present != 0 || rates.Sources.Contains(cell))
                CollectionsMarshal.AsSpan(_cells)[kept++] = cell;
            else
                Deactivate(cell);
        }
        CollectionsMarshal.SetCount(_cells, kept);
    }

    /// <summary>Writes the counts and the intervals. The bounds follow from those.</summary>
    public void Write(BinaryWriter writer)
    {
        writer.Write(Count);
        foreach (int cell in Cells)
        {
            writer.Write(cell);
            foreach (ref var channel in channels.In(cell))
            {
                writer.Write7BitEncodedInt64(channel.Count);
                writer.Write7BitEncodedInt64(channel.Count - channel.Low);
                writer.Write7BitEncodedInt64(channel.High - channel.Count);
            }
        }
    }

    public void Read(BinaryReader reader)
    {
        Clear();
        for (int left = reader.ReadInt32(); left > 0; left--)
        {
            int cell = reader.ReadInt32();
            Activate(cell);
            foreach (ref var channel in channels.In(cell))
            {
                channel.Count = reader.Read7BitEncodedInt64();
                channel.SetInterval(
                    channel.Count - reader.Read7BitEncodedInt64(),
                    channel.Count + reader.Read7BitEncodedInt64()
                );
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Clear()
    {
        foreach (int cell in Cells)
            Deactivate(cell);
        _cells.Clear();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Deactivate(int cell)
    {
        _isActive[cell] = false;
        channels.In(cell).Clear();
    }
}
