using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// The leap engine's figures, for leaps and for the exact steps that it may take instead. They decide between the two,
/// so they must not depend on the machine, and changing them changes the draws.
/// </summary>
internal static class LeapCosts
{
    // For guessing. Fitted to the bundled grids, which take from 240 to 5,600 leaps.
    private const double UsualLeaps = 2000;
    private const double SecondsPerTerm = 2e-8;
    private const double BytesPerCount = 130;

    private const double SecondsPerDraw = 4e-9;

    /// <summary>Replicates of a pool that leap side by side each take at least this part of the time of one.</summary>
    private const int MostGainFromLanes = 24;

    /// <summary>What it costs, in draws, to land one individual, and a large number in one place of a row.</summary>
    private const double DrawsPerLanding = 2;
    private const double DrawsPerLandingWithoutRows = 10;

    /// <summary>Choosing the leaps for many places costs as much as a replicate or two.</summary>
    public static bool AreDearToMeasure(Model model) =>
        model is { Habitat.HasLocalDensities: true, Run.Method: SimulationMethod.Leap };

    /// <summary>For when the leaps have not been chosen.</summary>
    public static EngineCost Guess(SimulationPlan plan, Workload work)
    {
        var model = plan.Model;
        double eventsEach = work.Events / Math.Max(work.PeakIndividuals, model.Habitat.Volume);
        double leaps = model.Run.Until / model.Run.Step ?? Math.Max(UsualLeaps, eventsEach / LeapSchedule.LeapTurnover);
        double cells = model.Habitat.Places;
        int kernels = model.NearMeans.Count + model.Populations.Sum(one => one.Dispersals.Count);
        double terms = cells * (2 * model.Populations.Count + model.Events.Count + 4 * kernels);
        return new()
        {
            SecondsPerUnit = SecondsPerTerm * terms,
            UnitsPerReplicate = Math.Max(plan.OutputTimes.Length, leaps),
            BytesPerWorker = BytesPerCount * cells * model.Populations.Count,
        };
    }

    public static EngineCost OfLeaps(CompiledLeapModel compiled, LeapCalibration calibration)
    {
        var model = compiled.Model;
        long leaps = calibration.Schedule.Leaps;
        double draws = compiled.Work + DrawsToLand(compiled, calibration);
        draws += calibration.Schedule.HasSecondOrderMoves ? compiled.WorkOfSecondOrder : 0;
        bool isPool = model.Habitat.IsWellMixed;
        return new()
        {
            SecondsPerUnit = SecondsPerDraw * draws / (isPool ? Math.Min(model.Run.Replicates, MostGainFromLanes) : 1),
            UnitsPerReplicate = leaps,
            BytesPerWorker = Bytes(compiled) * (isPool ? ReplicateLanes.Most : 1),
        };
    }

    public static double SecondsByExactSteps(CompiledLeapModel compiled, Workload work)
    {
        bool smooths = compiled.Movements.Any(mover => mover.Quantities.Any(quantity => quantity.Smoothing > 0));
        // A hop that changes others' jump rates has the rates around both of its cells worked out again.
        bool senses = compiled.Movements.Any(mover => mover.SensedSpecies.Length > 0);
        double unsmoothedHop = senses ? 150 : 15;
        // With about one individual to a cell, most hops have a smoothed signal solved again in every cell.
        double places = compiled.Model.Habitat.Places;
        double solvesPerHop = Math.Min(places / Math.Max(work.PeakIndividuals, 1), 1);
        double hop = smooths ? 600 + (0.2 + 15 * solvesPerHop) * places : unsmoothedHop;
        // An event changes `near` all around it, and a kernel that varies is worked out for each jump.
        double reach = compiled.Model.NearMeans.Sum(near => compiled.Model.WeightsOf(near).RowLength);
        double choice = compiled
            .Routes.Where(route => route.Fixed is null)
            .Select(compiled.RowLength)
            .DefaultIfEmpty()
            .Max();
        return new EngineCost
        {
            SecondsPerUnit = 1e-9,
            UnitsPerEvent = hop + 80 + reach + 2 * choice,
            UnitsPerHop = hop + reach,
        }.Seconds(work);
    }

