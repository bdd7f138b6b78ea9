using IbmIgp.Habitats;
using IbmIgp.MeanField.Accuracy;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The sd of totals where there are too many places for their whole covariance. A grid that stays even has that of one
/// pool. Any other's comes from <see cref="AdjointLinearNoise"/> on the model's own places if that is quick, and
/// otherwise from the finest coarser grid on which it is. A still coarser grid then measures the error. Work is counted
/// and not timed, so the choice depends on the model alone. All attempts together take no more than <c>allowedWork</c>
/// multiplications.
/// </summary>
internal sealed class LargeHabitatLinearNoise(
    Model model,
    double[] times,
    CancellationToken cancellation,
    double allowedWork = double.PositiveInfinity
)
{
    /// <summary>Multiplications: about three seconds' worth, and about a quarter of a minute's.</summary>
    private const double UsualWork = 7e9;
    private const double MostWork = 3e10;

    /// <summary>A coarser grid may take this share of the work that is left. Its check takes the rest.</summary>
    private const double ShareBeforeCheck = 0.8;

    /// <summary>No solution takes fewer multiplications than this for each place and population.</summary>
    private const double LeastWorkPerUnknown = 1e5;
    private const double LeastWorkPerLink = 2e3;

    /// <summary>The cells × species of a coarser grid whose whole covariance is followed through the pulses.</summary>
    private const int MostDenseUnknowns = 300;

    /// <summary>A coarser grid is of no use if its sd changes by more than this share on coarsening it again.</summary>
    private const double LargestChange = 0.2;

    /// <summary>Nor is a solution whose steps in time leave a larger error than this.</summary>
    private const double LargestError = 0.1;

    /// <summary>A pool's work is not counted, and grows with the cube of the populations.</summary>
    private const int MostPooled = 20;

    private readonly bool _followsPulses = model.Pulses.All(PulseSamplingSteps.CanFollow);
    private int? _timesBeforeRunaway;
    private double _workDone;

    private double WorkLeft => allowedWork - _workDone;

    public LinearNoisePrediction Predict()
    {
        if (LinearisedMeanField.HasJumps(model))
            return LinearNoisePrediction.None("a rate switches at some density, so it has no derivative there");
        if (IsLikeOnePool() && LinearNoiseApproximation.InOnePool(model, times, cancellation) is { Note: null } pooled)
            return new(null, pooled.Sd, null);
        var prediction = (_followsPulses ? On(model, UsualWork) : null)
            ?? BeforeRunaway()
            ?? OnCoarserGrid()
            ?? BeforeRunaway()
            ?? (_followsPulses && WorkLeft > UsualWork ? On(model, MostWork) : null);
        string beside = allowedWork < MostWork ? ", beside the time that these replicates take" : "";
        string own = _followsPulses
            ? "it would take too long with so many places and output times" + beside
            : "in so many places it cannot follow a pulse that has events, moves anybody or reads their numbers";
        string coarser = model.Habitat is GridHabitat ? ", and no coarser grid is both quick and close enough" : "";
        return prediction ?? BeforeRunaway() ?? LinearNoisePrediction.None(own + coarser);
    }

    /// <summary>
    /// Where the mean field is the same in every cell, so are the events' slopes and noise. Hops change no total, so
    /// the totals' fluctuations then follow the equations of one pool exactly.
    /// </summary>
    private bool IsLikeOnePool() =>
        model is { Habitat: GridHabitat, Pulses.Count: 0, NearMeans.Count: 0, Populations.Count: <= MostPooled }
        && !model.HasDispersal()
        && model.WhatEdgesMakeUneven() is null
        && SubcellFeatures.PartsOfPlace(model).Count == 0
        && Array.TrueForAll(model.Start.RoundedDensities, IsEven);

    private bool IsEven(double[] field)
    {
        bool[] inside = model.Habitat.Inside;
        double first = field[Array.IndexOf(inside, true)];
        for (int cell = 0; cell < field.Length; cell++)
        {
            if (inside[cell] && field[cell] != first)
                return false;
        }
        return true;
    }

    /// <summary>Null unless a solution has shown that the sd runs away.</summary>
    private LinearNoisePrediction? BeforeRunaway()
    {
        const string Reason = "a predicted sd grows far beyond its mean, as it does in the course of an invasion";
        const string Warning =
            "It can be far too high well before then, as it counts on places that hold less than one individual.";
        if (_timesBeforeRunaway is not { } count)
            return null;
        var early =
            count > 1 ? new LargeHabitatLinearNoise(model, times[..count], cancellation, WorkLeft).Predict() : null;
        if (early?.Sd is not { } sd)
            return LinearNoisePrediction.None(Reason);
        double[] missing = [.. model.Sums.Select(_ => double.NaN)];
        string ending = $"The prediction of the fluctuations ends after t = {NumberText.Short(times[count - 1], 6)}";
        return early with
        {
            Sd = [.. sd, .. Enumerable.Repeat(missing, times.Length - count)],
            Note = $"{early.Note} {ending}: {Reason}. {Warning}".TrimStart(),
        };
    }

    private LinearNoisePrediction? OnCoarserGrid()
    {
        if (model.Habitat is not GridHabitat)
            return null;
        for (int factor = 2; CoarseGridModel.Of(model, 2 * factor) is { } coarser; factor += (factor + 1) / 3)
        {
            // Two grids that are both too coarse for a kernel would agree, and both be wrong.
            if (_timesBeforeRunaway is not null || !SubcellFeatures.ResolvesKernels(coarser))
                return null;
            double work = Math.Min(UsualWork, ShareBeforeCheck * WorkLeft);
            if (CoarseGridModel.Of(model, factor) is not { } coarse || On(coarse, work) is not { } prediction)
                continue;
            if (On(coarser, UsualWork) is not { } check)
                return null;
            double change = 3 * GridLinearNoise.Change(check.Sd!, prediction.Sd!);
            if (change > LargestChange)
                return null;
            string note =
                $"To save time, the predicted sd comes from a grid of {coarse.Rectangle.ShapeText} cells. "
                + $"On one of {coarser.Rectangle.ShapeText} it differs by "
                + (change < 0.001 ? "less than 0.1%" : $"up to {NumberText.Percent(change)}")
                + ", which is an estimate of the error from the wider cells.";
            var solver = new MeanFieldSolver(coarse)
            {
                OutputTimes = times,
                Tolerance = Pde.PdeStepper.DefaultTolerance,
            };
            return prediction with
            {
                Note = $"{note} {prediction.Note}".TrimEnd(),
                CoarseMeans = prediction.CoarseMeans ?? solver.Solve(cancellation).Summed(coarse).Means,
            };
        }
        return null;
    }

    /// <summary>Null if it takes more work than this, or the mean field cannot be followed there.</summary>
    private LinearNoisePrediction? On(Model version, double work)
    {
        work = Math.Min(work, WorkLeft);
        double unknowns = (double)version.Habitat.Places * version.Populations.Count;
        bool usesLinks = version.HasDispersal() || version.NearMeans.Count > 0;
        double links = usesLinks && version.Habitat is PatchHabitat patches ? patches.LinkCount : 0;
        if (
            _followsPulses
                ? unknowns * LeastWorkPerUnknown + links * LeastWorkPerLink > work
                : unknowns > MostDenseUnknowns
        )
            return null;
        try
        {
            if (!_followsPulses)
                return GridLinearNoise.InEveryCell(version, times, [], cancellation) is { Sd: not null } dense
                    ? dense
                    : null;
            var adjoint = new AdjointLinearNoise(version, times, cancellation);
            var solution = adjoint.Solve(work);
            _workDone += adjoint.WorkDone;
            if (solution is not { Error: <= LargestError } solved)
            {
                _timesBeforeRunaway ??= adjoint.TimesBeforeRunaway;
                return null;
            }
            string inTime =
                solved.Error > AdjointLinearNoise.ConvergedError
                    ? "To save time, the predicted sd was solved with long steps. "
                        + $"Halving them shows an error of up to about {NumberText.Percent(solved.Error, 1)}."
                    : "";
            string note = $"{inTime} {Doubt(adjoint.Means, solved.Sd)}".Trim();
            return new(null, solved.Sd, note.Length > 0 ? note : null)
            {
                CoarseMeans = ReferenceEquals(version, model) ? null : adjoint.Means,
            };
        }
        catch (SimulationException)
        {
            return null;
        }
    }

    private string? Doubt(double[][] means, double[][] sds)
    {
        for (int time = 0; time < times.Length; time++)
        {
            if (LinearNoiseApproximation.IsWide(model, means[time], sds[time]))
                return LinearNoiseApproximation.WideFrom(times[time]);
        }
        return null;
    }
}
