using IbmIgp.Expressions;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// Whether a grid model is the same in every cell. It may be although it names x, y or a map, as with a hazard that
/// covers no cell.
/// </summary>
internal static class SpatialUniformity
{
    private const double Rounding = 1e-12;

    /// <summary>
    /// The first thing that differs between cells, such as "the rate of 'dies'"; null if nothing does.
    /// </summary>
    public static string? FirstNonUniformRate(PdeTerms terms)
    {
        if (terms.Model.WhatEdgesMakeUneven() is { } uneven)
            return uneven;
        var names = terms.Model.PopulationNames;
        var parts = terms
            .Model.Events.Zip(terms.EventRates, (happening, rate) =>
                (Description: $"the rate of '{happening.Name}'", Value: rate)
            )
            .Concat(terms.Quantities.Select(quantity => (quantity.Description, quantity.Value)))
            .Concat(
                terms.LeavingRates.Select(leaving =>
                    (Description: $"the dispersal of {names[leaving.Population]}", Value: leaving.Rate)
                )
            );
        if (terms.Transfers.Find(transfer => !KeepsEven(terms.Model, transfer.Kernel)) is { } gathering)
            return $"the arrival of {names[gathering.Population]} by dispersal";
        return parts
            .FirstOrDefault(part =>
                part.Value.Names()
                    .Any(name => terms.Fixed.TryGetValue(name, out var field) && Varies(field, terms.Rectangle.Inside))
            )
            .Description;
    }

    /// <summary>A uniform model with the coordinates and maps of one of its cells written into its rates.</summary>
    public static Model WithoutSpatialDependence(Model model)
    {
        int cell = Array.IndexOf(model.Habitat.Inside, true);
        var values = model.Landscape.Names.ToDictionary(
            name => name,
            name => Expr.Number(model.Landscape.Evaluate(Expr.Named(name))[cell])
        );
        var species = model.Populations.Select(one =>
            one with
            {
                Diffusion = There(one.Diffusion),
                Motility = There(one.Motility),
                Dispersals = [.. one.Dispersals.Select(dispersal => dispersal with { Rate = There(dispersal.Rate) })],
                Drift = [.. one.Drift.Select(There)],
                Taxis =
                [
                    .. one.Taxis.Select(taxis =>
                        taxis with
                        {
                            Along = There(taxis.Along),
                            Strength = There(taxis.Strength),
                        }
                    ),
                ],
            }
        );
        var events = model.Events.Select(happening => happening with { Rate = There(happening.Rate) });
        return model.WithParts(species: [.. species], events: [.. events]);

        Expr There(Expr expr) => expr.Substitute(values.GetValueOrDefault);
    }

    /// <summary>Whether as many arrive in each place, if as many leave each.</summary>
    private static bool KeepsEven(Model model, DispersalKernel kernel)
    {
        var names = kernel.Weight.Names().Concat(kernel.Survival.Names());
        if (kernel.Varies || (model.Habitat.Rectangle is not null && names.Any(name => name != KernelNames.Distance)))
            return false;
        bool[] inside = model.Habitat.Inside;
        var arrived = new double[inside.Length];
        model.ChancesOf(kernel).SpreadDensities(Array.ConvertAll(inside, isInside => isInside ? 1.0 : 0), arrived);
        return !Varies(arrived, inside);
    }

    private static bool Varies(double[] field, bool[] inside)
    {
        double first = field[Array.IndexOf(inside, true)];
        return field
            .Where((_, cell) => inside[cell])
            .Any(value => !value.Equals(first) && !(Math.Abs(value / first - 1) <= Rounding));
    }
}
