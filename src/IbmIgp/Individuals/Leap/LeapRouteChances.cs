using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.Individuals.Leap;

/// <summary>One worker's chances for each route. Those of a kernel that varies are as of the last reading.</summary>
internal sealed class LeapRouteChances
{
    private readonly LeapCellCounts _state;
    private readonly LeapRoute[] _routes;
    private readonly DispersalChances[] _chances;
    private readonly VaryingChances[] _varying;
    private readonly double[][] _densities;
    private readonly WeightRow _row = new();

    public LeapRouteChances(LeapCellCounts state, LeapRoute[] routes)
    {
        _state = state;
        _routes = routes;
        var varying = routes
            .Where(route => route.Fixed is null)
            .Select(route => route.Kernel)
            .Distinct()
            .ToDictionary(kernel => kernel, kernel => new VaryingChances(state.Model, kernel));
        _varying = [.. varying.Values];
        _chances = Array.ConvertAll(routes, route => route.Fixed?.Chances ?? varying[route.Kernel]);
        int places = _varying.Length == 0 ? 0 : state.Model.Habitat.Places;
        _densities = Array.ConvertAll(state.Counts, _ => new double[places]);
        AnyRiskVaries = Array.Exists(routes, route => route is { Fixed: null, IsSafe: false });
    }

    /// <summary>Whether <see cref="Survival"/> needs a reading.</summary>
    public bool AnyRiskVaries { get; }

    public DispersalChances this[int route] => _chances[route];

    /// <summary>Has the kernels that vary read the present counts and signals.</summary>
    public void Read(double time)
    {
        if (_varying.Length == 0)
            return;
        _state.CopyDensities(_densities);
        foreach (var chances in _varying)
            chances.Read(_densities, time, _state.Signals);
    }

    /// <summary>The chance that one who leaves a place arrives anywhere.</summary>
    public double Survival(int route, int origin)
    {
        if (_routes[route].Fixed is { } kernel)
            return kernel.Survivals[origin];
        if (_routes[route].IsSafe)
            return 1;
        _chances[route].ListRow(origin, _row);
        return Math.Min(RowArithmetic.Sum(_row.Weights), 1);
    }
}
