using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// Which cells of a grid make up each cell of the next coarser one. That is a block of two by two, but only as far as
/// its cells are well linked, so that a correction never crosses a barrier or enters a place where nobody moves.
/// <list type="number">
/// <item>Cells whose flows are slow beside their mass are left out, as sweeps alone solve them.</item>
/// <item>Each block's aggregate grows from its best linked cell.</item>
/// <item>A cell that is cut off from that one joins a neighbouring aggregate.</item>
/// </list>
/// </summary>
internal sealed class CellAggregates(MultigridLevel<double> fine)
{
    private const double LeastFlowPerMass = 1;

    /// <summary>A link is good if it has this share of a cell's flows. In open space it has a quarter.</summary>
    private const double GoodShare = 0.04;

    /// <summary>Neighbours' shares in a correction differ by no more than this factor.</summary>
    private const double LargestRatio = 1000;

    private const int RoundsOfAdoption = 2;

    private readonly LevelLayout _layout = fine.Layout;
    private readonly double[] _shares = fine.Shares;

    /// <summary>Each cell's coarse cell, or 0 for none.</summary>
    private readonly int[] _parents = new int[fine.Layout.Length];

    private readonly List<(int First, int Pairs, int Parent)> _pairRuns = [];
    private readonly List<(int Cell, int Parent)> _singles = [];
    private readonly List<int> _orphans = [];

    /// <summary>Most members lie in runs of pairs, whose parents follow one another.</summary>
    public ReadOnlySpan<(int First, int Pairs, int Parent)> PairRuns => CollectionsMarshal.AsSpan(_pairRuns);

    /// <summary>The other members.</summary>
    public ReadOnlySpan<(int Cell, int Parent)> Singles => CollectionsMarshal.AsSpan(_singles);

    public int Members { get; private set; }

    /// <summary>How many cells have flows that are too fast for sweeps alone.</summary>
    public int FastCells { get; private set; }

    /// <summary>The sum of those cells' rates of flow, and so scratch until the next cycle.</summary>
    private double[] Flows => fine.Solution;

    /// <summary>
    /// Finds the fast cells, and gives the width and height of a block. Where links along one axis are much the
    /// stronger, sweeps smooth only along that one, and only that one can be coarsened.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (int Width, int Height) FindFastCells()
    {
        double[] flows = Flows;
        double[] east = fine.Forward[0];
        double[] north = fine.Forward[1];
        double[] west = fine.Backward[0];
        double[] south = fine.Backward[1];
        double[] mass = fine.Mass;
        int stride = _layout.Stride;
        double allAlongX = 0;
        double allAlongY = 0;
        int fast = 0;
        Array.Clear(flows);
        for (int y = 0; y < _layout.Rows; y++)
        {
            for (int cell = _layout.At(0, y), end = cell + _layout.Columns; cell < end; cell++)
            {
                double alongX = east[cell] + west[cell - 1];
                double alongY = north[cell] + south[cell - stride];
                if (!(alongX + alongY > LeastFlowPerMass * mass[cell]))
                    continue;
                flows[cell] = alongX + alongY;
                allAlongX += alongX;
                allAlongY += alongY;
                fast++;
            }
        }
        FastCells = fast;
        return (allAlongY > 2.5 * allAlongX ? 1 : 2, allAlongX > 2.5 * allAlongY ? 1 : 2);
    }

    /// <summary>Forms the aggregates of the fast cells, and writes their equations.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Coarsen(MultigridLevel<double> coarse, int width, int height)
    {
        Array.Clear(_parents);
        Array.Clear(_shares);
        _orphans.Clear();
        for (int y = 0; y < coarse.Layout.Rows; y++)
        {
            for (int x = 0; x < coarse.Layout.Columns; x++)
            {
                int right = Math.Min(width, _layout.Columns - x * width) - 1;
                int up = (Math.Min(height, _layout.Rows - y * height) - 1) * _layout.Stride;
                GrowInBlock(_layout.At(x * width, y * height), right, up, coarse.Layout.At(x, y));
            }
        }
        for (int round = 0; round < RoundsOfAdoption; round++)
            AdoptOrphans();
        ListMembers();
        SumCells(coarse);
        SumFlows(coarse, axis: 0, width);
        SumFlows(coarse, axis: 1, height);
    }

