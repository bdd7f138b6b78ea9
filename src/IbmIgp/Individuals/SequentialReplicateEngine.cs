namespace IbmIgp.Individuals;

/// <summary>
/// Runs replicates one at a time on an <see cref="IPopulationSimulator"/>, which it advances from each stop of a
/// <see cref="ReplicateDriver"/> to the next.
/// </summary>
internal sealed class SequentialReplicateEngine(SimulationPlan plan, IPopulationSimulator population)
    : ISimulationEngine
{
    private readonly ReplicateDriver _driver = new(plan, population);

    public void Run(IReplicateSource source)
    {
        while (source.Take() is { } replicate)
        {
            try
            {
                if (!RunReplicate(replicate, source))
                    return;
            }
            catch (SimulationException error) when (error.Replicate is null)
            {
                throw ReplicateDriver.NamingReplicate(error, replicate);
            }
            _driver.Finish(replicate, source);
        }
    }

    /// <returns>False if the source said to stop first.</returns>
    private bool RunReplicate(Replicate replicate, IReplicateSource source)
    {
        bool goesOn = _driver.Start(replicate, source);
        while (goesOn)
        {
            var order = source.Poll();
            if (order is CheckpointOrStopRequest.Checkpoint or CheckpointOrStopRequest.CheckpointAndStop)
                _driver.Checkpoint(replicate, source);
            if (order is CheckpointOrStopRequest.Stop or CheckpointOrStopRequest.CheckpointAndStop)
                return false;
            if (population.Advance(_driver.Stop, _driver.Floors, _driver.Ceilings) != AdvanceResult.Paused)
                goesOn = _driver.Arrive(replicate, source);
        }
        return true;
    }
}
