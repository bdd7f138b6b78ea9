using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Leaps in a pool, with a replicate in each vector lane. Each keeps its own <see cref="TauLeapSimulator{T}"/>, which
/// decides its leaps and watches its limits, and its own <see cref="ReplicateDriver"/>. In a round:
/// <list type="number">
/// <item>each replicate prepares its next leap, and takes alone any that are followed from event to event
/// (<see cref="PrepareLeap"/>);</item>
/// <item>the others take theirs side by side (<see cref="LeapTogether"/>);</item>
/// <item>one that has come to a stop is recorded, and if it has ended, another takes its seat (<see cref="Complete"/>).
/// </item>
/// </list>
/// Whether a leap is taken alone depends on its replicate only, and so do its draws.
/// </summary>
internal sealed class PoolLeapEngine<T>(
    SimulationPlan plan,
    CompiledLeapModel compiled,
    CompiledPoolLanes forLanes,
    LeapCalibration calibration
) : ISimulationEngine
    where T : unmanaged, ISimdVector<T>
{
    private readonly PoolLeapBatch<T> _batch = new(forLanes);
    private readonly List<Seat> _seats = [];

    /// <summary>The index of the seat whose replicate is in each lane.</summary>
    private readonly int[] _inLanes = new int[ReplicateLanes.Most];

    /// <summary>The seat that is being worked on, to which an error belongs; -1 while the lanes leap.</summary>
    private int _current;
    private bool _isSourceEmpty;

    public void Run(IReplicateSource source)
    {
        _isSourceEmpty = false;
        foreach (var seat in _seats)
            seat.Replicate = null;
        try
        {
            while (FillSeats(source) && Obey(source))
                TakeRound(source);
        }
        catch (SimulationException error) when (error.Replicate is null)
        {
            var failed = _seats[_current >= 0 ? _current : _inLanes[_batch.FailedLane]];
            throw ReplicateDriver.NamingReplicate(error, failed.Replicate!);
        }
    }

    /// <returns>Whether any seat is taken.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool FillSeats(IReplicateSource source)
    {
        bool isAnyTaken = false;
        for (int index = 0; index < (_isSourceEmpty ? _seats.Count : ReplicateLanes.Most); index++)
        {
            while (!IsTaken(index) && !_isSourceEmpty)
                SeatNext(index, source);
            isAnyTaken |= IsTaken(index);
        }
        return isAnyTaken;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool IsTaken(int index) => index < _seats.Count && _seats[index].Replicate is not null;

    private void SeatNext(int index, IReplicateSource source)
    {
        if (source.Take() is not { } replicate)
        {
            _isSourceEmpty = true;
            return;
        }
        if (index == _seats.Count)
            _seats.Add(new(plan, new(compiled, calibration)));
        _current = index;
        var seat = _seats[index];
        seat.Replicate = replicate;
        if (!seat.Driver.Start(replicate, source))
            Finish(seat, source);
    }

    /// <returns>False if the source says to stop.</returns>
    private bool Obey(IReplicateSource source)
    {
        var order = source.Poll();
        if (order is CheckpointOrStopRequest.Checkpoint or CheckpointOrStopRequest.CheckpointAndStop)
        {
            foreach (var seat in _seats.Where(seat => seat.Replicate is not null))
                seat.Driver.Checkpoint(seat.Replicate!, source);
        }
        return order is CheckpointOrStopRequest.Continue or CheckpointOrStopRequest.Checkpoint;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void TakeRound(IReplicateSource source)
    {
        int lanes = 0;
        for (_current = 0; _current < _seats.Count; _current++)
        {
            var seat = _seats[_current];
            if (!PrepareLeap(seat, source))
                continue;
            _batch.Load(lanes, seat.Simulator);
            _inLanes[lanes] = _current;
            lanes++;
        }
        if (lanes == 0)
            return;
        LeapTogether(lanes);
        for (int lane = 0; lane < lanes; lane++)
        {
            _current = _inLanes[lane];
            var seat = _seats[_current];
            Complete(seat, _batch.Unload(lane, seat.Simulator), source);
        }
    }

    /// <returns>Whether the seat's replicate is ready for a leap beside the others.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool PrepareLeap(Seat seat, IReplicateSource source)
    {
        var simulator = seat.Simulator;
        for (int alone = 0; seat.Replicate is not null && alone < seat.MostLeapsAlone; alone++)
        {
            if (simulator.Time >= seat.Driver.Stop)
            {
                StayAtStop(seat, source);
                continue;
            }
            simulator.PrepareLeap(seat.Driver.Stop);
            if (!simulator.IsFollowed)
                return true;
            Complete(seat, simulator.LeapAlone(), source);
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void LeapTogether(int lanes)
    {
        // Spare lanes repeat the first, and so can meet no error of their own.
        int padded = LeapKernelInputs.Pad(lanes);
        for (int lane = lanes; lane < padded; lane++)
            _batch.Load(lane, _seats[_inLanes[0]].Simulator);
        _current = -1;
        _batch.Leap(padded);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Complete(Seat seat, double fired, IReplicateSource source)
    {
        var driver = seat.Driver;
        bool crossed = seat.Simulator.CompleteLeap(fired, driver.Stop, driver.Floors, driver.Ceilings);
        if ((crossed || seat.Simulator.Time >= driver.Stop) && !driver.Arrive(seat.Replicate!, source))
            Finish(seat, source);
    }

    /// <summary>A stop may be due as soon as it is set.</summary>
    private static void StayAtStop(Seat seat, IReplicateSource source)
    {
        seat.Simulator.Advance(seat.Driver.Stop, seat.Driver.Floors, seat.Driver.Ceilings);
        if (!seat.Driver.Arrive(seat.Replicate!, source))
            Finish(seat, source);
    }

    private static void Finish(Seat seat, IReplicateSource source)
    {
        seat.Driver.Finish(seat.Replicate!, source);
        seat.Replicate = null;
    }

    private sealed class Seat(SimulationPlan plan, TauLeapSimulator<T> simulator)
    {
        public TauLeapSimulator<T> Simulator { get; } = simulator;
        public ReplicateDriver Driver { get; } = new(plan, simulator);

        /// <summary>Its share of the leaps between two pauses.</summary>
        public int MostLeapsAlone { get; } = 1 + simulator.LeapsBetweenPauses / ReplicateLanes.Most;

        /// <summary>Null while the seat is free.</summary>
        public Replicate? Replicate { get; set; }
    }
}