    /// <summary>The offsets to the block's last column and row are 0 if it has only one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void GrowInBlock(int corner, int right, int up, int parent)
    {
        double[] flows = Flows;
        ReadOnlySpan<int> cells = [corner, corner + right, corner + up, corner + right + up];
        int root = 0;
        for (int i = 1; i < 4; i++)
            root = flows[cells[i]] > flows[cells[root]] ? i : root;
        if (flows[cells[root]] == 0)
            return;
        _parents[cells[root]] = parent;
        _shares[cells[root]] = 1;
        // The lower bit of a cell's number is its column, and the upper its row.
        Join(cells[root], cells[root ^ 1], axis: 0);
        Join(cells[root], cells[root ^ 2], axis: 1);
        Join(cells[root ^ 1], cells[root ^ 3], axis: 1);
        Join(cells[root ^ 2], cells[root ^ 3], axis: 0);
        foreach (int cell in cells)
        {
            if (flows[cell] > 0 && _parents[cell] == 0)
                _orphans.Add(cell);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Join(int member, int cell, int axis)
    {
        if (_parents[cell] != 0 || _parents[member] == 0 || Flows[cell] == 0)
            return;
        var (leaving, entering) = Link(cell, member, axis);
        if (leaving < GoodShare * Flows[cell] || entering < GoodShare * Flows[member])
            return;
        _parents[cell] = _parents[member];
        _shares[cell] = _shares[member] * Ratio(entering, leaving);
    }

    /// <summary>
    /// Each goes to the aggregate into which most of its flow goes. All choose before any has joined.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AdoptOrphans()
    {
        var adopted = new List<(int Cell, int Parent, double Share)>();
        foreach (int cell in _orphans)
        {
            double best = GoodShare * Flows[cell];
            for (int side = 0; side < 4 && _parents[cell] == 0; side++)
            {
                int beyond = cell + (side % 2 * 2 - 1) * (side < 2 ? 1 : _layout.Stride);
                int member = _layout.Actual[beyond];
                var (leaving, entering) = Link(cell, beyond, side / 2);
                if (_parents[member] == 0 || leaving < best)
                    continue;
                best = leaving;
                adopted.Add((cell, _parents[member], _shares[member] * Ratio(entering, leaving)));
            }
        }
        foreach (var (cell, parent, share) in adopted)
        {
            _parents[cell] = parent;
            _shares[cell] = share;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private (double Leaving, double Entering) Link(int cell, int other, int axis) =>
        other > cell
            ? (fine.Forward[axis][cell], fine.Backward[axis][cell])
            : (fine.Backward[axis][other], fine.Forward[axis][other]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Ratio(double entering, double leaving) =>
        entering == leaving ? 1 : Math.Clamp(entering / leaving, 1 / LargestRatio, LargestRatio);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SumCells(MultigridLevel<double> coarse)
    {
        foreach (double[] values in (double[][])[coarse.Volume, coarse.Decay, .. coarse.Forward, .. coarse.Backward])
            Array.Clear(values);
        Members = 0;
        for (int cell = 0; cell < _parents.Length; cell++)
        {
            if (_parents[cell] == 0)
                continue;
            coarse.Volume[_parents[cell]] += _shares[cell] * fine.Volume[cell];
            coarse.Decay[_parents[cell]] += _shares[cell] * fine.Decay[cell];
            Members++;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ListMembers()
    {
        _pairRuns.Clear();
        _singles.Clear();
        int cell = 0;
        while (cell < _parents.Length)
        {
            int first = cell;
            int parent = _parents[first];
            for (; parent != 0 && _parents[cell] == parent && _parents[cell + 1] == parent; parent++)
                cell += 2;
            if (cell > first)
                _pairRuns.Add((first, (cell - first) / 2, _parents[first]));
            else if (parent != 0)
                _singles.Add((first, parent));
            cell = Math.Max(cell, first + 1);
        }
    }

    /// <summary>
    /// Adds up the flows across the faces of one axis. Centres that lie twice as far apart halve the rate. Aggregates
    /// that meet only at a corner lose their link, which merely slows the convergence.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SumFlows(MultigridLevel<double> coarse, int axis, int widening)
    {
        int step = axis == 0 ? 1 : _layout.Stride;
        int coarseStep = axis == 0 ? 1 : coarse.Layout.Stride;
        double[] forward = fine.Forward[axis];
        double[] backward = fine.Backward[axis];
        double scale = 1.0 / widening;
        for (int y = 0; y < _layout.Rows; y++)
        {
            for (int cell = _layout.At(0, y), end = cell + _layout.Columns; cell < end; cell++)
            {
                int upper = _layout.Actual[cell + step];
                int from = _parents[cell];
                int to = _parents[upper];
                if (from == to)
                    continue;
                double up = forward[cell] * _shares[cell];
                double down = backward[cell] * _shares[upper];
                if (to == 0)
                    coarse.Decay[from] += up * ShareKept(upper);
                else if (from == 0)
                    coarse.Decay[to] += down * ShareKept(cell);
                else if (coarse.Layout.Actual[from + coarseStep] == to)
                    AddLink(coarse, axis, from, scale * up, scale * down);
                else
                    AddTurnedLink(coarse, from, to, scale * up, scale * down);
            }
        }
    }

    /// <summary>Of what flows into a cell that is left out, about the share that does not come back.</summary>
    private double ShareKept(int cell)
    {
        double alongX = fine.Forward[0][cell] + fine.Backward[0][cell - 1];
        double alongY = fine.Forward[1][cell] + fine.Backward[1][cell - _layout.Stride];
        return fine.Mass[cell] / (fine.Mass[cell] + 0.5 * (alongX + alongY));
    }

    /// <summary>
    /// An adopted cell's face can join aggregates that lie along the other axis, or the other way round.
    /// </summary>
    private static void AddTurnedLink(MultigridLevel<double> coarse, int from, int to, double outward, double back)
    {
        for (int axis = 0; axis < 2; axis++)
        {
            int step = axis == 0 ? 1 : coarse.Layout.Stride;
            if (coarse.Layout.Actual[from + step] == to)
                AddLink(coarse, axis, from, outward, back);
            else if (coarse.Layout.Actual[to + step] == from)
                AddLink(coarse, axis, to, back, outward);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddLink(MultigridLevel<double> coarse, int axis, int lower, double up, double down)
    {
        coarse.Forward[axis][lower] += up;
        if (coarse.Backward != coarse.Forward)
            coarse.Backward[axis][lower] += down;
    }
}
