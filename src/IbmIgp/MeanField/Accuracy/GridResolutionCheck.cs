using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Accuracy;

/// <summary>
/// Measures how far a PDE's solution on its grid is from that in continuous space. (1) Coarser grids cost little, and
/// if one gives nearly the same, the model's own is fine enough. (2) Otherwise finer grids decide. (3) Where those cost
/// too much, the coarser grid's evidence is reported.
/// </summary>
internal sealed class GridResolutionCheck
{
    /// <summary>The cost, as in <see cref="TrialGridSolution.Cost"/>, allowed for one finer grid.</summary>
    public const double MostCost = 3e9;

    /// <summary>At second order, a change of this share on halving the cells means an error of 5%.</summary>
    private const double LargeChange = 0.0375;

    private const double LargeChangeOfPeak = 0.15;
    private const double LargeCoarseChange = 0.1;

    /// <summary>
    /// Changes are relative down to this share of a species' peak, so that the tail of a decline raises no alarm.
    /// </summary>
    private const double ShareOfPeak = 0.1;

    /// <summary>A line's default tolerance is much tighter than a comparison of grids needs.</summary>
    private const double TightestRough = 1e-4;

    private const int TimesCompared = 25;
    private const int MostRefinement = 16;

    private readonly Model _model;
    private readonly int _neededRefinement = 1;
    private readonly bool _usesPlace;
    private int _coarseFactor;

    /// <summary>Makes the cheap comparisons.</summary>
    public GridResolutionCheck(MeanFieldSolver solver, MeanFieldSolution solution, CancellationToken cancellation)
    {
        _model = solver.Model;
        var rectangle = _model.Rectangle;
        _usesPlace = SubcellFeatures.PartsOfPlace(_model).Count > 0;
        bool isContinuous =
            Math.Max(rectangle.X.Cells, rectangle.Y.Cells) > CoarseGridModel.MostPatches
            && (
                _model.Populations.Any(species => species.Moves) || _model.HasDispersal() || _model.NearMeans.Count > 0
            );
        if (isContinuous)
            _neededRefinement = SubcellFeatures.Refinement(solver);
        bool keepsEven =
            _neededRefinement == 1
            && !_usesPlace
            && _model.WhatEdgesMakeUneven() is null
            && !SubcellFeatures.DispersalShowsCells(_model);
        bool isExact = !isContinuous || (keepsEven && Array.TrueForAll(_model.Start.WrittenDensities, IsUniform));
        double usual = Math.Max(TimeSteppingError.DefaultTolerance(_model.Habitat), TightestRough);
        var rough = solver with
        {
            Tolerance = ErrorCheckedMeanField.Looser * (solver.Tolerance ?? usual),
            OutputTimes = LargestMeanDifference.SubsampleTimes(solution.Times, TimesCompared),
        };
        foreach (int factor in (int[])[4, 2])
        {
            if (CoarseGridModel.Of(_model, factor) is not { } coarse)
                continue;
            var coarser = Coarse;
            Coarse = TrialGridSolution.Solve(rough, coarse, double.PositiveInfinity, cancellation);
            _coarseFactor = factor;
            if (Coarse is not null && !BehavesAlike(solution, CoarseSubstitute))
                CoarseSubstitute = Coarse;
            IsSmall = Coarse is not null && (isExact || ShowsSmallError(solution, Coarse, coarser));
            if (IsSmall)
                break;
        }
        IsSmall = isExact || (IsSmall && _neededRefinement == 1 && SubcellFeatures.ResolvesKernels(_model));
    }

    /// <summary>Whether the grid's error is known to be small.</summary>
    public bool IsSmall { get; }

    /// <summary>The finest of the coarser grids that was tried, with a looser tolerance.</summary>
    private TrialGridSolution? Coarse { get; }

    /// <summary>
    /// The cheapest of them whose means are within a factor of two of the model's, or else the finest.
    /// </summary>
    public TrialGridSolution? CoarseSubstitute { get; }

    /// <summary>
    /// The expected cost of a solution on the model's own grid. It is 0 if that is too small to be coarsened.
    /// </summary>
    public double OwnCost => (Coarse?.Cost ?? 0) * Math.Pow(_coarseFactor, _model.Rectangle.Dimensions + 1);

    /// <summary>Whether a finer grid is worth trying.</summary>
    public bool CanRefine => OwnCost * CostOfHalving < MostCost;

    private double CostOfHalving => 2 << _model.Rectangle.Dimensions;

    /// <summary>What shows that the cells are too wide, as a sentence, or null if nothing does.</summary>
    /// <param name="own">The solution on the model's grid.</param>
    /// <param name="cancellation">Stops the work.</param>
    public string? Evidence(ErrorCheckedMeanField own, CancellationToken cancellation)
    {
        if (IsSmall)
            return null;
        TrialGridSolution? finer = null;
        double cost = OwnCost;
        for (int factor = 2; factor <= MostRefinement && cost * CostOfHalving < MostCost; factor *= 2)
        {
            if (
                SubcellFeatures.TryRefine(_model, factor) is not { } model
                || TrialGridSolution.Solve(own.Solver, model, MostCost, cancellation) is not { } trial
            )
            {
                break;
            }
            finer = trial;
            cost = trial.Cost;
            string width = factor == 2 ? "half" : $"1/{factor}";
            if (DescribeChange(own, trial, LargeChange, $"With cells {width} as wide") is { } change)
                return change;
            bool isFineEnough = factor >= _neededRefinement && SubcellFeatures.ResolvesKernels(model);
            if (isFineEnough && !TrialGridSolution.IsSteep(model, trial.Solution))
                break;
        }
        if (
            finer is null
            && Coarse is not null
            && _coarseFactor == 2
            && DescribeChange(own, Coarse, LargeCoarseChange, "With cells twice as wide") is { } coarser
        )
        {
            return $"{coarser} No finer grid was solved, so the error itself may be smaller than that change.";
        }
        return _usesPlace ? null : DescribeSteepness(own.Solution);
    }

