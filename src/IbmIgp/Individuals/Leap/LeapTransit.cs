using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Holds those whom events have sent off by a kernel, until they all land together. So a kernel is applied once for
/// all the events that use it, and the order of the cells does not matter.
/// </summary>
internal sealed class LeapTransit<T>
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>The stream for those who are drawn one by one.</summary>
    public RandomStream Random;

    private readonly LeapCellCounts _state;
    private readonly LeapRoute[] _routes;
    private readonly LeapRouteChances _chances;
    private readonly MultinomialScatter<T>? _scatter;
    private readonly int _places;
    private readonly WeightRow _row = new();

    /// <summary>[route][cell]: those who have left it, and have no destination yet.</summary>
    private readonly double[][] _left;

    /// <summary>[route][place]: individuals who are bound for it. One more entry takes the dead.</summary>
    private readonly long[][] _bound;

    private readonly double[] _expected;

    /// <param name="state">The counts to change.</param>
    /// <param name="routes">The routes.</param>
    /// <param name="chances">Their chances.</param>
    /// <param name="sampler">The source of chance, or null to use expected values.</param>
    public LeapTransit(
        LeapCellCounts state,
        LeapRoute[] routes,
        LeapRouteChances chances,
        BatchBinomialSampler<T>? sampler
    )
    {
        _state = state;
        _routes = routes;
        _chances = chances;
        _places = state.Model.Habitat.Places;
        _scatter = sampler is null ? null : new(sampler);
        _left = Array.ConvertAll(routes, _ => new double[state.Cells]);
        _bound = Array.ConvertAll(routes, _ => new long[sampler is null ? 0 : _places + 1]);
        _expected = new double[sampler is null ? _places : 0];
    }

    /// <summary>Takes those who leave by an event's firings, in the cells from one on.</summary>
    /// <param name="reaction">The event.</param>
    /// <param name="start">The first cell.</param>
    /// <param name="fired">The firings in each cell.</param>
    /// <param name="detector">If totals are followed, it is told at once how many will arrive.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Send(
        LeapEventKernel reaction,
        int start,
        ReadOnlySpan<double> fired,
        ThresholdCrossingDetector? detector
    )
    {
        foreach (var (route, population, each) in reaction.Sends)
        {
            RowArithmetic.Add(_left[route].AsSpan(start, fired.Length), each, fired);
            if (detector is null)
                continue;
            long before = CountBound(route);
            DrawDestinations(route, start, fired.Length);
            detector.AddArrivals(population, CountBound(route) - before);
        }
    }

    /// <summary>Adds all who arrive to the counts.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Land()
    {
        for (int route = 0; route < _routes.Length; route++)
        {
            var counts = _state.Counts[_routes[route].Population].AsSpan(0, _places);
            if (_scatter is null)
            {
                _chances[route].Spread(_left[route].AsSpan(0, _places), _expected);
                RowArithmetic.Add(counts, 1, _expected);
                Array.Clear(_left[route]);
                continue;
            }
            DrawDestinations(route, 0, _places);
            long[] bound = _bound[route];
            for (int place = 0; place < counts.Length; place++)
                counts[place] += bound[place];
            Array.Clear(bound);
        }
    }

    /// <summary>Forgets those whom an error has left on their way.</summary>
    public void Clear()
    {
        for (int route = 0; route < _routes.Length; route++)
        {
            Array.Clear(_left[route]);
            Array.Clear(_bound[route]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void DrawDestinations(int route, int start, int count)
    {
        var left = _left[route].AsSpan(start, count);
        for (int i = 0; i < left.Length; i++)
        {
            if (left[i] == 0)
                continue;
            // So many are far beyond the limit on a population, at which the run stops.
            long leavers = (long)Math.Min(left[i], 1e17);
            if (_routes[route].Fixed is { KeepsRows: true } kernel)
                _scatter!.Scatter(kernel.RowOf(start + i), leavers, _bound[route], ref Random);
            else
                _chances[route].Scatter(start + i, leavers, _bound[route], _row, ref Random);
        }
        left.Clear();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private long CountBound(int route)
    {
        long total = 0;
        foreach (long count in _bound[route].AsSpan(0, _places))
            total += count;
        return total;
    }
}
