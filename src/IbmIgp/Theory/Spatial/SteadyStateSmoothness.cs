using IbmIgp.Expressions;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// Checks that the events' rates can be linearised at a steady state on a grid, by evaluating them on either side of
/// it. It is the net rates that are tested, so kinks that cancel pass.
/// </summary>
internal sealed class SteadyStateSmoothness
{
    private const double Step = 1e-6;
    private const double RareDensityShare = 1e-40;

    /// <summary>
    /// A profile that merely passes through a kink has a few cells near it by chance, which changes no eigenvalue.
    /// </summary>
    private const double ShareOfCells = 0.01;

    private readonly SteadyStateSystem _system;
    private readonly PdeKernel _kernel;

    public SteadyStateSmoothness(SteadyStateSystem system)
    {
        _system = system;
        var terms = system.Equations.Terms;
        var turnovers = Enumerable
            .Range(0, system.Species)
            .Select(s =>
                Expr.Sum(
                    system.Model.Events.Select((happening, e) => Expr.Abs(happening.Change[s] * terms.EventFluxes[e]))
                )
            );
        // The newborn who disperse count where they are born, and leaving is movement.
        var changes = Enumerable
            .Range(0, system.Species)
            .Select(s =>
                Expr.Sum(system.Model.Events.Select((happening, e) => happening.Change[s] * terms.EventFluxes[e]))
            );
        _kernel = new(system.Equations.Fields, [.. changes, .. turnovers]);
    }

    /// <summary>
    /// The residents whose change has a kink or a jump at the state, and the invaders whose growth jumps there.
    /// </summary>
    public SpeciesSet NotSmooth(SpatialSteadyState state)
    {
        var rough = SpeciesSet.Empty;
        foreach (int resident in state.Present.Members())
        {
            rough |= Compare(resident, state.Densities, state.Present, (up, down, turnover) =>
                Math.Abs(up - down) > 1e-3 * (Math.Abs(up) + Math.Abs(down)) + 1e-3 * Step * turnover
            );
            foreach (var invasion in state.Invasions)
            {
                SpeciesSet invader = SpeciesSet.Of(invasion.Species);
                rough |= Compare(resident, WithRareInvaders(state, invader), invader, (up, down, turnover) =>
                    Math.Abs(up) + Math.Abs(down) > 1e-2 * turnover
                );
            }
        }
        return rough;
    }

    /// <summary>
    /// The invaders whose growth depends on their ratio to other rare species, as with mating or a ratio-dependent
    /// predator.
    /// </summary>
    public SpeciesSet DependOnRatios(SpatialSteadyState state)
    {
        SpeciesSet absent = _system.AllSpecies.Except(state.Present);
        if (absent.Count < 2)
            return SpeciesSet.Empty;
        var together = Evaluate(WithRareInvaders(state, absent));
        var alone = absent.Members().Select(s => Evaluate(WithRareInvaders(state, SpeciesSet.Of(s)))).ToList();
        return absent
            & SpeciesSet.Where(_system.Species, s =>
                IsCommon(cell =>
                    Math.Abs(together[s][cell] - alone.Sum(one => one[s][cell]))
                    > 1e-6 * together[_system.Species + s][cell]
                        + 1e-9 * RareDensityShare * _system.TypicalDensities[s] / _system.Model.Run.Until
                )
            );
    }

    /// <summary>
    /// The species whose net loss per individual has no limit as they become rare while the others are common.
    /// </summary>
    public SpeciesSet LostInFiniteTime() => SpeciesSet.Where(_system.Species, species =>
        {
            double[] rare = LossPerIndividual(species, Math.Sqrt(RareDensityShare));
            double[] rarer = LossPerIndividual(species, RareDensityShare);
            return IsCommon(cell => rare[cell] > 0 && rarer[cell] > 1.5 * rare[cell]);
        });

    private double[] LossPerIndividual(int species, double share)
    {
        var state = new double[_system.Start.Length];
        for (int s = 0; s < _system.Species; s++)
            _system.AddEverywhere(state, s, _system.TypicalDensities[s] * (s == species ? share : 1));
        var values = Evaluate(state);
        // Gains and losses that cancel leave only rounding.
        return
        [
            .. values[species]
                .Zip(values[_system.Species + species], (net, turnover) => -net > Step * turnover ? -net / share : 0),
        ];
    }

    /// <summary>
    /// The tested species whose changes, on a step up to the state and a step on from it, fail a test.
    /// </summary>
    private SpeciesSet Compare(
        int resident,
        double[] state,
        SpeciesSet tested,
        Func<double, double, double, bool> isRough
    )
    {
        var at = Evaluate(state);
        var above = Evaluate(Scaled(state, resident, 1 + Step));
        var below = Evaluate(Scaled(state, resident, 1 - Step));
        return tested
            & SpeciesSet.Where(_system.Species, s =>
                IsCommon(cell =>
                    isRough(above[s][cell] - at[s][cell], at[s][cell] - below[s][cell], at[_system.Species + s][cell])
                )
            );
    }

    private bool IsCommon(Func<int, bool> holds) =>
        Enumerable.Range(0, _system.Rectangle.Cells).Count(holds) > ShareOfCells * _system.Rectangle.InsideCells;

    private double[] WithRareInvaders(SpatialSteadyState state, SpeciesSet invaders)
    {
        double[] seeded = [.. state.Densities];
        foreach (int species in invaders.Members())
            _system.AddEverywhere(seeded, species, RareDensityShare * _system.TypicalDensities[species]);
        return seeded;
    }

    private double[] Scaled(double[] state, int species, double factor) =>
        [.. state.Select((density, i) => i / _system.Rectangle.Cells == species ? factor * density : density)];

    /// <summary>Each species' net change in each cell, and then each one's gains plus losses.</summary>
    private double[][] Evaluate(double[] state)
    {
        double[][] values =
        [
            .. Enumerable.Range(0, 2 * _system.Species).Select(_ => new double[_system.Rectangle.Cells]),
        ];
        _system.Equations.Fields.Set(0, state);
        _kernel.Fill(values);
        return values;
    }
}
