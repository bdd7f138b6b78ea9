using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Numerics;

/// <summary>
/// Solves φ - εΔφ = s on a grid, directly, with no flux through walls or the mask. It is immutable, so threads may
/// share one, and its bits do not depend on the vector width. The map from s to φ is linear and symmetric, with weights
/// that are not negative and sum to 1, but for rounding.
/// </summary>
internal sealed class HelmholtzSmoother
{
    private static readonly ConditionalWeakTable<
        CellRectangle,
        ConcurrentDictionary<double, Lazy<HelmholtzSmoother>>
    > Cache = [];

    private readonly CellRectangle _rectangle;
    private readonly FourierHelmholtzSolver? _unmasked;
    private readonly MultifrontalSolver? _masked;

    private HelmholtzSmoother(CellRectangle rectangle, double smoothing)
    {
        _rectangle = rectangle;
        if (FourierHelmholtzSolver.AppliesTo(rectangle))
        {
            _unmasked = new(rectangle, smoothing);
            return;
        }
        _masked = new(rectangle, unknowns: 1, symmetric: true);
        if (!_masked.FitsInMemory)
            throw new InputException(
                $"Smoothing on this grid of {NumberText.Count(rectangle.InsideCells)} cells needs about "
                    + $"{NumberText.Short(_masked.Bytes / 1e9, 2)} GB, more than half of the memory here. "
                    + "Use fewer cells; if the grid comes from maps, resample them, as with gdalwarp."
            );
        var matrix = new StencilMatrix(rectangle, 1);
        AddLaplacian(matrix, 0, smoothing);
        if (!_masked.Factor(matrix, [1]))
            throw new InputException(
                $"A smoothing of {NumberText.Short(smoothing)} is too large for cells of this size."
            );
    }

    /// <summary>The smoother for an ε, prepared once for each habitat.</summary>
    public static HelmholtzSmoother For(CellRectangle rectangle, double smoothing) =>
        Cache.GetOrCreateValue(rectangle).GetOrAdd(smoothing, _ => new(() => new(rectangle, smoothing))).Value;

    /// <summary>Adds εΔ to the equations of one unknown.</summary>
    public static void AddLaplacian(StencilMatrix matrix, int unknown, double smoothing)
    {
        var rectangle = matrix.Rectangle;
        var own = matrix.Entries(StencilMatrix.Own, unknown, unknown);
        for (int side = 0; side < 2 * rectangle.Dimensions; side++)
        {
            double spacing = rectangle.Along(side / 2).Spacing;
            double link = smoothing / (spacing * spacing);
            var across = matrix.Entries(side, unknown, unknown);
            for (int cell = 0; cell < own.Length; cell++)
            {
                if (rectangle.Inside[cell] && rectangle.Beyond(cell, side) >= 0)
                {
                    own[cell] = own[cell] - link;
                    across[cell] = across[cell] + link;
                }
            }
        }
    }

    /// <summary>
    /// Finds φ from s, both over all cells; they may be the same array. Outside the mask s is ignored and φ is 0.
    /// </summary>
    public void Apply(ReadOnlySpan<double> signal, Span<double> smoothed)
    {
        smoothed = smoothed[.._rectangle.Cells];
        signal[.._rectangle.Cells].CopyTo(smoothed);
        _unmasked?.Solve(smoothed);
        if (_masked is null)
            return;
        _masked.Solve(smoothed);
        var inside = _rectangle.Inside;
        for (int cell = 0; cell < inside.Length; cell++)
        {
            if (!inside[cell])
                smoothed[cell] = 0;
        }
    }
}
