using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>
/// Finds the species whose expected numbers obey the mean field exactly, at any size. That is so when every event that
/// changes them has a rate of first degree in species of the same kind.
/// </summary>
internal static class LinearSpeciesFinder
{
    private const int Nonlinear = 2;

    /// <summary>For each species, whether its expected total is that of the mean field.</summary>
    public static bool[] InTotal(Model model)
    {
        // Where a rate is the same everywhere, it does not matter to the total how individuals move.
        bool[] anywhere = ClosedSet(model, s =>
            HasUniformPulses(model, s) && EventsOf(model, s).All(one => !VariesInSpace(model, one))
        );
        return [.. anywhere.Zip(InCells(model), (a, b) => a || b)];
    }

    /// <summary>For each species, whether its expected number in every cell is that of the mean field.</summary>
    public static bool[] InCells(Model model) => ClosedSet(model, s => MovesIndependently(model, s));

    public static bool VariesInSpace(Model model, ModelEvent happening) =>
        happening.Rate.Names().Any(model.Landscape.Names.Contains);

    /// <summary>The largest set of species that meet a condition, and depend linearly on each other alone.</summary>
    private static bool[] ClosedSet(Model model, Func<int, bool> condition)
    {
        bool[] linear = [.. model.Populations.Select((_, s) => condition(s) && HasLinearPulses(model, s))];
        bool shrunk = true;
        while (shrunk)
        {
            shrunk = DropProductsOfNonlinear(model, linear);
            foreach (var happening in model.Events.Where(one => Degree(model, one, linear) >= Nonlinear))
            {
                for (int s = 0; s < linear.Length; s++)
                {
                    shrunk |= linear[s] && happening.Change[s] != 0;
                    linear[s] &= happening.Change[s] == 0;
                }
            }
        }
        return linear;
    }

    private static int Degree(Model model, ModelEvent happening, bool[] linear)
    {
        int ofEmpty = Array.TrueForAll(linear, one => one) ? 1 : Nonlinear;
        int OfSpecies(int s) =>
            s == StoichiometricTerm.Empty ? ofEmpty
            : linear[s] ? 1
            : Nonlinear;
        var degrees = model.PopulationNames.Index().ToDictionary(one => one.Item, one => OfSpecies(one.Index));
        degrees[ReservedNames.Empty] = ofEmpty;
        int ofRate = happening.Rate.Fold<int>(
            (node, arguments) =>
                node.Op switch
                {
                    ExprOp.Number => 0,
                    ExprOp.Name => degrees.GetValueOrDefault(node.Name),
                    ExprOp.Add or ExprOp.Subtract or ExprOp.Negate => arguments.Max(),
                    ExprOp.Multiply => Math.Min(arguments.Sum(), Nonlinear),
                    ExprOp.Divide when arguments[1] == 0 => arguments[0],
                    ExprOp.If when arguments[0] == 0 => arguments.Max(),
                    _ => arguments.Max() == 0 ? 0 : Nonlinear,
                }
        );
        return ofRate + happening.Left.Sum(term => Math.Min(term.Count, Nonlinear) * OfSpecies(term.Species));
    }

    private static IEnumerable<ModelEvent> EventsOf(Model model, int species) =>
        model.Events.Where(happening => happening.Change[species] != 0);

    private static bool MovesIndependently(Model model, int species)
    {
        var one = model.Populations[species];
        Expr[] keys =
        [
            one.Diffusion,
            one.Motility,
            .. one.Taxis.SelectMany(taxis => new[] { taxis.Along, taxis.Strength }),
        ];
        return !Expr.Nodes(keys)
            .Exists(node => node.Name == ReservedNames.Empty || model.PopulationNames.Contains(node.Name));
    }

    private static bool HasLinearPulses(Model model, int species) =>
        model
            .Pulses.Where(pulse => pulse.Changes(species))
            .All(pulse =>
                pulse.When?.ReadsState != true && pulse.StepsOn(species).All(step => IsLinear(model, step, species))
            );

    /// <summary>
    /// Arrivals need empty sites, a removal stops when nobody is left, and on a grid a surplus is removed from wherever
    /// it happens to be.
    /// </summary>
    private static bool IsLinear(Model model, PulseStep step, int species) =>
        !step.ValuesActingOn(species).Any(value => value.ReadsState)
        && step switch
        {
            MortalityStep or ProjectionStep => true,
            ArrivalStep => !model.HasSites,
            CullStep => !model.HasSites && !model.Habitat.HasLocalDensities,
            _ => false,
        };

    private static bool HasUniformPulses(Model model, int species) =>
        model
            .Pulses.Where(pulse => pulse.Changes(species))
            .All(pulse =>
                pulse.Where is null
                && !pulse
                    .StepsOn(species)
                    .SelectMany(step => step.ValuesActingOn(species))
                    .Any(value => value.Expr.Names().Any(model.Landscape.Names.Contains))
            );

    /// <summary>Takes out the species that a pulse's events make from one that is not linear.</summary>
    /// <returns>Whether there were any.</returns>
    private static bool DropProductsOfNonlinear(Model model, bool[] linear)
    {
        bool dropped = false;
        foreach (var step in model.Pulses.SelectMany(pulse => pulse.Steps).OfType<ProjectionStep>())
        {
            for (int s = 0; s < linear.Length; s++)
            {
                if (!linear[s] || step.SourcesOf(s).All(source => linear[source]))
                    continue;
                linear[s] = false;
                dropped = true;
            }
        }
        return dropped;
    }
}
