using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Models;
using IbmIgp.Sampling;
using static IbmIgp.Compilation.SimdCompositeOperations;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Lets the events fire in every cell, one event after another. An event's firings are one draw, applied to all the
/// species that it changes, and never more than those present can supply.
/// </summary>
/// <remarks>
/// Left to itself, an event whose rate changes by a fixed amount with each firing fires a binomial number of times if
/// the rate falls, a Poisson number if it stays, and a negative binomial number if it rises. Taking that amount from
/// the first firing gives the mean and the variance to second order in the span, for one individual as for a billion.
/// </remarks>
/// <param name="state">The counts to change.</param>
/// <param name="eventKernels">The events.</param>
/// <param name="sampler">The source of chance, or null to use expected values.</param>
/// <param name="transit">Takes those who leave by a kernel. It is null if all that the events do is local.</param>
/// <param name="lanes">Where cells are replicates, it gives their random numbers and counts their firings.</param>
internal sealed class BinomialLeapReactions<T>(
    LeapCellCounts state,
    LeapEventKernel[] eventKernels,
    BatchBinomialSampler<T>? sampler,
    LeapTransit<T>? transit = null,
    ReplicateLanes<T>? lanes = null
)
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;
    private const int Firings = 0;
    private const int RateSlope = LeapCellCounts.ChunkLength;
    private const int Most = 2 * RateSlope;
    private const int Trials = 3 * RateSlope;
    private const int Chances = 4 * RateSlope;
    private const int Fired = 5 * RateSlope;

    private readonly double[] _work = new double[6 * LeapCellCounts.ChunkLength];
    private readonly bool _isOneCell = state.Model.Habitat.Places == 1;
    private KernelColumn[]? _outputs;
    private KernelColumn[]? _probed;

    /// <summary>Runs each event for a span, with the rates at a time, in the order of the file or against it. It stops
    /// as soon as a goal that is watched is reached.</summary>
    /// <returns>The number of firings drawn, departures apart.</returns>
    [MethodImpl(Hot)]
    public double Run(
        double time,
        double span,
        bool reversed,
        ThresholdCrossingDetector? detector,
        LateRateCorrection<T>? correction = null
    )
    {
        state.Scalars[LeapKernelInputs.TimeSlot] = time;
        state.Scalars[LeapKernelInputs.SpanSlot] = span;
        _outputs ??= [new(_work, Firings), new(_work, RateSlope), new(_work, Most)];
        double total = 0;
        int lastStart = (state.Cells - 1) / LeapCellCounts.ChunkLength * LeapCellCounts.ChunkLength;
        for (int done = 0; done < state.Cells; done += LeapCellCounts.ChunkLength)
        {
            // A total that is watched couples the cells, so their order must be symmetric too.
            int start = reversed && detector is not null ? lastStart - done : done;
            int count = Math.Min(LeapCellCounts.ChunkLength, state.Cells - start);
            correction?.Measure(start, count);
            for (int e = 0; e < eventKernels.Length; e++)
            {
                int index = reversed ? eventKernels.Length - 1 - e : e;
                var reaction = eventKernels[index];
                reaction.Kernel.Run(state.ColumnsFrom(start), state.Scalars, _outputs, count);
                if (transit is not null)
                    SettleIfRateIsBad(reaction, start, count);
                correction?.Apply(index, ref _work[Firings], count);
                lanes?.DrawNumbers(count);
                var (any, rising) = FindMeans(ref _work[0], count, reaction.IsEncounter, reaction.MaxRateSlope);
                if (!any)
                    continue;
                if (sampler is not null)
                    Draw(reaction, start, count, rising);
                if (reaction.RateAfter is { } rateAfter)
                    TruncateAtZeroRate(rateAfter, start, count);
                double fired =
                    sampler is null || lanes is not null ? 0 : LeapCellCounts.Sum(_work.AsSpan(Fired, count));
                if (fired > 1 && detector is not null)
                    fired = KeepFirings(detector.FiringsUntilTrigger(reaction), fired);
                if (sampler is null)
                    DropBadMeans(count);
                foreach (var (species, by) in reaction.Changes)
                    Apply(ref state.Counts[species][start], by, count);
                if (reaction.Sends.Length > 0 && (sampler is null || fired > 0))
                    transit!.Send(reaction, start, _work.AsSpan(Fired, count), detector);
                lanes?.AddFirings(ref _work[Fired], count);
                total += reaction.IsDeparture ? 0 : fired;
                detector?.Add(reaction, fired);
                if (detector is { IsReached: true })
                    return total;
            }
        }
        return total;
    }

    /// <summary>
    /// While some are on their way and `near` lags behind the counts, a rate may be bad that is good in every real
    /// state, such as one that divides by `near`. So it is found again once both have caught up.
    /// </summary>
    [MethodImpl(Hot)]
    private void SettleIfRateIsBad(LeapEventKernel reaction, int start, int count)
    {
        if (!double.IsNaN(LeapCellCounts.Sum(_work.AsSpan(Firings, count))) || sampler is null)
            return;
        transit!.Land();
        state.Near.Refresh();
        reaction.Kernel.Run(state.ColumnsFrom(start), state.Scalars, _outputs, count);
    }

    /// <summary>
    /// Puts the mean firings in Fired, and in Chances the share by which their variance falls short of that.
    /// </summary>
    /// <returns>Whether anything can happen, and whether some rate rises as it does.</returns>
    [MethodImpl(Hot)]
    private static (bool Any, bool Rising) FindMeans(ref double work, int count, bool isEncounter, double mostBend)
    {
        T idle = T.OfBits(ulong.MaxValue);
        T rising = T.Of(0);
        for (int i = 0; i < count; i += T.Count)
        {
            T firings = T.Load(ref work, Firings + i);
            T none = T.Equal(firings, T.Of(0));
            var z = Min(T.Select(none, T.Of(0), T.Load(ref work, RateSlope + i)), T.Of(mostBend));
            // growth = (e^z - 1) / z, by its series where the subtraction would lose digits, which is nearly
            // everywhere.
            T z2 = z * z;
            T near = T.Less(z2, T.Of(0.04));
            var even = T.Fma(
                T.Fma(T.Fma(T.Fma(T.Of(1.0 / 362880), z2, T.Of(1.0 / 5040)), z2, T.Of(1.0 / 120)), z2, T.Of(1.0 / 6)),
                z2,
                T.Of(1)
            );
            var growth = T.Fma(
                T.Fma(T.Fma(T.Fma(T.Of(1.0 / 40320), z2, T.Of(1.0 / 720)), z2, T.Of(1.0 / 24)), z2, T.Of(0.5)),
                z,
                even
            );
            if (!All(near))
                growth = T.Select(near, growth, (SimdMath<T>.Exp(z) - T.Of(1)) / z);
            T.Store(T.Of(0) - z * growth, ref work, Chances + i);
            // A rate that falls as a square has this exact mean, however stiff it is.
            if (isEncounter)
                growth = T.Select(T.Less(z, T.Of(0)), T.Of(1) / T.Fma(z, T.Of(-0.5), T.Of(1)), growth);
            T.Store(Min(firings * growth, T.Load(ref work, Most + i)), ref work, Fired + i);
            idle = idle & none;
            rising = rising | T.Less(T.Of(0), z);
        }
        return (!All(idle), T.Signs(rising) != 0);
    }

    /// <summary>Replaces the means in Fired by draws.</summary>
    [MethodImpl(Hot)]
    private void Draw(LeapEventKernel reaction, int start, int count, bool rising)
    {
        ref double work = ref _work[0];
        if (rising)
            Overdisperse(ref work, ref lanes is null ? ref sampler!.Buffer.Uniforms(count) : ref lanes.Spare, count);
        for (int i = 0; i < count; i += T.Count)
        {
            T mean = T.Load(ref work, Fired + i);
            T shortfall = T.Load(ref work, Chances + i);
            var trials = Max(T.Floor(mean / shortfall + T.Of(0.5)), T.Floor(mean + T.Of(1 - 1e-9)));
            trials = T.Select(T.Less(T.Of(1e-30), shortfall), Max(trials, T.Of(1)), T.Of(PoissonSampler.Trials));
            T.Store(trials, ref work, Trials + i);
            T.Store(Min(mean / trials, T.Of(1)), ref work, Chances + i);
        }
        var fired = _work.AsSpan(Fired, count);
        bool isDrawn;
        if (lanes is not null)
        {
            isDrawn = sampler!.DrawAt(
                ref _work[Trials],
                ref _work[Chances],
                ref lanes.Normals,
                ref lanes.Uniforms,
                fired
            );
        }
        else if (_isOneCell)
        {
            fired[0] = sampler!.Draw(_work[Trials], _work[Chances]);
            isDrawn = !double.IsNaN(fired[0]);
        }
        else
        {
            isDrawn = sampler!.Draw(_work.AsSpan(Trials, count), _work.AsSpan(Chances, count), fired);
        }
        if (!isDrawn)
            throw state.BadRate(
                RateDiagnosis.Describe(reaction.Event),
                state.Model.MeanFieldRate(reaction.Event),
                start + Array.FindIndex(_work, Fired, count, double.IsNaN) - Fired
            );
        for (int i = 0; i < count; i += T.Count)
            T.Store(Min(T.Load(ref work, Fired + i), T.Load(ref work, Most + i)), ref work, Fired + i);
    }

    /// <summary>
    /// A negative binomial is a Poisson whose mean has a gamma law. Two values of the mean, at Gauss's points, share
    /// that law's mean, variance and skewness, and cost one uniform number.
    /// </summary>
    [MethodImpl(Hot)]
    private static void Overdisperse(ref double work, ref double uniforms, int count)
    {
        for (int i = 0; i < count; i += T.Count)
        {
            T mean = T.Load(ref work, Fired + i);
            T excess = T.Of(0) - T.Load(ref work, Chances + i);
            var variance = Min(excess / mean, T.Of(1e6));
            T centre = T.Of(1) + variance;
            T reach = T.Sqrt(variance * centre);
            var high = T.Less(reach, T.Fma(T.Load(ref uniforms, i), T.Of(-2), T.Of(1)) * centre);
            T.Store(
                T.Select(T.Less(T.Of(0), excess), mean * T.Select(high, centre + reach, centre - reach), mean),
                ref work,
                Fired + i
            );
        }
    }

    /// <summary>
    /// Drops firings at random until no more than so many are left. A pulse must act at the very event that triggers
    /// it: a rescue at one individual would come too late after two deaths at once.
    /// </summary>
    /// <returns>How many are left.</returns>
    private double KeepFirings(double most, double fired)
    {
        while (fired > most)
        {
            double uniform = sampler!.Buffer.Uniforms(LeapKernelInputs.WidestVector);
            double dropped = Math.Min(Math.Floor(uniform * fired), fired - 1);
            int cell = Fired;
            while (dropped >= _work[cell])
            {
                dropped -= _work[cell];
                cell++;
            }
            _work[cell]--;
            fired--;
        }
        return fired;
    }

    /// <summary>Cuts the firings short at the first state where the event's rate is no longer positive.</summary>
    [MethodImpl(Hot)]
    private void TruncateAtZeroRate(ArrayKernel rateAfter, int start, int count)
    {
        // The search halves the range between a number of firings that can be followed by another, and one that cannot.
        // Expected values are searched in small fractions instead of whole firings.
        const int Good = Firings;
        const int Unit = RateSlope;
        const int Probe = Trials;
        const int Rate = Chances;
        var work = _work;
        var columns = state.ColumnsFrom(start);
        _probed ??= new KernelColumn[1 + columns.Length];
        _probed[0] = new(work, Probe);
        columns.CopyTo(_probed, 1);
        for (int i = 0; i < count; i++)
        {
            work[Unit + i] = sampler is null ? work[Fired + i] / (1 << 16) : 1;
            work[Probe + i] = work[Fired + i] > 0 ? work[Fired + i] - work[Unit + i] : 0;
            work[Good + i] = 0;
        }
        for (int round = 0, open = 1; open > 0 && round < 64; round++)
        {
            rateAfter.Run(_probed, state.Scalars, [new(work, Rate)], count);
            open = 0;
            for (int i = 0; i < count; i++)
            {
                if (work[Probe + i] == work[Good + i])
                    continue;
                work[(work[Rate + i] > 0 ? Good : Fired) + i] = work[Probe + i];
                work[Probe + i] =
                    work[Good + i]
                    + work[Unit + i] * Math.Floor((work[Fired + i] - work[Good + i]) / (2 * work[Unit + i]));
                open += work[Probe + i] > work[Good + i] ? 1 : 0;
            }
        }
    }

    [MethodImpl(Hot)]
    private void Apply(ref double counts, double by, int count)
    {
        ref double fired = ref _work[Fired];
        for (int i = 0; sampler is not null && i < count; i += T.Count)
            T.Store(T.Fma(T.Of(by), T.Load(ref fired, i), T.Load(ref counts, i)), ref counts, i);
        // Expected values can round to below 0.
        for (int i = 0; sampler is null && i < count; i += T.Count)
            T.Store(Max(T.Fma(T.Of(by), T.Load(ref fired, i), T.Load(ref counts, i)), T.Of(0)), ref counts, i);
    }

    /// <summary>Expected values can overshoot to where a rate is bad. Only individuals have errors to report.</summary>
    [MethodImpl(Hot)]
    private void DropBadMeans(int count)
    {
        ref double fired = ref _work[Fired];
        for (int i = 0; i < count; i += T.Count)
        {
            var mean = T.Load(ref fired, i);
            T.Store(mean & T.Equal(mean, mean), ref fired, i);
        }
    }
}