    /// <summary>What to tell users, given the evidence.</summary>
    public string Warning(string evidence, bool withIndividuals)
    {
        var rectangle = _model.Rectangle;
        string doubled =
            rectangle.Dimensions == 1 ? $"{2 * rectangle.X.Cells}" : $"{2 * rectangle.X.Cells},{2 * rectangle.Y.Cells}";
        string shared = withIndividuals
            ? " The individuals move on the same cells as the PDE, so both differ from the continuous model, however "
                + "well they agree."
            : "";
        return $"The result depends on the width of the cells. {evidence}{shared} "
            + $"Double the cells, as with --set \"habitat.cells=[{doubled}]\", until the result stops changing. "
            + "If the cells are meant as separate sites, nothing is wrong.";
    }

    /// <summary>Whether a trial's means are within a factor of two of the model's.</summary>
    private static bool BehavesAlike(MeanFieldSolution own, TrialGridSolution? trial) =>
        trial is not null && LargestMeanDifference.Between(own, trial.Solution, ShareOfPeak).Share <= 0.5;

    private bool IsUniform(double[] field)
    {
        var inside = _model.Rectangle.Inside;
        double first = field[Array.IndexOf(inside, true)];
        for (int cell = 0; cell < field.Length; cell++)
        {
            if (inside[cell] && field[cell] != first)
                return false;
        }
        return true;
    }

    /// <summary>
    /// The error is taken to fall only in proportion to the cells' width, unless two coarser grids show that it falls
    /// faster.
    /// </summary>
    private bool ShowsSmallError(MeanFieldSolution own, TrialGridSolution coarse, TrialGridSolution? coarser)
    {
        double allowance = _coarseFactor == 2 ? 1.25 : 2.75;
        double gap = LargestMeanDifference.Between(own, coarse.Solution, ShareOfPeak).Share;
        if (coarser is not null && LargestMeanDifference.Between(own, coarser.Solution, ShareOfPeak).Share > 4 * gap)
            allowance *= 2;
        bool isSteep =
            own.Fields.Length > 0
                ? TrialGridSolution.IsSteep(_model, own)
                : TrialGridSolution.IsSteep(coarse.Solver.Model, coarse.Solution);
        return gap < allowance * LargeChange
            && PeakGap(own, coarse.Solution).Share < allowance * LargeChangeOfPeak
            && !isSteep;
    }

    /// <summary>A change counts only if it is well beyond the solver's error in time.</summary>
    private string? DescribeChange(ErrorCheckedMeanField own, TrialGridSolution other, double large, string opening)
    {
        var mean = LargestMeanDifference.Between(own.Solution, other.Solution, ShareOfPeak);
        if (mean.Share > Math.Max(large, 3 * own.Error))
            return Describe(mean, "mean");
        var peak = PeakGap(own.Solution, other.Solution);
        return peak.Share > Math.Max(large / LargeChange * LargeChangeOfPeak, 3 * own.Error)
            ? Describe(peak, "greatest")
            : null;

        string Describe(LargestMeanDifference gap, string what) =>
            $"{opening}, the {what} density of "
            + $"{_model.PopulationNames[gap.Species]} at t = {NumberText.Short(gap.Time, 6)} "
            + $"is {NumberText.Short(gap.Other, 3)} and not {NumberText.Short(gap.Own, 3)}.";
    }

    /// <summary>
    /// Movement alone changes no mean, so a spreading or collapsing cluster shows only in the last field.
    /// </summary>
    private LargestMeanDifference PeakGap(MeanFieldSolution own, MeanFieldSolution other)
    {
        var worst = new LargestMeanDifference(0, 0, 0, 0, 0);
        foreach (int species in SpeciesInLastField(own))
        {
            double first = TrialGridSolution.Peak(own.Fields[^1][species]);
            double second = TrialGridSolution.Peak(other.Fields[^1][species]);
            double share = Math.Abs(first - second) / Math.Max(first, second);
            if (share > worst.Share)
                worst = new(share, species, own.Times[^1], first, second);
        }
        return worst;
    }

    private string? DescribeSteepness(MeanFieldSolution own)
    {
        foreach (int species in SpeciesInLastField(own))
        {
            double step = TrialGridSolution.LargestStep(_model, own.Fields[^1][species]);
            if (step > TrialGridSolution.SteepStep)
            {
                return $"At t = {NumberText.Short(own.Times[^1], 6)}, {_model.PopulationNames[species]} changes by "
                    + $"{NumberText.Percent(step)} of its greatest density from one cell to the next.";
            }
        }
        return null;
    }

    /// <summary>
    /// The species that should be smooth and have not all but died out. There are none if no fields were kept.
    /// </summary>
    private List<int> SpeciesInLastField(MeanFieldSolution own) =>
        own.Fields.Length == 0
            ? []
            : TrialGridSolution
                .SmoothSpecies(_model)
                .FindAll(s => own.Means[^1][s] > LargestMeanDifference.Floor(own, s, ShareOfPeak));
}
