using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// A kernel on a grid, taken apart: factors of the origin, factors of the destination, and a rest, which is a function
/// of distance for each kind of origin and of destination.
/// </summary>
internal sealed class GridKernel
{
    private readonly Landscape _landscape;
    private readonly KernelTerms _rest;
    private readonly ScalarKernel _weight;
    private readonly ScalarKernel _survival;

    /// <exception cref="InputException">A factor is out of its range.</exception>
    public GridKernel(Landscape landscape, DispersalKernel written)
    {
        _landscape = landscape;
        Written = written;
        var weight = KernelTerms.Factorise(written.Weight, _ => true);
        OriginWeights = CheckedWeights(weight.OfOrigin, "from");
        DestinationWeights = CheckedWeights(weight.OfDestination, "to");
        double heaviest = DestinationWeights.Max();
        if (heaviest > 0)
            DestinationWeights = Array.ConvertAll(DestinationWeights, value => value / heaviest);

        var survival = KernelTerms.Factorise(written.Survival, _ => true);
        if (!IsChanceEverywhere(survival.OfOrigin) || !IsChanceEverywhere(survival.OfDestination))
        {
            CheckSurvivalOfStaying();
            survival = new(1, 1, written.Survival);
        }
        OriginSurvivals = Inside(survival.OfOrigin);
        DestinationSurvivals = Inside(survival.OfDestination);

        _rest = new(weight.Rest, survival.Rest);
        Origins = new(landscape, _rest.OfOrigin);
        Destinations = new(landscape, _rest.OfDestination);
        string[] inputs = [KernelNames.Distance, .. _rest.OriginNames, .. _rest.DestinationNames];
        _weight = new(inputs, [_rest.Weight]);
        _survival = new(inputs, [_rest.Survival]);
    }

    public DispersalKernel Written { get; }

    public Habitat Habitat => _landscape.Habitat;

    public CellRectangle Grid => Habitat.Rectangle!;

    /// <summary>Each factor has a value for every cell, and is 0 outside the habitat.</summary>
    public double[] OriginWeights { get; }

    /// <summary>The largest is 1.</summary>
    public double[] DestinationWeights { get; }

    public double[] OriginSurvivals { get; }

    public double[] DestinationSurvivals { get; }

    public CellKinds Origins { get; }

    public CellKinds Destinations { get; }

    /// <summary>Whether the rest of the weight reads the origin.</summary>
    public bool ShapeReadsOrigin => _rest.Weight.Names().Intersect(_rest.OriginNames).Any();

    public bool ShapeReadsDestination => _rest.Weight.Names().Intersect(_rest.DestinationNames).Any();

    /// <summary>Between centres, without the rounding error that would put 3 × 0.1 beyond 0.3.</summary>
    public static double Distance(CellRectangle grid, int alongX, int alongY)
    {
        double distance = double.Hypot(alongX * grid.X.Spacing, alongY * grid.Y.Spacing);
        if (distance == 0)
            return 0;
        double scale = Math.Pow(10, 13 - Math.Ceiling(Math.Log10(distance)));
        return Math.Round(distance * scale) / scale;
    }

    /// <summary>How many cells apart two cells are along each axis, by the shortest way.</summary>
    public static (int X, int Y) Offset(CellRectangle grid, int from, int to)
    {
        int columns = grid.X.Cells;
        return (Along(0, to % columns - from % columns), Along(1, to / columns - from / columns));

        int Along(int index, int offset)
        {
            var axis = StencilAxis.Whole(grid, index);
            return axis.Wraps ? Math.Min(Math.Abs(offset), axis.Cells - Math.Abs(offset)) : Math.Abs(offset);
        }
    }

    /// <summary>The rest of the weight between cells like these, as a function of distance.</summary>
    public Func<double, double> Shape(int origin, int destination) => Between(_weight, origin, destination);

    public RadialKernel Radial(int origin, int destination) =>
        new(Grid, Written, Shape(origin, destination), Where(origin, destination));

    /// <summary>The rest of the survival between cells like these, as a function of their offset.</summary>
    public Func<int, int, double> Survival(int origin, int destination)
    {
        var survival = Between(_survival, origin, destination);
        return (x, y) =>
        {
            double distance = Distance(Grid, x, y);
            double value = survival(distance);
            if (KernelErrors.AsChance(value) is >= 0 and var chance)
                return chance;
            string where = $"at distance {NumberText.Short(distance)}{Where(origin, destination)}";
            throw new InputException(KernelErrors.BadSurvival(Written, value, where));
        };
    }

    public GridStencil TimesSurvival(GridStencil stencil, int origin, int destination)
    {
        if (_rest.Survival.Is(1))
            return stencil;
        var survival = Survival(origin, destination);
        var quadrant = new double[stencil.Y.High + 1, stencil.X.High + 1];
        for (int y = 0; y <= stencil.Y.High; y++)
        {
            for (int x = 0; x <= stencil.X.High; x++)
                quadrant[y, x] = stencil[x, y] == 0 ? 0 : stencil[x, y] * survival(x, y);
        }
        return new(Grid, quadrant);
    }

    public string Where(int origin, int destination) =>
        (Origins.Count > 1 ? $" from the cell{Habitat.Locate(origin)}" : "")
        + (Destinations.Count > 1 ? $" to a cell like that{Habitat.Locate(destination)}" : "");

    private Func<double, double> Between(ScalarKernel code, int origin, int destination)
    {
        double[] inputs = [0, .. Origins.ValuesIn(origin), .. Destinations.ValuesIn(destination)];
        return distance =>
        {
            double result = 0;
            inputs[0] = distance;
            code.Run(inputs, new Span<double>(ref result));
            return result;
        };
    }

    private double[] Inside(Expr factor)
    {
        double[] values = _landscape.Evaluate(factor);
        for (int cell = 0; cell < values.Length; cell++)
            values[cell] = Habitat.Inside[cell] ? values[cell] : 0;
        return values;
    }

    private bool IsChanceEverywhere(Expr factor) => Array.TrueForAll(Inside(factor), value => value is >= 0 and <= 1);

    private double[] CheckedWeights(Expr factor, string direction)
    {
        double[] values = Inside(factor);
        int cell = Array.FindIndex(values, value => !KernelErrors.IsWeight(value));
        if (cell < 0)
            return values;
        string subject = $"A factor of the kernel of {Written.Species}";
        string where = $"{direction} the cell{Habitat.Locate(cell)}";
        throw new InputException(KernelErrors.BadWeight(subject, values[cell], where));
    }

    private void CheckSurvivalOfStaying()
    {
        double[] values = Inside(KernelNames.Plain(Written.Survival).Substitute(KernelNames.Distance, 0));
        int cell = Array.FindIndex(values, value => double.IsNaN(KernelErrors.AsChance(value)));
        if (cell >= 0)
            throw new InputException(KernelErrors.BadSurvival(Written, values[cell], Habitat.Locate(cell).Trim()));
    }
}
