using IbmIgp.Text;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The grid's error in all that `analyze` prints, and the warnings where it is large or could not be measured.
/// Patches have none.
/// </summary>
internal sealed class GridRefinementStudy
{
    /// <summary>With fewer cells to a wavelength, the grid slows a ripple's diffusion by a tenth or more.</summary>
    private const int FewestCellsPerWave = 6;

    private readonly Model _model;

    /// <summary>Patches have none, and never ask for them.</summary>
    private readonly RefinementGrids _grids = null!;
    private readonly List<string> _warnings = [];

    public GridRefinementStudy(
        SteadyStateSystem system,
        IReadOnlyList<SpatialSteadyState> states,
        SteadyStateContinuation? branches
    )
    {
        _model = system.Model;
        if (_model.Habitat.Rectangle is null)
            return;
        _grids = new(_model);
        var systemAt = Systems(system, model => model);
        foreach (var (number, state) in states.Index())
        {
            string name = $"steady state {number} ({state.Present.Described(_model.PopulationNames)})";
            CheckPatternResolution(system, state, name);
            if (!SteadyStateGridError.CanArise(system, state))
                continue;
            OfStates[number] = new(system, state, _grids, systemAt);
            Report(OfStates[number], name);
        }
        if (branches is not null)
        {
            CheckCriticalValues(branches, system.Cancellation);
            CheckEnd(branches, branches.Range.From, system.Cancellation);
            CheckEnd(branches, branches.Range.To, system.Cancellation);
        }
        if (_grids.Factors.Count == 0 && OfStates.Count + OfCriticalValues.Count > 0)
            _warnings.Add(
                "The grid's error is not measured, since a grid finer than these "
                    + $"{NumberText.Count(_model.Rectangle.Cells)} cells would cost too much."
            );
        if (_grids.MissesFeature)
            Warn(
                "A rate or the mask has a feature too narrow for the cells, and for the finer grids that measure "
                    + "their error."
            );
    }

    /// <summary>By the state's number, for those that can depend on the grid.</summary>
    public Dictionary<int, SteadyStateGridError> OfStates { get; } = [];

    public Dictionary<CriticalParameterValue, CriticalValueGridError> OfCriticalValues { get; } = [];

    public bool MayMissCriticalValue { get; private set; }

    public IReadOnlyList<string> Warnings => _warnings;

    public GridRefinementSeries? OfInvasion(int state, int invader) =>
        OfStates.GetValueOrDefault(state)?.Rates.GetValueOrDefault(invader);

    /// <summary>Whether other grids fail to confirm the sign of an invasion rate.</summary>
    public bool IsInDoubt(int state, int invader) =>
        OfInvasion(state, invader) is { } series
        && (series.SignIsInDoubt || OfStates[state].NotFoundOnOtherGrid || _grids.MissesFeature);

    private void Warn(string finding) => _warnings.Add($"{finding} {_grids.Advice}");

    private void WarnOfMissing(string finding)
    {
        MayMissCriticalValue = true;
        Warn($"A critical value may be missing: {finding}");
    }

    private Func<double, SteadyStateSystem> Systems(SteadyStateSystem own, Func<Model, Model> adjust)
    {
        var systems = new Dictionary<double, SteadyStateSystem>();
        return factor =>
        {
            if (!systems.TryGetValue(factor, out var system))
            {
                system = new(adjust(_grids.At(factor)), own.Cancellation);
                systems[factor] = system;
            }
            return system;
        };
    }

    private void Report(SteadyStateGridError error, string name)
    {
        var names = _model.PopulationNames;
        if (error.NotFoundOnOtherGrid)
            Warn(
                $"On a grid {GridRefinementSeries.Fineness(_grids.Factors[0])}, "
                    + $"{name} was not found again, so it may be an "
                    + "effect of the cells."
            );
        foreach (
            var (species, series) in error.Rates.Where(rate =>
                rate.Value.IsLarge && !SpatialInvasionRates.IsFluxLimited(_model, rate.Key)
            )
        )
            Warn($"The invasion rate of {names[species]} at {name} is {series.Describe()}");
        if (!error.NotFoundOnOtherGrid && _grids.Factors.Count > 0)
        {
            foreach (int species in error.Rates.Where(rate => !rate.Value.IsMeasured).Select(rate => rate.Key))
                _warnings.Add(
                    $"The invasion rate of {names[species]} at {name} did not converge on another grid, so "
                        + "the grid's error in it is not known."
                );
        }
        foreach (var (species, series) in error.Means.Where(mean => mean.Value.IsLarge))
            Warn($"The mean of {names[species]} at {name} is {series.Describe()}");
        if (error is { LeadingMatters: true, Leading: { IsLarge: true } leading })
            Warn($"The residents' leading eigenvalue at {name} is {leading.Describe()}");
    }

