using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Lattice;

/// <summary>The state of every site (0 for empty, else 1 + the species), with a list of each species' sites to pick from at once.</summary>
internal sealed class Sites
{
    // A site's state in the low byte and its class of edges in the high one, so that one read gives both.
    private readonly ushort[] _sites;
    private readonly int[] _places;
    private readonly int[][] _lists;
    private readonly long[] _totals;

    public Sites(Habitat habitat, SiteGeometry geometry, int species)
    {
        (_sites, _places, _totals) = (new ushort[habitat.Cells], new int[habitat.Cells], new long[species]);
        _lists = [.. _totals.Select(_ => new int[16])];
        for (int site = 0; site < _sites.Length; site++)
            _sites[site] = (ushort)(geometry.ClassOf(site % habitat.X.Cells, site / habitat.X.Cells) << 8);
    }

    public int Count => _sites.Length;
    public ReadOnlySpan<long> Totals => _totals;

    public int State(int site) => (byte)_sites[site];

    public int Class(int site) => _sites[site] >> 8;

    public int Member(int species, int index) => _lists[species][index];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Change(int site, int from, int to)
    {
        _sites[site] ^= (ushort)(from ^ to);
        if (from > 0)
        {
            var list = _lists[from - 1];
            int last = list[--_totals[from - 1]], place = _places[site];
            (list[place], _places[last]) = (last, place);
        }
        if (to > 0)
        {
            int place = _places[site] = (int)_totals[to - 1]++;
            if (place == _lists[to - 1].Length)
                Array.Resize(ref _lists[to - 1], 2 * place);
            _lists[to - 1][place] = site;
        }
    }

    /// <summary>Swaps an individual with whatever is at another site.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Swap(int site, int state, int other, int otherState)
    {
        _sites[site] ^= (ushort)(state ^ otherState);
        _sites[other] ^= (ushort)(state ^ otherState);
        (_places[site], _places[other]) = (_places[other], _places[site]);
        _lists[state - 1][_places[other]] = other;
        if (otherState > 0)
            _lists[otherState - 1][_places[site]] = site;
    }

    public void Load(ReadOnlySpan<long> counts)
    {
        Clear();
        for (int at = 0, next; (next = counts[at..].IndexOfAnyExcept(0)) >= 0; at += next + 1)
            Change((at + next) % Count, 0, (at + next) / Count + 1);
    }

    public void CopyCounts(Span<long> counts)
    {
        counts.Clear();
        for (int s = 0; s < _totals.Length; s++)
        {
            foreach (int site in Members(s))
                counts[s * Count + site] = 1;
        }
    }

    /// <summary>Keeps the order of the lists, on which later picks depend.</summary>
    public void Save(BinaryWriter writer)
    {
        for (int s = 0; s < _totals.Length; s++)
        {
            writer.Write((int)_totals[s]);
            writer.Write(MemoryMarshal.AsBytes(Members(s)));
        }
    }

    public void Restore(BinaryReader reader)
    {
        Clear();
        for (int s = 0; s < _totals.Length; s++)
        {
            for (int left = reader.ReadInt32(); left > 0; left--)
                Change(reader.ReadInt32(), 0, s + 1);
        }
    }

    private ReadOnlySpan<int> Members(int species) => _lists[species].AsSpan(0, (int)_totals[species]);

    private void Clear()
    {
        for (int s = 0; s < _totals.Length; s++)
        {
            foreach (int site in Members(s))
                _sites[site] &= 0xFF00;
            _totals[s] = 0;
        }
    }
}