    /// <summary>Exact steps whose work has been measured. A worker holds both simulators.</summary>
    public static EngineCost OfExactSteps(CompiledLeapModel compiled, Workload measured, EngineCost exact) =>
        new()
        {
            SecondsPerUnit = SecondsByExactSteps(compiled, measured),
            UnitsPerReplicate = 1,
            BytesPerWorker = Bytes(compiled) + exact.BytesPerWorker,
            BytesPerIndividual = exact.BytesPerIndividual,
            ListLimit = exact.ListLimit is { } limit ? (limit.Individuals, Bytes(compiled) + limit.Bytes) : null,
        };

    /// <summary>The rates at which exact steps would have to work in this state.</summary>
    public static Workload MeasureWorkload(
        CompiledLeapModel compiled,
        LeapCellCounts state,
        LeapEventRates rates,
        LeapHopRates faces
    )
    {
        state.Near.Refresh();
        double events = compiled.Events.Sum(reaction => LeapCellCounts.Sum(rates.InCells(reaction)));
        double hops = compiled.Movements.Sum(mover => faces.TotalRate(mover) ?? 0);
        return new(events, hops, state.Counts.Sum(counts => LeapCellCounts.Sum(counts)));
    }

    /// <summary>The memory of one worker that leaps.</summary>
    public static double Bytes(CompiledLeapModel compiled)
    {
        var model = compiled.Model;
        int columns = 3 * model.Populations.Count + compiled.Inputs.WideSignals.Length;
        if (compiled.IsNonlocal)
            columns += model.Populations.Count + 2 * compiled.Routes.Length + 4 * model.NearMeans.Count;
        double rows = compiled.Routes.Select(route => route.Fixed).Distinct().Sum(kernel => kernel?.Bytes ?? 0);
        return 8.0 * compiled.Inputs.Cells * columns
            + rows
            + (compiled.Movements.Length > 0 ? BytesToMove(compiled) : 0);
    }

    /// <summary>
    /// The draws in a leap to find where travellers land. They are as many as the travellers, for whom all events are
    /// counted, until it is cheaper to go through each row.
    /// </summary>
    private static double DrawsToLand(CompiledLeapModel compiled, LeapCalibration calibration)
    {
        if (compiled.Routes.Length == 0)
            return 0;
        int largestBrood = compiled.Events.Max(reaction => reaction.Sends.Sum(sent => sent.Count));
        double travellers = largestBrood * calibration.Workload.Events / calibration.Schedule.Leaps;
        double entries =
            compiled.Routes.Sum(route => (double)compiled.RowLength(route)) * compiled.Model.Habitat.InsidePlaces;
        bool hasRows = Array.TrueForAll(compiled.Routes, route => route.Fixed is { KeepsRows: true });
        return (hasRows ? DrawsPerLanding : DrawsPerLandingWithoutRows)
            * double.MinNumber(travellers, compiled.Stages * entries);
    }

    private static double BytesToMove(CompiledLeapModel compiled)
    {
        var rectangle = compiled.Model.Rectangle;
        double lanes = Enumerable
            .Range(0, rectangle.Dimensions)
            .Sum(axis =>
                (double)rectangle.Along(axis).Cells
                * LeapKernelInputs.Pad(compiled.Movements.Length * rectangle.Along(1 - axis).Cells)
            );
        int faces = compiled
            .Movements.Select(mover => 2 * rectangle.Dimensions + 2 * mover.Quantities.Length)
            .DefaultIfEmpty()
            .Max();
        return 8.0 * compiled.Inputs.Cells * faces + 8 * lanes * (rectangle.HasPeriodicAxis ? 10 : 8);
    }
}
