using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Leap;

/// <summary>A pool's events, compiled for cells that are replicates. It may be shared between threads.</summary>
internal sealed class CompiledPoolLanes
{
    public CompiledPoolLanes(CompiledLeapModel compiled)
    {
        Inputs = new(compiled.Model, compiled.Inputs.Lanes, cellsAreReplicates: true);
        Events = Array.ConvertAll(compiled.Events, reaction => new LeapEventKernel(Inputs, reaction.Event, []));
    }

    public LeapKernelInputs Inputs { get; }
    public LeapEventKernel[] Events { get; }
}

/// <summary>
/// Takes one leap for each of many replicates of a pool, as if they were the cells of a grid. Each has its own time,
/// length of leap, signals and random numbers.
/// </summary>
internal sealed class PoolLeapBatch<T>
    where T : unmanaged, ISimdVector<T>
{
    private readonly LeapCellCounts _state;
    private readonly ReplicateLanes<T> _lanes = new();
    private readonly BinomialLeapReactions<T> _reactions;
    private readonly double[] _starts = new double[ReplicateLanes.Most];
    private readonly double[] _times;
    private readonly double[] _spans;

    public PoolLeapBatch(CompiledPoolLanes compiled)
    {
        _state = new(compiled.Inputs, whole: true);
        _reactions = new(_state, compiled.Events, new(), lanes: _lanes);
        _times = _state.Clock[LeapKernelInputs.TimeSlot];
        _spans = _state.Clock[LeapKernelInputs.SpanSlot];
    }

    /// <summary>After an error in <see cref="Leap"/>, the lane that met it.</summary>
    public int FailedLane => _state.BadCell;

    /// <summary>Puts a replicate whose leap is prepared in a lane.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Load(int lane, TauLeapSimulator<T> replicate)
    {
        var counts = _state.Counts;
        var totals = replicate.Totals;
        for (int s = 0; s < counts.Length; s++)
            counts[s][lane] = totals[s];
        var signals = _state.WideSignals;
        for (int i = 0; i < signals.Length; i++)
            signals[i][lane] = replicate.State.Signals[i];
        _starts[lane] = replicate.Time;
        _spans[lane] = replicate.Length / 2;
        _lanes.Load(lane, replicate.LaneRandom);
    }

    /// <summary>Leaps in the first so many lanes, which fill whole vectors of the widest kind.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Leap(int lanes)
    {
        _state.Cells = lanes;
        Fire(shareOfSpan: 0.5, reversed: false);
        Fire(shareOfSpan: 1.5, reversed: true);
    }

    /// <summary>Gives a replicate its counts after the leap.</summary>
    /// <returns>The number of events that fired.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Unload(int lane, TauLeapSimulator<T> replicate)
    {
        var counts = _state.Counts;
        var own = replicate.State.Counts;
        for (int s = 0; s < counts.Length; s++)
            own[s][0] = counts[s][lane];
        return _lanes.Unload(lane, ref replicate.LaneRandom);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Fire(double shareOfSpan, bool reversed)
    {
        for (int lane = 0; lane < _state.Cells; lane += T.Count)
        {
            T time = T.Fma(T.Of(shareOfSpan), T.Load(ref _spans[0], lane), T.Load(ref _starts[0], lane));
            T.Store(time, ref _times[0], lane);
        }
        _reactions.Run(time: double.NaN, span: double.NaN, reversed, detector: null);
    }
}
