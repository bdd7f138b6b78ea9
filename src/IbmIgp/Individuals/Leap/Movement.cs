using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Leap;

/// <summary>Moves some species together for a span of time, with their jump rates frozen: along one axis, and then along the other.</summary>
internal sealed class Movement<T>(CellState state, Faces faces, MovementLaw[] movers, CountSampler<T>? sampler) where T : unmanaged, IWide<T>
{
    private readonly Lines<T>[] _lines = [.. Enumerable.Range(0, state.Model.Rectangle.Dimensions).Select(axis => new Lines<T>(state.Model.Rectangle, axis, movers.Length, sampler))];
    private bool _fixedRatesKnown;

    /// <summary>Taking the axes in reverse every other time cancels most of the error of parting them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(double span, bool reversed)
    {
        for (int m = 0; m < movers.Length; m++)
        {
            if (movers[m].IsFixed && _fixedRatesKnown)
                continue;
            faces.Find(movers[m]);
            for (int axis = 0; axis < _lines.Length; axis++)
                _lines[axis].SetRates(m, faces.Forward(axis), faces.Backward(axis));
        }
        _fixedRatesKnown = true;
        for (int turn = 0; turn < _lines.Length; turn++)
        {
            var lines = _lines[reversed ? _lines.Length - 1 - turn : turn];
            for (int m = 0; m < movers.Length; m++)
                lines.SetCounts(m, state.Counts[movers[m].Species]);
            if (!lines.Sweep(span))
                throw TooFast();
            for (int m = 0; m < movers.Length; m++)
                lines.GetCounts(m, state.Counts[movers[m].Species]);
        }
    }

    private SimulationException TooFast() => new(
        $"At t = {Numbers.Short(state.Scalars[CellInputs.TimeSlot], 6)}, a rate of movement is too large to be a number. Look for a taxis signal or a motility that grows without bound.");
}
