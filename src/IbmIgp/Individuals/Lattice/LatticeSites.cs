using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// The state of every site (0 for empty, else 1 + the species), and while it is wanted, a list of each species' sites.
/// A tally has a state that no site is ever in, and a count of its own for each site.
/// </summary>
internal sealed class LatticeSites
{
    /// <summary>A state is one byte, and 0 is the empty site.</summary>
    public const int MostSpecies = byte.MaxValue;

    private readonly int[] _listIndices;
    private readonly int[][] _lists;
    private readonly long[]?[] _tallyCounts;
    private bool _isListed;

    public LatticeSites(CellRectangle rectangle, LatticeGeometry geometry, IReadOnlyList<Population> species)
    {
        Codes = new ushort[rectangle.Cells];
        _listIndices = new int[rectangle.Cells];
        Totals = new long[1 + species.Count];
        _tallyCounts = [null, .. species.Select(one => one.IsTally ? new long[rectangle.Cells] : null)];
        _lists = [.. Totals.Select(_ => new int[16])];
        for (int site = 0; site < Count; site++)
            Codes[site] = (ushort)(geometry.EdgeClassOf(site % rectangle.X.Cells, site / rectangle.X.Cells) << 8);
    }

    /// <summary>
    /// A site's state in the low byte and its class of edges in the high one, so that one read gives both.
    /// </summary>
    public ushort[] Codes { get; }

    /// <summary>How many sites are in each state, and the total of each tally.</summary>
    public long[] Totals { get; }

    public int Count => Codes.Length;

    /// <summary>
    /// Whether the lists are kept. While they are not, <see cref="Codes"/> and <see cref="Totals"/> may be written
    /// directly.
    /// </summary>
    public bool IsListed
    {
        get => _isListed;
        set
        {
            bool rebuild = value && !_isListed;
            _isListed = value;
            if (rebuild)
                Recount();
        }
    }

    /// <summary>The low byte of a code.</summary>
    public static ref byte StateIn(ref ushort code) =>
        ref Unsafe.Add(ref Unsafe.As<ushort, byte>(ref code), BitConverter.IsLittleEndian ? 0 : 1);

    public int State(int site) => (byte)Codes[site];

    public int EdgeClass(int site) => Codes[site] >> 8;

    public int Member(int state, int index) => _lists[state][index];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Change(int site, int from, int to)
    {
        Codes[site] ^= (ushort)(from ^ to);
        long remaining = Totals[from] - 1;
        Totals[from] = remaining;
        if (_isListed && from > 0)
        {
            int last = _lists[from][remaining];
            int place = _listIndices[site];
            _lists[from][place] = last;
            _listIndices[last] = place;
        }
        AddToState(site, to);
    }

    public void AddToTally(int site, int state, int number)
    {
        _tallyCounts[state]![site] += number;
        Totals[state] += number;
    }

    /// <summary>Swaps an individual with whatever is at another site.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Swap(int site, int other)
    {
        int state = State(site);
        int otherState = State(other);
        Codes[site] ^= (ushort)(state ^ otherState);
        Codes[other] ^= (ushort)(state ^ otherState);
        if (!_isListed)
            return;
        (_listIndices[site], _listIndices[other]) = (_listIndices[other], _listIndices[site]);
        _lists[state][_listIndices[other]] = other;
        if (otherState > 0)
            _lists[otherState][_listIndices[site]] = site;
    }

    public void Load(ReadOnlySpan<long> counts)
    {
        foreach (ref ushort code in Codes.AsSpan())
            code &= 0xFF00;
        int at = 0;
        while (true)
        {
            int skipped = counts[at..].IndexOfAnyExcept(0);
            if (skipped < 0)
                break;
            at += skipped;
            int state = at / Count + 1;
            if (_tallyCounts[state] is null)
                Codes[at % Count] |= (ushort)state;
            at++;
        }
        for (int state = 1; state < Totals.Length; state++)
        {
            if (_tallyCounts[state] is { } tally)
                counts.Slice((state - 1) * Count, Count).CopyTo(tally);
        }
        _isListed = false;
        Recount();
    }

    public void CopyCounts(Span<long> counts)
    {
        counts.Clear();
        for (int state = 1; state < Totals.Length; state++)
            _tallyCounts[state]?.CopyTo(counts[((state - 1) * Count)..]);
        for (int site = 0; site < Count; site++)
        {
            if (State(site) > 0)
                counts[(State(site) - 1) * Count + site] = 1;
        }
    }

    /// <summary>Keeps the order of the lists, on which later picks depend.</summary>
    public void Save(BinaryWriter writer)
    {
        writer.WriteAll(Codes);
        foreach (long[] tally in _tallyCounts.OfType<long[]>())
            writer.WriteAll(tally);
        writer.Write(_isListed);
        for (int state = 1; state < Totals.Length && _isListed; state++)
            writer.WriteAll(Members(state));
    }

    public void Restore(BinaryReader reader)
    {
        reader.ReadAll(Codes);
        foreach (long[] tally in _tallyCounts.OfType<long[]>())
            reader.ReadAll(tally);
        _isListed = reader.ReadBoolean();
        Recount();
        for (int state = 1; state < Totals.Length && _isListed; state++)
        {
            reader.ReadAll(Members(state));
            for (int place = 0; place < Members(state).Length; place++)
                _listIndices[Member(state, place)] = place;
        }
    }

    /// <summary>The sites in a state, while the lists are kept.</summary>
    public Span<int> Members(int state) =>
        _tallyCounts[state] is not null ? [] : _lists[state].AsSpan(0, (int)Totals[state]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AddToState(int site, int state)
    {
        ref long total = ref Totals[state];
        int place = (int)total;
        total++;
        if (!_isListed || state == 0)
            return;
        if (place == _lists[state].Length)
            Array.Resize(ref _lists[state], 2 * place);
        _lists[state][place] = site;
        _listIndices[site] = place;
    }

    private void Recount()
    {
        for (int state = 0; state < Totals.Length; state++)
            Totals[state] = _tallyCounts[state]?.Sum() ?? 0;
        for (int site = 0; site < Count; site++)
            AddToState(site, State(site));
    }
}