    /// <summary>
    /// A uniform state is exact on any grid, but the ripples that would upset it may not fit the cells.
    /// </summary>
    private void CheckPatternResolution(SteadyStateSystem system, SpatialSteadyState state, string name)
    {
        if (
            !system.IsUniform
            || !state.IsUniform
            || !double.IsFinite(state.ResidentEigenvalue.Real)
            || double.IsNaN(state.LeadingRealPart)
        )
            return;
        var rectangle = system.Rectangle;
        var relation = new DispersionRelation(SpatialUniformity.WithoutSpatialDependence(system.Model), state.Means);
        if (relation.ReachesAcrossHabitat)
            return;
        double[] wavenumbers = DispersionRelation.Wavenumbers(rectangle, finer: 1000);
        double fastest = wavenumbers.MaxBy(relation.GrowthRate);
        double rate = relation.GrowthRate(fastest);
        // Near an edge a kernel is cut off, so that only on a ring or a torus is the relation the habitat's own.
        var axes = Enumerable.Range(0, rectangle.Dimensions).Select(rectangle.Along);
        bool shouldAgree =
            rectangle.InsideCells == rectangle.Cells && (!system.IsNonlocal || axes.All(axis => axis.IsPeriodic));
        if (shouldAgree && system.IsNonlocal && state.UnstableAmongResidents && rate < -state.RateTolerance)
            Warn($"On these cells ripples grow on {name}, but without a grid they do not.");
        if (!(rate > Math.Max(relation.GrowthRate(0), 0) + state.RateTolerance))
            return;
        double wavelength = 2 * Math.PI / fastest;
        double width = axes.Min(axis => axis.Spacing);
        if (fastest == wavenumbers[^1])
            _warnings.Add(
                $"On {name} the shortest ripples grow fastest, so any pattern depends on the grid, "
                    + "however fine it is."
            );
        else if (wavelength < FewestCellsPerWave * width)
            Warn(
                $"Without a grid, ripples on {name} grow fastest at wavelength "
                    + $"{NumberText.Short(wavelength)}, which is "
                    + $"only {NumberText.Short(wavelength / width, 2)} cells."
            );
        else if (!state.UnstableAmongResidents && shouldAgree)
            Warn(
                $"Without a grid, ripples of wavelength {NumberText.Short(wavelength)} grow on {name}, but on these "
                    + "cells they do not."
            );
    }

    private void CheckCriticalValues(SteadyStateContinuation branches, CancellationToken cancellation)
    {
        string parameter = branches.Range.Name;
        foreach (var threshold in branches.CriticalValues)
        {
            var system = new SteadyStateSystem(_model.With(parameter, threshold.At.Value), cancellation);
            bool canBeRipples = threshold is { Invader: null, IsFold: false };
            if (!canBeRipples && !SteadyStateGridError.CanArise(system, threshold.At.State))
                continue;
            var error = new CriticalValueGridError(system, threshold, branches.Range, _grids);
            OfCriticalValues[threshold] = error;
            if (error.Series.IsLarge)
                Warn($"A critical value of {parameter} is {error.Series.Describe()}");
            if (error.NotFoundAtFactor is { } factor)
            {
                Warn(
                    $"The critical value {parameter} = {NumberText.Short(threshold.At.Value)} was not found again "
                        + "within the range on a grid "
                        + $"{GridRefinementSeries.Fineness(factor)}, so it may be an effect of the cells."
                );
            }
        }
    }

    /// <summary>
    /// A critical value that the grid has moved out of the range shows as a wrong sign at one of its ends.
    /// </summary>
    private void CheckEnd(SteadyStateContinuation branches, double value, CancellationToken cancellation)
    {
        string parameter = branches.Range.Name;
        var names = _model.PopulationNames;
        var system = new SteadyStateSystem(_model.With(parameter, value), cancellation);
        var systemAt = Systems(system, model => model.With(parameter, value));
        foreach (var (number, branch) in branches.Branches.Index())
        {
            if (branch.FirstOrDefault(point => point.Value == value) is not { State: var state })
                continue;
            string name =
                $"the steady state for {parameter} = {NumberText.Short(value)} ({state.Present.Described(names)})";
            if (!state.UnstableAmongResidents)
                CheckPatternResolution(system, state, name);
            if (!SteadyStateGridError.CanArise(system, state))
                continue;
            var error = new SteadyStateGridError(system, state, _grids, systemAt, signsOnly: true);
            foreach (var (species, series) in error.Rates.Where(rate => rate.Value.SignIsInDoubt))
                WarnOfMissing($"the invasion rate of {names[species]} at {name} is {series.Describe()}");
            if (error.Leading is { SignIsInDoubt: true } leading)
                WarnOfMissing($"the residents' leading eigenvalue at {name} is {leading.Describe()}");
            if (
                error.NotFoundOnOtherGrid
                && !MayMissCriticalValue
                && !branches.CriticalValues.Any(threshold => threshold.Branch == number)
            )
                _warnings.Add(
                    $"On a grid {GridRefinementSeries.Fineness(_grids.Factors[0])}, {name} was not found again, so "
                        + "the grid's error there is not known."
                );
        }
    }
}
