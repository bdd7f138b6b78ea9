using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Moves some species together for a span of time, with their jump rates frozen: along one axis, and then along the
/// other.
/// </summary>
internal sealed class LeapMovementStep<T>(
    LeapCellCounts state,
    LeapHopRates hopRates,
    CompiledLeapJumpRates[] movers,
    BatchBinomialSampler<T>? sampler
)
    where T : unmanaged, ISimdVector<T>
{
    private readonly AxisMovementSweep<T>[] _lines =
    [
        .. Enumerable
            .Range(0, state.Model.Rectangle.Dimensions)
            .Select(axis => new AxisMovementSweep<T>(state.Model.Rectangle, axis, movers.Length, sampler)),
    ];
    private bool _fixedRatesKnown;

    /// <summary>Taking the axes in reverse every other time cancels most of the error of parting them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(double span, bool reversed)
    {
        for (int m = 0; m < movers.Length; m++)
        {
            if (movers[m].IsFixed && _fixedRatesKnown)
                continue;
            hopRates.Compute(movers[m]);
            for (int axis = 0; axis < _lines.Length; axis++)
                _lines[axis].SetRates(m, hopRates.Forward(axis), hopRates.Backward(axis));
        }
        _fixedRatesKnown = true;
        for (int turn = 0; turn < _lines.Length; turn++)
        {
            var lines = _lines[reversed ? _lines.Length - 1 - turn : turn];
            for (int m = 0; m < movers.Length; m++)
                lines.SetCounts(m, state.Counts[movers[m].Species]);
            if (!lines.Sweep(span))
                throw TooFastError();
            for (int m = 0; m < movers.Length; m++)
                lines.GetCounts(m, state.Counts[movers[m].Species]);
        }
    }

    private SimulationException TooFastError()
    {
        string time = NumberText.Short(state.Scalars[LeapKernelInputs.TimeSlot], 6);
        return new(
            $"At t = {time}, a rate of movement is too large to be a number. "
                + "Look for a taxis signal or a motility that grows without bound."
        );
    }
}
