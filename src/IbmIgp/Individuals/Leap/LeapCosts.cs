using System.Runtime.CompilerServices;
using IbmIgp.Models;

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

    /// <summary>Choosing the leaps for a grid costs as much as a replicate or two.</summary>
    public static bool AreDearToMeasure(Model model) =>
        model is { Habitat.HasLocalDensities: true, Run.Method: SimulationMethod.Leap };

    /// <summary>For when the leaps have not been chosen.</summary>
    public static EngineCost Guess(SimulationPlan plan, Workload work)
    {
        var model = plan.Model;
        double eventsEach = work.Events / Math.Max(work.PeakIndividuals, model.Habitat.Volume);
        double leaps = model.Run.Until / model.Run.Step ?? Math.Max(UsualLeaps, eventsEach / LeapSchedule.LeapTurnover);
        double cells = model.Habitat.Places;
        double terms = cells * (2 * model.Populations.Count + model.Events.Count);
        return new()
        {
            SecondsPerUnit = SecondsPerTerm * terms,
            UnitsPerReplicate = Math.Max(plan.OutputTimes.Length, leaps),
            BytesPerWorker = BytesPerCount * cells * model.Populations.Count,
        };
    }

    public static EngineCost OfLeaps(CompiledLeapModel compiled, long leaps) =>
        new()
        {
            SecondsPerUnit = 4e-9 * compiled.Work,
            UnitsPerReplicate = leaps,
            BytesPerWorker = Bytes(compiled),
        };

    public static double SecondsByExactSteps(CompiledLeapModel compiled, Workload work)
    {
        bool smooths = compiled.Movements.Any(mover => mover.Quantities.Any(quantity => quantity.Smoothing > 0));
        double hop = smooths ? 600 + 0.2 * compiled.Model.Rectangle.Cells : 15;
        return new EngineCost
        {
            SecondsPerUnit = 1e-9,
            UnitsPerEvent = hop + 80,
            UnitsPerHop = hop,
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
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static Workload MeasureWorkload(
        CompiledLeapModel compiled,
        LeapCellCounts state,
        LeapEventRates rates,
        LeapHopRates faces
    )
    {
        double events = compiled.Events.Sum(reaction => LeapCellCounts.Sum(rates.InCells(reaction)));
        double hops = 0;
        foreach (var mover in compiled.Movements)
        {
            try
            {
                faces.Compute(mover);
            }
            catch (SimulationException)
            {
                // A negative motility is for the replicates to report if they ever meet it.
                continue;
            }
            double[] counts = state.Counts[mover.Species];
            for (int axis = 0; axis < state.Model.Rectangle.Dimensions; axis++)
            {
                double[] forward = faces.Forward(axis);
                double[] backward = faces.Backward(axis);
                for (int cell = 0; cell < counts.Length; cell++)
                    hops += counts[cell] * (forward[cell] + backward[cell]);
            }
        }
        return new(events, hops, state.Counts.Sum(counts => LeapCellCounts.Sum(counts)));
    }

    /// <summary>The memory of one worker that leaps.</summary>
    public static double Bytes(CompiledLeapModel compiled)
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
        return 8.0 * compiled.Inputs.Cells * (3 * compiled.Model.Populations.Count + faces)
            + 8 * lanes * (rectangle.HasPeriodicAxis ? 7 : 5);
    }
}
