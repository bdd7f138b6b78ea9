using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;
using IbmIgp.Habitats;
using IbmIgp.Models;

namespace IbmIgp.MeanField;

// Under a random environment the mean field is itself random: there is one for each replicate's signals and pulses.
internal sealed partial record MeanFieldSolver
{
    /// <summary>
    /// What the `meanfield` table holds. Under a random environment it is the average of the mean fields in the environments
    /// of replicates 0 to <paramref name="replicates"/> - 1, to which the mean of those replicates tends as size grows.
    /// Otherwise it is <see cref="Solve(CancellationToken)"/>.
    /// </summary>
    public MeanFieldSolution Average(long replicates, CancellationToken cancellation = default)
    {
        if (!Model.HasRandomEnvironment())
            return Solve(cancellation);
        MeanFieldSolution? sum = null;
        foreach (var one in InEachEnvironment(0, replicates, cancellation))
        {
            if (sum is null)
            {
                sum = one;
                continue;
            }
            foreach (var (total, part) in Rows(sum).Zip(Rows(one)))
                Ode.LuFactors.AddMultiple(total, 1, part);
            sum = sum with
            {
                Warnings = sum.Warnings.Count > 0 ? sum.Warnings : one.Warnings,
                Events = sum.Events + one.Events,
                Hops = sum.Hops + one.Hops,
                PeakIndividuals = Math.Max(sum.PeakIndividuals, one.PeakIndividuals),
            };
        }
        foreach (var row in Rows(sum!))
        {
            foreach (ref double value in row.AsSpan())
                value /= replicates;
        }
        return sum! with { Events = sum.Events / replicates, Hops = sum.Hops / replicates };

        static IEnumerable<double[]> Rows(MeanFieldSolution solution) => solution.Means.Concat(solution.Fields.SelectMany(field => field));
    }

    /// <summary>The mean field of each of a run of replicates, in order. They are solved in parallel, a few at a time.</summary>
    public IEnumerable<MeanFieldSolution> InEachEnvironment(long first, long count, CancellationToken cancellation)
    {
        var quiet = this with { Progress = null };
        var idle = new ConcurrentBag<IMeanFieldStepper>();
        int batch = Workers * (Model.Habitat.Kind == HabitatKind.Grid ? 1 : Math.Clamp(20_000 / (OutputTimes.Length + 1), 1, 64));
        try
        {
            for (long done = 0; done < count; done += batch)
            {
                var solutions = new MeanFieldSolution[Math.Min(batch, count - done)];
                var failures = new Exception?[solutions.Length];
                Parallel.For(0, solutions.Length, new() { MaxDegreeOfParallelism = Workers, CancellationToken = cancellation }, i =>
                {
                    var stepper = idle.TryTake(out var free) ? free : Steppers.Create(Model, Tolerance);
                    try
                    {
                        solutions[i] = quiet.Solve(stepper, first + done + i, cancellation);
                    }
                    catch (SimulationException error)
                    {
                        failures[i] = new SimulationException($"In the environment of replicate {first + done + i}: {error.Message}", error);
                    }
                    finally
                    {
                        idle.Add(stepper);
                    }
                });
                if (Array.Find(failures, failure => failure is not null) is { } earliest)
                    ExceptionDispatchInfo.Throw(earliest);
                Progress?.Invoke((double)(done + solutions.Length) / count);
                foreach (var solution in solutions)
                    yield return solution;
            }
        }
        finally
        {
            foreach (var stepper in idle)
                stepper.Dispose();
        }
    }
}
