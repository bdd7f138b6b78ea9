using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Text;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// The windows of time over which the direct method bounds rates that use t. A lane's window is halved when it has too
/// many rejections, and doubled when it ends with few.
/// </summary>
internal sealed class ThinningWindows<T>(Model model, DirectMethodKernel step, DirectMethodLanes<T> lanes)
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>The rejections that a fresh window may have before it is halved.</summary>
    private const double InitialRejectionAllowance = 8;

    private readonly double[] _lengths = new double[DirectMethodKernel.Lanes];
    private readonly double[] _inputs = new double[2 + model.Signals.Count];
    private readonly double[] _bounds = new double[step.Rows - step.TimeBounds];

    /// <summary>How long a lane's next window may be.</summary>
    public ref double LengthOf(int lane) => ref _lengths[lane];

    /// <summary>For a replicate that is new to its lane.</summary>
    public void Reset(int lane)
    {
        lanes.Set(step.WindowEnd, lane, double.PositiveInfinity);
        _lengths[lane] = model.Run.Until / 64;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Open(int lane, double time, Replicate replicate)
    {
        double latest = Math.Min(model.Run.Until, replicate.Environment.NextChange);
        double end = Math.Min(Math.Max(time + _lengths[lane], Math.BitIncrement(time)), latest);
        _inputs[0] = time;
        _inputs[1] = end;
        replicate.Environment.Signals.CopyTo(_inputs.AsSpan(2));
        step.WindowBounds!.Run(_inputs, _bounds);
        for (int i = 0; i < _bounds.Length; i++)
            lanes.Set(step.TimeBounds + i, lane, _bounds[i]);
        _lengths[lane] = Math.Min(_lengths[lane], 2 * (end - time));
        lanes.Set(step.WindowEnd, lane, end);
        lanes.Now(step.RejectionAllowance, lane) = InitialRejectionAllowance;
    }

    /// <summary>Takes note that a lane's last step went past a time at which it must stop.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void NoteStop(int lane, double time)
    {
        bool hasEnded = step.UsesThinning && time == lanes.Now(step.WindowEnd, lane);
        if (hasEnded && lanes.Before(step.RejectionAllowance, lane) >= InitialRejectionAllowance - 2)
            _lengths[lane] *= 2;
    }

    /// <exception cref="SimulationException">No window is short enough.</exception>
    public void Halve(int lane, double time, Replicate replicate)
    {
        _lengths[lane] /= 2;
        if (_lengths[lane] > 1e-20 * model.Run.Until)
            return;
        throw new SimulationException(
            $"Just after t = {NumberText.Short(time, 6)} in replicate {replicate.Number}, a rate "
                + "that depends on t has no finite bound. Look for a division by zero."
        )
        {
            Replicate = replicate.Number,
        };
    }
}
