using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Moves some species together for a span of time, with their jump rates frozen: along one axis, and then along the
/// other. A move of first order is one <see cref="Walk"/>. In one of second order, <see cref="HopOnce"/> comes before
/// it.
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
    private readonly bool _sensesDensities = Array.Exists(movers, mover => mover.SensedSpecies.Length > 0);
    private bool _fixedRatesKnown;

    /// <summary>[mover][cell]: the counts before the hops, and then those after them.</summary>
    private double[][] Kept => field ??= Array.ConvertAll(movers, _ => new double[state.Cells]);

    /// <summary>The explicit stage of a move of second order, which takes up to half of its span.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void HopOnce(double span, bool reversed)
    {
        SetRates();
        for (int m = 0; _sensesDensities && m < movers.Length; m++)
            state.Counts[movers[m].Species].CopyTo(Kept[m], 0);
        for (int turn = 0; turn < _lines.Length; turn++)
        {
            var lines = LoadAxis(turn, reversed);
            if (!lines.HopOnce(span))
                throw TooFastError();
            Unload(lines);
        }
    }

    /// <summary>The implicit stage, which takes the rest of the span, or all of it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Walk(double span, bool reversed, bool afterHops)
    {
        if (!afterHops || (_sensesDensities && !TrySetRatesAtEnd()))
            SetRates();
        for (int turn = 0; turn < _lines.Length; turn++)
        {
            var lines = LoadAxis(turn, reversed);
            if (!lines.Sweep(span, afterHops))
                throw TooFastError();
            Unload(lines);
        }
    }

    /// <summary>Taking the axes in reverse every other time cancels most of the error of parting them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private AxisMovementSweep<T> LoadAxis(int turn, bool reversed)
    {
        var lines = _lines[reversed ? _lines.Length - 1 - turn : turn];
        for (int m = 0; m < movers.Length; m++)
            lines.SetCounts(m, state.Counts[movers[m].Species]);
        return lines;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Unload(AxisMovementSweep<T> lines)
    {
        for (int m = 0; m < movers.Length; m++)
            lines.GetCounts(m, state.Counts[movers[m].Species]);
    }

    /// <summary>
    /// Reads the rates at the counts foreseen for the end of the move, by counting what the hops did twice. That makes
    /// up for the rates of the first stage, which were those at its start.
    /// </summary>
    /// <returns>False if some rate is bad, which is no error at counts that are only foreseen.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TrySetRatesAtEnd()
    {
        for (int m = 0; m < movers.Length; m++)
        {
            ref double counts = ref state.Counts[movers[m].Species][0];
            ref double kept = ref Kept[m][0];
            for (int i = 0, cells = state.Cells; i < cells; i += T.Count)
            {
                var present = T.Load(ref counts, i);
                T.Store(T.Max(present + present - T.Load(ref kept, i), T.Of(0.5) * present), ref counts, i);
                T.Store(present, ref kept, i);
            }
        }
        try
        {
            SetRates();
            return true;
        }
        catch (SimulationException)
        {
            return false;
        }
        finally
        {
            for (int m = 0; m < movers.Length; m++)
                Kept[m].CopyTo(state.Counts[movers[m].Species], 0);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SetRates()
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
