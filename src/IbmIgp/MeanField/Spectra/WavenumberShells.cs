using System.Numerics;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Spectra;

/// <summary>
/// The ripples that fit a periodic grid, gathered into shells of nearly equal wavenumber. A ripple is numbered like a
/// cell, by its place in the Fourier transform. On a line of up to 512 cells, each shell is one wavelength.
/// </summary>
internal sealed class WavenumberShells
{
    private const int MostShells = 256;
    private const int FewestCells = 4;

    private readonly CellRectangle _rectangle;

    public WavenumberShells(CellRectangle rectangle)
    {
        _rectangle = rectangle;
        GridAxis[] axes = [.. new[] { rectangle.X, rectangle.Y }.Where(axis => axis.Cells > 1)];
        double lowest = axes.Min(axis => Math.Tau / (axis.To - axis.From));
        double highest = axes.Max(axis => Math.PI / axis.Spacing);
        int perShell = (int)Math.Ceiling(highest / lowest / MostShells - 1e-9);
        var shells = new SortedDictionary<int, List<int>>();
        for (int ripple = 1; ripple < rectangle.Cells; ripple++)
        {
            double wavenumber = WavenumberOf(ripple);
            if (wavenumber > highest * (1 + 1e-9))
                continue;
            int shell = ((int)Math.Round(wavenumber / lowest) - 1) / perShell;
            shells.TryAdd(shell, []);
            shells[shell].Add(ripple);
        }
        Ripples = [.. shells.Values.Select(ripples => ripples.ToArray())];
        Wavenumbers = Array.ConvertAll(Ripples, ripples => ripples.Average(WavenumberOf));
    }

    /// <summary>Those of each shell.</summary>
    public int[][] Ripples { get; }

    /// <summary>The mean wavenumber of each shell.</summary>
    public double[] Wavenumbers { get; }

    /// <summary>Whether the habitat is a grid that wraps round, and every cell is like every other.</summary>
    public static bool ApplyTo(Model model)
    {
        if (model.Habitat is not GridHabitat { Rectangle: { } grid })
            return false;
        bool wraps = (grid.X.IsPeriodic || grid.X.Cells == 1) && (grid.Y.IsPeriodic || grid.Y.Cells == 1);
        if (!wraps || grid.InsideCells < grid.Cells || Math.Max(grid.X.Cells, grid.Y.Cells) < FewestCells)
            return false;
        return !Expr.NamesIn(model.Expressions()).Overlaps(model.Landscape.Names);
    }

    /// <summary>The structure factor in each shell, of one field of counts.</summary>
    public double[] PowerOf(ReadOnlySpan<double> counts)
    {
        Complex[] waves = DiscreteFourierTransform.OfField(counts, _rectangle.X.Cells);
        var power = new double[Ripples.Length];
        for (int shell = 0; shell < power.Length; shell++)
        {
            foreach (int ripple in Ripples[shell])
                power[shell] +=
                    waves[ripple].Real * waves[ripple].Real + waves[ripple].Imaginary * waves[ripple].Imaginary;
            power[shell] /= Ripples[shell].Length * _rectangle.Size * _rectangle.Volume;
        }
        return power;
    }

    private static double Along(GridAxis axis, int index) =>
        Math.Tau * Math.Min(index, axis.Cells - index) / (axis.To - axis.From);

    private double WavenumberOf(int ripple) =>
        double.Hypot(
            Along(_rectangle.X, ripple % _rectangle.X.Cells),
            Along(_rectangle.Y, ripple / _rectangle.X.Cells)
        );
}
