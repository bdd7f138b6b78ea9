using IbmIgp.Habitats.Patches;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Models.Dispersing;

/// <summary>Tabulates a kernel on a grid whose shape changes from cell to cell, so that it is no convolution.</summary>
internal sealed class GridRowBuilder(GridKernel kernel)
{
    /// <summary>Each such pair of cells needs an integral of its own.</summary>
    private const int MostPairs = 4_000_000;

    private readonly List<int> _destinations = [];
    private readonly List<double> _chances = [];
    private readonly List<double> _meanDistances = [];
    private readonly WeightRow _row = new();
    private readonly bool _byPairs = kernel.ShapeReadsDestination;
    private readonly bool _isShared = !kernel.ShapeReadsOrigin;
    private RadialKernel? _radial;

    private bool HasDirection => kernel.Written.Weight.Names().Any(name => name is "to.x" or "to.y");

    public DispersalChances Build()
    {
        var grid = kernel.Grid;
        if (_byPairs && (StencilAxis.Whole(grid, 0).Wraps || StencilAxis.Whole(grid, 1).Wraps))
            throw Refusal("cannot wrap at a periodic edge");
        if (_byPairs && (long)grid.InsideCells * grid.InsideCells > MostPairs)
            throw Refusal($"can be used on at most {NumberText.Count((int)Math.Sqrt(MostPairs))} cells");
        var starts = new int[grid.Cells + 1];
        for (int origin = 0; origin < grid.Cells; origin++)
        {
            if (grid.Inside[origin])
                AddRow(origin);
            starts[origin + 1] = _chances.Count;
        }
        return new TabulatedChances(kernel.Habitat, new(starts, [.. _destinations], [.. _chances]))
        {
            MeanDistances = GridWeights.RangeOf(_meanDistances),
        };
    }

    private InputException Refusal(string limit) =>
        new(
            $"The dispersal of {kernel.Written.Species} changes its shape with a map or a coordinate that has many "
                + $"values, and so {limit}. Make that a factor, as in \"to.quality * exp(-distance)\", or sort its "
                + "values into a few classes."
                + (HasDirection ? " For a current or a wind, use 'drift' beside a kernel of distance." : "")
        );

    private void AddRow(int origin)
    {
        _row.Clear();
        if (kernel.OriginWeights[origin] > 0 && _byPairs)
            ListByPairs(origin);
        else if (kernel.OriginWeights[origin] > 0)
            ListByStencil(origin);
        if ((long)_row.Count * kernel.Grid.InsideCells > 4L * PatchLinks.Most || _chances.Count > PatchLinks.Most)
            throw Refusal($"may link at most {NumberText.Count(PatchLinks.Most)} pairs of cells");
        bool loses = kernel.Written.LosesOutside && kernel.OriginWeights[origin] > 0;
        double sum = loses ? _radial!.Total : RowArithmetic.Sum(_row.Weights);
        if (kernel.OriginWeights[origin] > 0)
            sum += _radial?.Absorbed?.From(origin) ?? 0;
        if (sum == 0)
        {
            _destinations.Add(origin);
            _chances.Add(1);
        }
        for (int i = 0; i < _row.Count; i++)
        {
            int cell = _row.Places[i];
            var (x, y) = GridKernel.Offset(kernel.Grid, origin, cell);
            double survival = kernel.OriginSurvivals[origin] * kernel.DestinationSurvivals[cell];
            _destinations.Add(cell);
            _chances.Add(_row.Weights[i] / sum * survival * kernel.Survival(origin, cell)(x, y));
        }
    }

    private void ListByStencil(int origin)
    {
        if (_radial is null || !_isShared)
        {
            _radial = kernel.Radial(origin, origin);
            _meanDistances.Add(_radial.MeanDistance);
        }
        var stencil = _radial.Stencil;
        var (originY, originX) = Math.DivRem(origin, stencil.X.Cells);
        for (int y = stencil.Y.Low; y <= stencil.Y.High; y++)
        {
            int line = stencil.Y.CellAt(originY + y);
            for (int x = stencil.X.Low; line >= 0 && x <= stencil.X.High; x++)
            {
                int column = stencil.X.CellAt(originX + x);
                int cell = line * stencil.X.Cells + column;
                if (column >= 0)
                    _row.Add(cell, stencil[x, y] * kernel.DestinationWeights[cell]);
            }
        }
    }

    private void ListByPairs(int origin)
    {
        for (int cell = 0; cell < kernel.Grid.Cells; cell++)
        {
            if (kernel.DestinationWeights[cell] > 0)
                _row.Add(cell, Integral(origin, cell) * kernel.DestinationWeights[cell]);
        }
    }

    private double Integral(int origin, int cell)
    {
        var shape = kernel.Shape(origin, cell);
        var (x, y) = GridKernel.Offset(kernel.Grid, origin, cell);
        return Checked(new CellIntegrator(kernel.Grid, distance => Checked(shape(distance)), []).Over(x, y));

        double Checked(double weight)
        {
            if (KernelErrors.IsWeight(weight))
                return weight;
            string where = $"from the cell{kernel.Habitat.Locate(origin)} to that{kernel.Habitat.Locate(cell)}";
            throw new InputException(KernelErrors.BadWeight(KernelErrors.Subject(kernel.Written), weight, where));
        }
    }
}
