using System.Runtime.CompilerServices;
using IbmIgp.Models.Dispersing;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// The next destination from each patch by one fixed kernel. It does not depend on the state, so its random bits are
/// drawn as soon as the one before is taken. The table is read for many such draws together, so that their waits for
/// memory overlap. When that happens changes no destination.
/// </summary>
internal sealed unsafe class PredrawnDestinations(DestinationTable table, int patches)
{
    private const int NotDrawn = DispersalChances.Lost - 1;
    private const int Pending = NotDrawn - 1;
    private const int MostPending = 64;

    private readonly int[] _next = [.. Enumerable.Repeat(NotDrawn, patches)];
    private readonly (int Origin, ulong Bits)[] _pending = new (int, ulong)[MostPending];
    private int _pendingCount;

    /// <returns>False if it has not been drawn.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryPeek(int origin, out int destination)
    {
        destination = Next(origin);
        return destination != NotDrawn;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Take(int origin, ref RandomStream random)
    {
        if (!TryPeek(origin, out int destination))
        {
            table.Prepare(origin);
            destination = table.DestinationFor(origin, random.NextBits());
        }
        DrawNext(origin, ref random);
        return destination;
    }

    /// <summary>Replaces the destination that has just been peeked at.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void DrawNext(int origin, ref RandomStream random)
    {
        _next[origin] = Pending;
        _pending[_pendingCount] = (origin, random.NextBits());
        _pendingCount++;
        if (_pendingCount == MostPending)
            ReadPending();
    }

    public void Clear(int origin) => Next(origin) = NotDrawn;

    public void Write(BinaryWriter writer, int origin) => writer.Write(Next(origin));

    public void Read(BinaryReader reader, int origin)
    {
        Next(origin) = reader.ReadInt32();
        if (_next[origin] != NotDrawn)
            table.Prepare(origin);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref int Next(int origin)
    {
        ref int next = ref _next[origin];
        if (next == Pending)
            ReadPending();
        return ref next;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ReadPending()
    {
        var rows = table;
        var pending = _pending.AsSpan(0, _pendingCount);
        foreach (var (origin, bits) in pending)
            MemoryPrefetch.CacheLine(Unsafe.AsPointer(ref rows.ColumnFor(origin, bits)));
        int[] next = _next;
        foreach (var (origin, bits) in pending)
            next[origin] = rows.DestinationFor(origin, bits);
        _pendingCount = 0;
    }
}
