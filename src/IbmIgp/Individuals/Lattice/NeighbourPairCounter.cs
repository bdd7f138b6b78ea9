using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// Counts the pairs of neighbours in each two states. Each site is first paired with those at fixed distances in the
/// array, which vectors do quickly, and the few pairs that this gets wrong at the edges are then put right.
/// </summary>
internal sealed class NeighbourPairCounter
{
    /// <summary>Vectors make a pass for each pair of states, so with more states one plain pass is quicker.</summary>
    private const int MostStatesForVectors = 6;

    /// <summary>With more sites than this for each individual, it is quicker to visit the individuals.</summary>
    private const int SparseSites = 64;

    /// <summary>Short enough for a count in each lane of the narrowest vector to fit a byte.</summary>
    private const int BlockLength = 255 * 16;

    private readonly LatticeGeometry _geometry;
    private readonly LatticeSites _sites;
    private readonly int _states;
    private readonly int[] _pairOf;
    private readonly List<int> _distances = [];
    private readonly List<(int Site, int Other, int Change)> _corrections = [];
    private readonly byte[] _block = new byte[BlockLength];
    private readonly long _allPairs;

    public NeighbourPairCounter(Model model, LatticeGeometry geometry, LatticeSites sites)
    {
        _geometry = geometry;
        _sites = sites;
        _states = 1 + model.Populations.Count;
        var states = new SiteStates(model);
        int[] reported = [0, .. model.Populations.Select((_, s) => states.Reported[Math.Max(states.Of(s), 0)])];
        _pairOf = [.. reported.SelectMany(first => reported.Select(second => SiteStates.PairIndex(first, second)))];
        (int X, int Y)[] steps = [(1, 0), (0, 1), (1, 1), (-1, 1)];
        foreach (var step in steps[..(geometry.MostNeighbours / 2)])
            AddDirection(model.Rectangle, step);
        _allPairs = _distances.Sum(distance => (long)sites.Count - distance) + _corrections.Sum(one => one.Change);
    }

    /// <summary>Fills in the counts, by <see cref="SiteStates.PairIndex"/> of the reported states.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Count(Span<long> pairs)
    {
        pairs.Clear();
        if (_sites.IsListed && SparseSites * (_sites.Count - _sites.Totals[0]) < _sites.Count)
            CountAroundIndividuals(pairs);
        else
            CountEverywhere(pairs);
        // Pairs of empty sites are all the rest.
        pairs[0] = _allPairs;
        foreach (long count in pairs[1..])
            pairs[0] -= count;
    }

    private void AddDirection(CellRectangle rectangle, (int X, int Y) step)
    {
        int columns = rectangle.X.Cells;
        int distance = step.X + step.Y * columns;
        _distances.Add(distance);
        for (int row = 0; row < rectangle.Y.Cells; row++)
        {
            int stride = step.Y > 0 && row == rectangle.Y.Cells - 1 ? 1 : columns - 1;
            for (int site = row * columns; site < (row + 1) * columns; site += stride)
            {
                int neighbour = LatticeGeometry.Reached(rectangle, site, step);
                if (neighbour == site + distance)
                    continue;
                if (site + distance < _sites.Count)
                    _corrections.Add((site, site + distance, -1));
                if (neighbour != PlaceLinks.Closed)
                    _corrections.Add((site, neighbour, 1));
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int PairAt(int site, int other) => _pairOf[_sites.State(site) * _states + _sites.State(other)];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountAroundIndividuals(Span<long> pairs)
    {
        for (int state = 1; state < _states; state++)
        {
            foreach (int site in _sites.Members(state))
            {
                foreach (int offset in _geometry.OffsetsOf(_sites.EdgeClass(site)))
                {
                    // Two individuals find each other, and count once.
                    if (offset > 0 || _sites.State(site + offset) == 0)
                        pairs[PairAt(site, site + offset)]++;
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountEverywhere(Span<long> pairs)
    {
        foreach (int distance in _distances)
        {
            int end = _sites.Count - distance;
            int site = 0;
            while (_states <= MostStatesForVectors && end - site >= Vector<byte>.Count)
            {
                int length = Math.Min(BlockLength, end - site) & -Vector<byte>.Count;
                CountBlock(site, distance, length, pairs);
                site += length;
            }
            for (; site < end; site++)
                pairs[PairAt(site, site + distance)]++;
        }
        foreach (var (site, other, change) in _corrections)
            pairs[PairAt(site, other)] += change;
    }

    /// <summary>Writes a byte for each pair, the higher state × 8 + the lower, and counts each value.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountBlock(int first, int distance, int length, Span<long> pairs)
    {
        ref ushort codes = ref _sites.Codes[first];
        ref byte block = ref _block[0];
        for (int i = 0; i < length; i += Vector<byte>.Count)
        {
            var own = StatesAt(ref codes, i);
            var other = StatesAt(ref codes, i + distance);
            var higher = Vector.AsVectorByte(Vector.AsVectorUInt16(Vector.Max(own, other)) << 3);
            (higher | Vector.Min(own, other)).StoreUnsafe(ref block, (nuint)i);
        }
        for (int higher = 1; higher < _states; higher++)
        {
            for (int lower = 0; lower <= higher; lower++)
                pairs[_pairOf[higher * _states + lower]] += Occurrences(ref block, length, (byte)(higher * 8 + lower));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int Occurrences(ref byte block, int length, byte value)
    {
        var sought = new Vector<byte>(value);
        var found = Vector<byte>.Zero;
        for (int i = 0; i < length; i += Vector<byte>.Count)
            found -= Vector.Equals(Vector.LoadUnsafe(ref block, (nuint)i), sought);
        Vector.Widen(found, out var low, out var high);
        return Vector.Sum(low + high);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<byte> StatesAt(ref ushort codes, int site) =>
        Vector.Narrow(
            Vector.LoadUnsafe(ref codes, (nuint)site),
            Vector.LoadUnsafe(ref codes, (nuint)(site + Vector<ushort>.Count))
        );
}
