using System.Collections.Concurrent;
using IbmIgp.Models;

namespace IbmIgp.MeanField;

// Under a random environment the mean field is itself random: there is one for each replicate's signals and pulses.
internal sealed partial record MeanFieldSolver
{
    /// <summary>
    /// What the `meanfield` table of a run holds. Under a random environment it is the average of the mean fields in
    /// the environments of replicates 0 to <paramref name="replicates"/> - 1, to which the mean of those replicates
    /// tends as size grows. Otherwise it is <see cref="Solve(CancellationToken)"/>.
    /// </summary>
    public MeanFieldSolution Average(long replicates, CancellationToken cancellation = default)
    {
        if (!Model.HasRandomEnvironment())
            return Solve(cancellation);
        var average = new MeanFieldAverage();
        foreach (
            var (number, own) in InEachEnvironment(
                Enumerable.Sequence(0, replicates - 1, 1),
                number => number,
                cancellation
            )
        )
        {
            average.Add(own);
            Progress?.Invoke((number + 1.0) / replicates);
        }
        return average.Result();
    }

    /// <summary>For a replicate whose draws change the equations: a solver and a stepper of its own model.</summary>
    public (MeanFieldSolver Solver, IMeanFieldStepper Stepper) ForOwnModel(long replicate)
    {
        var own = Model.OfReplicate(replicate);
        return (this with { Model = own }, MeanFieldStepperFactory.Create(own, Tolerance));
    }

    /// <summary>
    /// Pairs each replicate with the mean field in its environment, in order. They are solved in parallel, a few at a
    /// time.
    /// </summary>
    public IEnumerable<(T Replicate, MeanFieldSolution Own)> InEachEnvironment<T>(
        IEnumerable<T> replicates,
        Func<T, long> numberOf,
        CancellationToken cancellation,
        Func<MeanFieldSolver, IMeanFieldStepper, long, CancellationToken, MeanFieldSolution>? solve = null
    )
    {
        var quiet = this with { Progress = null };
        solve ??= (solver, stepper, number, token) => solver.Solve(stepper, number, token);
        var idle = new ConcurrentBag<IMeanFieldStepper>();
        int batch =
            Workers * (Model.Habitat.HasLocalDensities ? 1 : Math.Clamp(20_000 / (OutputTimes.Length + 1), 1, 64));
        foreach (var some in replicates.Chunk(batch))
        {
            var solutions = new MeanFieldSolution[some.Length];
            var failures = new SimulationException?[some.Length];
            Parallel.For(
                0,
                some.Length,
                new() { MaxDegreeOfParallelism = Workers, CancellationToken = cancellation },
                (i, loop) =>
                {
                    var stepper = idle.TryTake(out var free) ? free : MeanFieldStepperFactory.Create(Model, Tolerance);
                    try
                    {
                        solutions[i] = solve(quiet, stepper, numberOf(some[i]), cancellation);
                    }
                    catch (SimulationException error)
                    {
                        string draws = Model.Uncertainty is null ? "" : $" {Model.DescribeDraws(numberOf(some[i]))}.";
                        failures[i] = new(
                            $"In the environment of replicate {numberOf(some[i])}: {error.Message}{draws}",
                            error
                        );
                        // Earlier replicates still finish, so the failure that is reported does not depend on the
                        // workers.
                        loop.Break();
                    }
                    finally
                    {
                        idle.Add(stepper);
                    }
                }
            );
            if (Array.Find(failures, failure => failure is not null) is { } earliest)
                throw earliest;
            foreach (var pair in some.Zip(solutions))
                yield return pair;
        }
    }
}
