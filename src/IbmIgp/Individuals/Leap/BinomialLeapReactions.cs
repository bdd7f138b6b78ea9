using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Models;
using IbmIgp.Sampling;
using static IbmIgp.Compilation.SimdCompositeOperations;
using static IbmIgp.Individuals.Leap.FiringRows;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Lets the events fire in every cell, one event after another. An event's firings are one draw from its
/// <see cref="FiringLaw{T}"/>, applied to all the species that it changes, and never more than those present can
/// supply.
/// </summary>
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

    /// <summary>Fewer cells than this fill so few vectors that packing them saves nothing.</summary>
    private const int LeastCellsToPack = 32;

    /// <summary>With fewer firings than this in the average cell, packing is the quickest way of all.</summary>
    private const double VeryRareMean = 0.08;

    private readonly AlignedArray<double> _work = new(Length);
    private readonly RareFirings<T>? _rare =
        sampler is null || state.Model.Habitat.Places < LeastCellsToPack ? null : new(sampler);
    private readonly FewFirings<T>? _few =
        sampler is null || state.Model.Habitat.Places < LeastCellsToPack ? null : new(sampler.Buffer);
    private readonly bool _isOneCell = state.Model.Habitat.Places == 1;
    private KernelColumn[]? _outputs;
    private KernelColumn[]? _probed;

    private enum DrawMethod
    {
        None,
        Rare,
        Few,
        General,
    }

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
        _outputs ??= [Row(Firings), Row(RateSlope), Row(Most)];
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
                var method = ChooseMethod(count);
                if (method == DrawMethod.Rare)
                {
                    double rare = DrawRare(reaction, start, count);
                    if (rare == 0 || (detector is null && reaction is { RateAfter: null, Sends: [] }))
                    {
                        total += ApplyRare(reaction, start, count, rare);
                        continue;
                    }
                    UnpackRare(count);
                }
                else if (method == DrawMethod.Few)
                {
                    _few!.Draw(reaction, ref _work[0], count);
                }
                else if (method == DrawMethod.None || !FindInEveryCell(reaction, start, count))
                {
                    continue;
                }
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

    private KernelColumn Row(int first) => new(_work.Items, _work.Start + first);

    /// <summary>The way of drawing depends on the rates alone, and never on the random numbers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private DrawMethod ChooseMethod(int count)
    {
        if (_rare is null)
            return DrawMethod.General;
        double expected = LeapCellCounts.Sum(_work.AsSpan(Firings, count));
        if (expected == 0)
            return DrawMethod.None;
        if (expected > VeryRareMean * count && FewFirings<T>.Suits(ref _work[0], count))
            return DrawMethod.Few;
        return expected < RareFirings<T>.LargestMean * count ? DrawMethod.Rare : DrawMethod.General;
    }

    /// <returns>The number of firings.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double DrawRare(LeapEventKernel reaction, int start, int count)
    {
        double fired = _rare!.Draw(reaction, ref _work[0], count);
        if (!double.IsNaN(fired))
            return fired;
        UnpackRare(count);
        throw BadRate(reaction, start, count);
    }

    /// <summary>For firings that nothing else needs to see.</summary>
    /// <returns>How many count as events.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double ApplyRare(LeapEventKernel reaction, int start, int count, double fired)
    {
        if (fired == 0)
            return 0;
        foreach (var (species, by) in reaction.Changes)
            _rare!.AddTo(state.Counts[species].AsSpan(start, count), by);
        return reaction.IsDeparture ? 0 : fired;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void UnpackRare(int count)
    {
        var fired = _work.AsSpan(Fired, count);
        fired.Clear();
        _rare!.AddTo(fired, by: 1);
    }

    /// <summary>Puts the firings in Fired, drawn or expected.</summary>
    /// <returns>False if there can be none.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool FindInEveryCell(LeapEventKernel reaction, int start, int count)
    {
        var (any, rising) = FiringLaw<T>.FindMeans(ref _work[0], count, reaction.IsEncounter, reaction.MaxRateSlope);
        if (any && sampler is not null)
            Draw(reaction, start, count, rising);
        return any;
    }

    /// <summary>Replaces the means in Fired by draws.</summary>
    [MethodImpl(Hot)]
    private void Draw(LeapEventKernel reaction, int start, int count, bool rising)
    {
        ref double work = ref _work[0];
        if (rising)
            FiringLaw<T>.Overdisperse(
                ref work,
                ref lanes is null ? ref sampler!.Buffer.Uniforms(count) : ref lanes.Spare,
                count
            );
        FiringLaw<T>.FindTrials(ref work, count);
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
            throw BadRate(reaction, start, count);
        FiringLaw<T>.LimitToSupply(ref work, count);
    }

    private SimulationException BadRate(LeapEventKernel reaction, int start, int count) =>
        state.BadRate(
            RateDiagnosis.Describe(reaction.Event),
            state.Model.MeanFieldRate(reaction.Event),
            start + _work.AsSpan(Fired, count).IndexOf(double.NaN)
        );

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
        _probed[0] = Row(Probe);
        columns.CopyTo(_probed, 1);
        for (int i = 0; i < count; i++)
        {
            work[Unit + i] = sampler is null ? work[Fired + i] / (1 << 16) : 1;
            work[Probe + i] = work[Fired + i] > 0 ? work[Fired + i] - work[Unit + i] : 0;
            work[Good + i] = 0;
        }
        for (int round = 0, open = 1; open > 0 && round < 64; round++)
        {
            rateAfter.Run(_probed, state.Scalars, [Row(Rate)], count);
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
