using IbmIgp.Habitats;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// A kernel of distance alone on a grid. It (1) scans for steps, (2) integrates over ever wider shells, to find its
/// total, its mean and its reach, and (3) integrates over each cell within reach, wrapping at periodic edges.
/// </summary>
internal sealed class RadialKernel
{
    /// <summary>The share of the total that is left out beyond the reach.</summary>
    private const double NegligibleTail = 1e-16;

    private const int ScansPerCell = 32;
    private const int MostScans = 1 << 16;
    private const int ShellCount = 200;
    private static readonly double ShellFactor = Math.Pow(2, 0.25);

    private readonly CellRectangle _grid;
    private readonly DispersalKernel _kernel;
    private readonly Func<double, double> _written;
    private readonly string _where;
    private readonly StencilAxis _x;
    private readonly StencilAxis _y;
    private readonly double _innerRadius;
    private readonly double _farthestThatMatters;
    private readonly double[] _breaks;

    /// <summary>The integral beyond the inner edge of each shell.</summary>
    private readonly double[] _tails;

    /// <param name="grid">The cells.</param>
    /// <param name="kernel">The kernel that this is, or is a part of.</param>
    /// <param name="weight">The weight for a unit of area at a distance.</param>
    /// <param name="where">Such as " from the cell at x = 2", or nothing.</param>
    /// <exception cref="InputException">It is negative, or cannot be scaled.</exception>
    public RadialKernel(CellRectangle grid, DispersalKernel kernel, Func<double, double> weight, string where)
    {
        _grid = grid;
        _kernel = kernel;
        _written = weight;
        _where = where;
        _x = StencilAxis.Whole(grid, 0);
        _y = StencilAxis.Whole(grid, 1);
        bool isPlane = grid.Dimensions == 2;
        _innerRadius = Math.Min(grid.X.Spacing, isPlane ? grid.Y.Spacing : double.MaxValue) / 2;
        double height = isPlane ? (grid.Y.Cells - 0.5) * grid.Y.Spacing : 0;
        double diagonal = double.Hypot((grid.X.Cells - 0.5) * grid.X.Spacing, height);
        bool wraps = _x.Wraps || _y.Wraps;
        _farthestThatMatters =
            kernel.LosesOutside || wraps || grid.HasAbsorbingAxis ? double.PositiveInfinity : diagonal * (1 + 1e-9);
        _breaks = FindBreaks(diagonal);

        var mass = new AdaptiveQuadrature(OnCircle, _breaks);
        _tails = mass.Shells(_innerRadius, ShellFactor, ShellCount);
        for (int shell = ShellCount - 1; shell >= 0; shell--)
            _tails[shell] += _tails[shell + 1];
        double core = mass.FromZero(_innerRadius);
        double total = core + _tails[0];
        bool isLevel = !kernel.Weight.Uses(KernelNames.Distance);
        RefuseInfinite(core, total, wraps && !isLevel);
        var moment = new AdaptiveQuadrature(radius => radius * OnCircle(radius), _breaks);
        double distances = moment.FromZero(_innerRadius) + moment.Shells(_innerRadius, ShellFactor, ShellCount).Sum();
        MeanDistance = double.IsFinite(total) ? distances / total : double.PositiveInfinity;

        Stencil = new(grid, isLevel ? Level() : OverCells(total));
        Total = Stencil.Sum + BeyondStencil(total);
        if (grid.HasAbsorbingAxis && !kernel.LosesOutside)
            Absorbed = new(grid, Stencil, FarOffsets(Reach(total)));
    }

    /// <summary>Null unless leavers draw again outside the habitat, but are lost beyond an absorbing edge.</summary>
    public AbsorbedWeights? Absorbed { get; }

    /// <summary>The integral over the cell at each offset, and over its periodic images.</summary>
    public GridStencil Stencil { get; }

    /// <summary>The integral over all space, which may be infinite.</summary>
    public double Total { get; }

    /// <summary>In open space. It may be infinite, and is NaN if there is no weight.</summary>
    public double MeanDistance { get; }

    /// <summary>Which offset within half a period an offset falls on, and how often, with its mirror image.</summary>
    private static (int Offset, int Times) Fold(StencilAxis axis, int offset)
    {
        if (!axis.Wraps || offset == 0)
            return (offset, 1);
        int forward = offset % axis.Cells;
        int backward = (axis.Cells - forward) % axis.Cells;
        return (Math.Min(forward, backward), forward == backward ? 2 : 1);
    }

