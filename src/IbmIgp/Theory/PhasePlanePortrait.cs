using IbmIgp.Numerics;
using IbmIgp.Theory.Cycles;

namespace IbmIgp.Theory;

/// <summary>The phase plane of a model with two species: nullclines, orbits and basins of attraction.</summary>
internal sealed class PhasePlanePortrait
{
    /// <summary>The basins' cells along each side.</summary>
    public const int Cells = 129;

    private const int Coarse = 4;
    private const int MostSteps = 5000;
    private const int Mesh = 150;
    private const int Unknown = -2;

    private readonly OdeEvaluator _ode;
    private readonly OrbitIntegrator _orbit;
    private readonly AttractorNeighbourhoods _attractorNeighbourhoods;
    private readonly List<(LimitCycle Cycle, double[][] Logs)> _cycles;

    public PhasePlanePortrait(OdeAnalysisAtParameterPoint community, CancellationToken cancel)
    {
        _ode = community.Ode;
        Attractors = _ode.Totals.Count > 0 ? [] : [.. community.Attractors];
        _orbit = new(_ode, _ode.AllSpecies, 1e-6);
        _attractorNeighbourhoods = new(_ode, _ode.AllSpecies, [.. community.Equilibria], 2e-3);
        _cycles =
        [
            .. Attractors.OfType<LimitCycle>().Select(cycle => (cycle, cycle.Path.Select(_orbit.LogsOf).ToArray())),
        ];
        Start = _ode.Compiled.Start([]);
        var shown = community
            .Equilibria.Select(state => state.Densities)
            .Concat(community.Cycles.Select(cycle => cycle.Highest))
            .Append(Start)
            .ToList();
        Extent = [AxisLength(0, shown), AxisLength(1, shown)];
        Basins = new int[Cells * Cells];
        Array.Fill(Basins, Attractors.Count == 0 ? -1 : Unknown);
        // In a plane, bounded orbits have nowhere else to go but equilibria and cycles (Poincaré and Bendixson).
        bool isGlobal =
            Attractors.Count == 1
            && community.Verdict.IsPermanent == true
            && !community.InteriorCycleSearch.HasUnresolvedOrbit
            && !community.JumpsMayHideStates(_ode.AllSpecies);
        for (int block = 0, side = Cells / Coarse; block < side * side && !isGlobal; block++)
        {
            cancel.ThrowIfCancellationRequested();
            Refine(block % side * Coarse, block / side * Coarse, Coarse);
        }
        for (int cell = 0; cell < Basins.Length; cell++)
            Basins[cell] =
                !_ode.FitsOnSites(Centre(cell)) ? -1
                : isGlobal ? 0
                : Basins[cell];
    }

    /// <summary>None if a total is conserved, since each value of the total then has its own.</summary>
    public IReadOnlyList<ILimitSet> Attractors { get; }

    /// <summary>The model's own starting densities.</summary>
    public double[] Start { get; }

    /// <summary>The highest density shown of each species.</summary>
    public double[] Extent { get; }

    /// <summary>For each cell, along the first species first: the attractor that its centre reaches, or -1.</summary>
    public int[] Basins { get; }

