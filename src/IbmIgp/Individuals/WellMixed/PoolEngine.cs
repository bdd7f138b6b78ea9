using IbmIgp.Compilation;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// The exact engine for one pool. Every replicate starts in the <see cref="DirectMethodLoop{T}"/>, moves to the
/// <see cref="UniformizationLoop"/> when it is large and busy, and comes back if that stops paying. Both moves depend
/// only on the replicate's own past.
/// </summary>
internal sealed class PoolEngine<T> : ISimulationEngine
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>With fewer, the total rate swings too fast for a constant bound.</summary>
    public const int FewestIndividuals = 200;

    /// <summary>
    /// While both loops hold replicates, each takes turns of this many steps for each one. So a loop that is nearly
    /// empty, and wastes its lanes, waits for company.
    /// </summary>
    private const int StepsPerReplicate = 4;

    private readonly SimulationPlan _plan;
    private readonly DirectMethodKernel _step;
    private readonly Lazy<ProposalKernel?> _proposals;
    private readonly int _lanes;
    private readonly PoolStops _stops;
    private readonly DirectMethodLoop<T> _direct;
    private UniformizationLoop? _uniformized;

    public PoolEngine(SimulationPlan plan, DirectMethodKernel step, Lazy<ProposalKernel?> proposals, int lanes)
    {
        _plan = plan;
        _step = step;
        _proposals = proposals;
        _lanes = lanes;
        _stops = new(plan);
        _direct = new(plan.Model, step, _stops, TryToUniformize);
    }

    private int Uniformized => _uniformized?.Active ?? 0;

    public void Run(IReplicateSource source)
    {
        _direct.Clear();
        _uniformized?.Clear();
        bool sourceHasMore = true;
        int untilPoll = 0;
        int directTurn = 0;
        int uniformizedTurn = 0;
        while (true)
        {
            sourceHasMore = sourceHasMore && FillLanes(source);
            if (_direct.Active + Uniformized == 0)
                return;
            if (untilPoll <= 0)
            {
                if (!FollowCommand(source))
                    return;
                untilPoll = 1 + 50_000 / (8 + _plan.Model.Events.Count);
            }
            if (directTurn > 0 && _direct.Active > 0)
            {
                untilPoll -= directTurn;
                _direct.Run(source, ref directTurn);
                untilPoll += directTurn;
            }
            else if (uniformizedTurn > 0 && _uniformized is { Active: > 0 })
            {
                untilPoll -= uniformizedTurn;
                _uniformized.Run(source, ref uniformizedTurn);
                untilPoll += uniformizedTurn;
                while (_uniformized.Leaving.TryDequeue(out var replicate))
                    _direct.Resume(replicate);
            }
            else
            {
                directTurn = Uniformized == 0 ? untilPoll : StepsPerReplicate * _direct.Active;
                uniformizedTurn = 2 * StepsPerReplicate * Uniformized;
            }
        }
    }

    /// <returns>False when the source has run dry.</returns>
    private bool FillLanes(IReplicateSource source)
    {
        while (_direct.Active + Uniformized < _lanes)
        {
            if (source.Take() is not { } replicate)
                return false;
            byte[]? saved = replicate.EngineState;
            replicate.EngineState = null;
            if (saved is null)
                _direct.Start(replicate, source);
            else if ((PoolMethod)saved[0] == PoolMethod.Direct)
                _direct.Restore(replicate, saved.AsSpan(1));
            else
                FindUniformization()!.Restore(replicate, saved.AsSpan(1));
        }
        return true;
    }

    /// <returns>Whether to go on.</returns>
    private bool FollowCommand(IReplicateSource source)
    {
        var command = source.Poll();
        if (command is CheckpointOrStopRequest.Checkpoint or CheckpointOrStopRequest.CheckpointAndStop)
        {
            _direct.Checkpoint(source);
            _uniformized?.Checkpoint(source);
        }
        return command is CheckpointOrStopRequest.Continue or CheckpointOrStopRequest.Checkpoint;
    }

    private bool TryToUniformize(Replicate replicate, double time)
    {
        long individuals = 0;
        foreach (long count in _stops.Counts)
            individuals += Math.Min(count, SinglePrecisionRates.CountLimit);
        return individuals >= FewestIndividuals
            && FindUniformization() is { } loop
            && loop.TryEnter(replicate, time, individuals);
    }

    /// <summary>It is compiled only once a replicate may need it. Null if the model is not fit for it.</summary>
    private UniformizationLoop? FindUniformization() =>
        _uniformized ??= _proposals.Value is { } kernel ? new(_plan, kernel, _step, _stops) : null;
}

/// <summary>Compiles a model for the exact engine for one pool, and estimates its cost.</summary>
internal static class DirectMethodEngine
{
    public static PreparedEngine Prepare(SimulationPlan plan, int? width = null)
    {
        var step = new DirectMethodKernel(plan.Model, width ?? SimdWidth.Widest);
        var proposals = new Lazy<ProposalKernel?>(() => ProposalKernel.Of(plan.Model, step.Width));
        double recordBytes = 8.0 * plan.OutputTimes.Length * plan.RecordedPerTime;
        int mostLanes = plan.Model.Events.Count > 0 ? DirectMethodKernel.Lanes : 1;
        int lanes = (int)Math.Clamp(64e6 / (recordBytes + 1), 1, mostLanes);
        double secondsAnEvent = (8 + plan.Model.Events.Count) * (step.UsesThinning ? 2 : 1) * 0.7e-9 / step.Width;
        var cost = new EngineCost
        {
            SecondsPerUnit = secondsAnEvent,
            UnitsPerEvent = 1,
            BytesPerWorker = lanes * recordBytes,
        };
        double individuals = plan.Model.Start.Totals.Sum(total => (double)total);
        bool startsLarge = individuals >= PoolEngine<SimdVector128>.FewestIndividuals;
        return new(Create, cost) { CompileAhead = startsLarge ? () => _ = proposals.Value : null };

        ISimulationEngine Create() =>
            step.Width switch
            {
                8 => new PoolEngine<SimdVector512>(plan, step, proposals, lanes),
                4 => new PoolEngine<SimdVector256>(plan, step, proposals, lanes),
                _ => new PoolEngine<SimdVector128>(plan, step, proposals, lanes),
            };
    }
}