    private bool Covers(StencilAxis axis, int index, double reach) =>
        index >= _grid.Dimensions || reach <= (Extent(axis, index, reach) + 0.5) * _grid.Along(index).Spacing;

    /// <summary>
    /// A thin tail leaves less than the error of what was integrated, which must not become long jumps.
    /// </summary>
    private double WithinTail(double missing, double radius) =>
        Math.Clamp(missing, 0, _tails[Math.Clamp((int)Math.Log(radius / _innerRadius, ShellFactor), 0, ShellCount)]);

    /// <summary>The weight of the jumps that are longer than the rectangle, along an axis that does not wrap.</summary>
    private double BeyondStencil(double total)
    {
        var ends = new[] { _x, _y }.Select(
            (axis, index) => axis.Wraps || Covers(axis, index, Reach(total)) ? double.NaN : EndOf(index)
        );
        double[] passed = [.. ends.Where(double.IsFinite)];
        return passed.Length == 0 ? 0 : WithinTail(total - Stencil.Sum, passed.Min());
    }

    private double EndOf(int axis) => (_grid.Along(axis).Cells - 0.5) * _grid.Along(axis).Spacing;

    /// <summary>Such jumps past an absorbing edge. Between walls, they are told apart by their offset across.</summary>
    private (int X, int Y, double Weight)[] FarOffsets(double reach)
    {
        int along = _grid.X.IsAbsorbing ? 0 : 1;
        var across = _grid.Along(1 - along);
        if (_grid.Dimensions == 1 || across.IsAbsorbing || across.IsPeriodic)
            return [Offset(0, Total - Stencil.Sum)];
        if (Covers(along == 0 ? _x : _y, along, reach))
            return [];
        int most = (along == 0 ? Stencil.Y : Stencil.X).High;
        double[] strips = [.. Enumerable.Range(0, most + 1).Select(i => StripBeyond(EndOf(along), i, across.Spacing))];
        return [.. Enumerable.Range(-most, 2 * most + 1).Select(i => Offset(i, strips[Math.Abs(i)]))];

        (int, int, double) Offset(int aside, double weight) =>
            along == 0 ? (_grid.X.Cells, aside, weight) : (aside, _grid.Y.Cells, weight);
    }

    /// <summary>The integral over a line of cells, so many aside, beyond a distance in both directions.</summary>
    private double StripBeyond(double end, int cellsAside, double width)
    {
        double gaussPoint = 0.5 / Math.Sqrt(3);
        double inner = (cellsAside - gaussPoint) * width;
        double outer = (cellsAside + gaussPoint) * width;
        var strip = new AdaptiveQuadrature(
            along => At(double.Hypot(along, inner)) + At(double.Hypot(along, outer)),
            []
        );
        return width * strip.Shells(end, 2, 40).Sum();
    }

    private double OnCircle(double radius) => At(radius) * (_grid.Dimensions == 2 ? 2 * Math.PI * radius : 2);

    private double At(double distance)
    {
        double value = _written(distance);
        if (KernelErrors.IsWeight(value))
            return value;
        if (distance > _farthestThatMatters || (double.IsNaN(value) && HasFadedBefore(distance)))
            return 0;
        string where = $"at distance {NumberText.Short(distance)}{_where}";
        throw new InputException(KernelErrors.BadWeight(KernelErrors.Subject(_kernel), value, where));
    }

    /// <summary>Far out, a ratio of exponentials is infinity over infinity.</summary>
    private bool HasFadedBefore(double distance)
    {
        while (distance > _innerRadius && double.IsNaN(_written(distance)))
            distance /= 2;
        return _written(distance) is >= 0 and < 1e-60 && distance > _innerRadius;
    }

    private void RefuseInfinite(double core, double total, bool wraps)
    {
        string start = $"{KernelErrors.Subject(_kernel)}{_where} cannot be scaled: its integral is infinite";
        if (!double.IsFinite(core))
            throw new InputException($"{start} near distance 0. Add a constant to the distance.");
        if (double.IsFinite(total) || !(wraps || _kernel.LosesOutside || _grid.HasAbsorbingAxis))
            return;
        string need = _kernel.LosesOutside ? "outside = \"lost\"" : $"{(wraps ? "A periodic" : "An absorbing")} edge";
        string power = _grid.Dimensions == 2 ? "distance^2" : "distance";
        throw new InputException($"{start}. {need} needs a kernel that falls faster than 1 / {power}.");
    }