    /// <summary>Short segments of the curves on which a species' density does not change, away from the axes.</summary>
    public IEnumerable<(double[] From, double[] To)> Nullcline(int species)
    {
        var change = new double[2];
        var heights = new double[Mesh + 1, Mesh + 1];
        for (int node = 0; node < heights.Length; node++)
        {
            var (i, j) = Math.DivRem(node, Mesh + 1);
            _ode.Rates(Node(i, j), change);
            heights[i, j] = change[species] / Node(i, j)[species];
        }
        for (int square = 0; square < Mesh * Mesh; square++)
        {
            var (i, j) = Math.DivRem(square, Mesh);
            (int I, int J)[] corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1), (i, j)];
            var crossedEdges = corners
                .Zip(corners.Skip(1), (a, b) => (a, b, From: heights[a.I, a.J], To: heights[b.I, b.J]))
                .Where(edge => edge.From > 0 != edge.To > 0);
            var cuts = crossedEdges.Select(edge =>
                Node(edge.a.I, edge.a.J)
                    .Plus(
                        edge.From / (edge.From - edge.To),
                        Node(edge.b.I, edge.b.J).Plus(-1, Node(edge.a.I, edge.a.J))
                    )
            );
            foreach (var pair in cuts.Chunk(2).Where(pair => Array.TrueForAll(pair, _ode.FitsOnSites)))
                yield return (pair[0], pair[1]);
        }

        double[] Node(int i, int j) => [Extent[0] * Math.Max(i, 1e-6) / Mesh, Extent[1] * Math.Max(j, 1e-6) / Mesh];
    }

    /// <summary>Orbits from around the edge of the picture.</summary>
    public IEnumerable<List<double[]>> Orbits() =>
        Enumerable
            .Range(0, 10)
            .Select(k =>
                new[]
                {
                    Extent[0] * (0.5 + 0.47 * Math.Cos(0.2 * Math.PI * k + 0.3)),
                    Extent[1] * (0.5 + 0.47 * Math.Sin(0.2 * Math.PI * k + 0.3)),
                }
            )
            .Select(start => OrbitFrom(_ode.FitsOnSites(start) ? start : start.Times(0.98 / start.Sum()), 400));

    /// <summary>The densities along an orbit, until it settles or the steps run out.</summary>
    public List<double[]> OrbitFrom(double[] start, int steps)
    {
        var orbit = new OrbitIntegrator(_ode, _ode.AllSpecies, 1e-10);
        List<double[]> path = [start];
        for (
            orbit.Start(orbit.LogsOf(start));
            orbit.Steps < steps && _attractorNeighbourhoods.AttractorNear(orbit.LogDensities) is null && orbit.Step();

        )
            path.Add(orbit.Densities());
        return path;
    }

    private double[] Centre(int cell) =>
        [Extent[0] * (cell % Cells + 0.5) / Cells, Extent[1] * (cell / Cells + 0.5) / Cells];

    /// <summary>A block whose corners agree is filled; any other is split in four.</summary>
    private void Refine(int column, int row, int side)
    {
        int first = row * Cells + column;
        int[] corners =
        [
            BasinOf(first),
            BasinOf(first + side),
            BasinOf(first + side * Cells),
            BasinOf(first + side * Cells + side),
        ];
        if (corners.Distinct().Count() == 1)
        {
            foreach (
                int cell in Enumerable
                    .Range(0, (side + 1) * (side + 1))
                    .Select(k => first + k / (side + 1) * Cells + k % (side + 1))
                    .Where(cell => Basins[cell] == Unknown)
            )
                Basins[cell] = corners[0];
            return;
        }
        for (int quarter = 0; quarter < 4 && side > 1; quarter++)
            Refine(column + quarter % 2 * side / 2, row + quarter / 2 * side / 2, side / 2);
    }

    private double AxisLength(int species, IEnumerable<double[]> shown)
    {
        double most = shown.Max(state => state[species]);
        double length = 1.4 * (most > 0 ? most : _ode.Compiled.TypicalDensities[species]);
        return _ode.Compiled.Model.HasSites ? Math.Min(length, 1) : length;
    }

    private int BasinOf(int cell)
    {
        if (Basins[cell] != Unknown)
            return Basins[cell];
        var end = _ode.FitsOnSites(Centre(cell)) ? EndOfOrbit(Centre(cell)) : null;
        Basins[cell] = end is null ? -1 : Attractors.TakeWhile(other => !ReferenceEquals(other, end)).Count();
        return Basins[cell];
    }

    private ILimitSet? EndOfOrbit(double[] start)
    {
        _orbit.Start(_orbit.LogsOf(start));
        while (_orbit.Steps < MostSteps && _orbit.Step())
        {
            if (_attractorNeighbourhoods.AttractorNear(_orbit.LogDensities) is { } equilibrium)
                return equilibrium;
            if (_orbit.Steps % 50 == 0 && _cycles.Find(known => known.Logs.Any(IsNearOrbit)).Cycle is { } cycle)
                return cycle;
        }
        return null;

        bool IsNearOrbit(double[] logs) => VectorArithmetic.MaxDifference(logs, _orbit.LogDensities) < 0.01;
    }
}