    private double[] FindBreaks(double farthest)
    {
        double step = 2 * _innerRadius / ScansPerCell;
        var breaks = new List<double>();
        double before = At(step);
        double here = At(2 * step);
        double peak = before;
        for (int i = 2; i < MostScans && i * step < farthest; i++)
        {
            double after = At((i + 1) * step);
            double largest = Math.Max(here, Math.Max(before, after));
            peak = Math.Max(peak, largest);
            if (Math.Abs(before - 2 * here + after) > 0.05 * largest && largest > 1e-20 * peak)
                breaks.Add(i * step);
            before = here;
            here = after;
        }
        return [.. breaks];
    }

    private double Reach(double total)
    {
        int shell = Array.FindIndex(_tails, tail => double.IsFinite(tail) && tail <= NegligibleTail * total);
        return shell < 0 ? double.PositiveInfinity : _innerRadius * Math.Pow(ShellFactor, shell);
    }

    /// <summary>The largest offset that is integrated. Around a periodic axis, that is at least 1.5 periods.</summary>
    private int Extent(StencilAxis axis, int index, double reach)
    {
        int periods = Math.Max(1, (_grid.Dimensions == 2 ? 300 : 20_000) / axis.Cells);
        int most = axis.Wraps ? periods * axis.Cells + axis.High : axis.High;
        return (int)Math.Min(most, Math.Ceiling(reach / _grid.Along(index).Spacing));
    }

    private double[,] Level()
    {
        var quadrant = new double[_y.High + 1, _x.High + 1];
        AddEvenly(quadrant, (_, _) => At(_innerRadius));
        return quadrant;
    }

    private double[,] OverCells(double total)
    {
        double reach = Reach(total);
        int columns = Extent(_x, 0, reach);
        int rows = Extent(_y, 1, reach);
        var quadrant = new double[Math.Min(rows, _y.High) + 1, Math.Min(columns, _x.High) + 1];
        var cells = new CellIntegrator(_grid, At, _breaks);
        double integrated = 0;
        for (int y = 0; y <= rows; y++)
        {
            double bottom = Math.Max(y - 0.5, 0) * _grid.Y.Spacing;
            var (row, rowTimes) = Fold(_y, y);
            for (
                int x = 0;
                x <= columns && double.Hypot((x - 0.5) * _grid.X.Spacing * Math.Sign(x), bottom) < reach;
                x++
            )
            {
                double integral = cells.Over(x, y);
                var (column, columnTimes) = Fold(_x, x);
                quadrant[row, column] += rowTimes * columnTimes * integral;
                integrated += (x == 0 ? 1 : 2) * (y == 0 ? 1 : 2) * integral;
            }
        }
        bool cutsX = _x.Wraps && !Covers(_x, 0, reach);
        bool cutsY = _y.Wraps && !Covers(_y, 1, reach);
        if (cutsX || cutsY)
            AddFarImages(
                quadrant,
                (columns + 0.5) * _grid.X.Spacing,
                (rows + 0.5) * _grid.Y.Spacing,
                total - integrated
            );
        return quadrant;
    }

    /// <summary>Who goes round a periodic axis many times lands anywhere along it.</summary>
    private void AddFarImages(double[,] quadrant, double endX, double endY, double missing)
    {
        bool isPlane = _grid.Dimensions == 2;
        if (isPlane && _x.Wraps != _y.Wraps)
        {
            var (along, across) = _x.Wraps ? (_grid.X, _grid.Y) : (_grid.Y, _grid.X);
            var strips = new double[quadrant.GetLength(_x.Wraps ? 0 : 1)];
            for (int i = 0; i < strips.Length; i++)
                strips[i] = StripBeyond(_x.Wraps ? endX : endY, i, across.Spacing) / along.Cells;
            AddEvenly(quadrant, (x, y) => strips[_x.Wraps ? y : x]);
            return;
        }
        double each = WithinTail(missing, isPlane ? Math.Min(endX, endY) : endX) / _grid.Cells;
        AddEvenly(quadrant, (_, _) => each);
    }

    private static void AddEvenly(double[,] quadrant, Func<int, int, double> weightAt)
    {
        for (int y = 0; y < quadrant.GetLength(0); y++)
        {
            for (int x = 0; x < quadrant.GetLength(1); x++)
                quadrant[y, x] += weightAt(x, y);
        }
    }
}
