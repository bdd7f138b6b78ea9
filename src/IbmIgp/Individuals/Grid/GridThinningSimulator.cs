using System.Runtime.CompilerServices;
using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Individuals.Grid.Patches;
using IbmIgp.Individuals.Grid.Walkers;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// Exact simulation on a grid or on patches, by thinning (Lewis and Shedler 1979): proposals come at a rate that is
/// proven to exceed the real one, and each becomes an event with the ratio of the two. It is best where numbers are too
/// small for leaps, since its time goes with the number of hops. Dispersal is an event that sends individuals away, and
/// <see cref="LandingSampler"/> draws where they land.
/// <list type="number">
/// <item>
/// <see cref="LoadSampler"/> gives the individuals to <see cref="RandomWalkerSampler"/> or
/// <see cref="PatchDirectSampler"/> where one of those applies, and otherwise to <see cref="RssaSampler"/>, which takes
/// any model. The sampler bounds the rates.
/// </item>
/// <item>
/// <see cref="DrawBatch"/> draws proposals at the total of the bounds.
/// </item>
/// <item>
/// <see cref="Step"/> has the sampler accept or reject those that are due, and renew bounds that have expired.
/// </item>
/// <item>
/// <see cref="SwitchSamplerIfDue"/> leaves the first sampler when it gives up, and tries it again now and then. All
/// samplers are exact, and the choice depends on the path alone, so changing over biases nothing.
/// </item>
/// </list>
/// </summary>
internal sealed class GridThinningSimulator : IPopulationSimulator
{
    /// <summary>The work between pauses, in proposals.</summary>
    private const long PauseAfter = 1 << 19;

    /// <summary>
    /// Proposals for each individual and cell before the faster sampler is tried again. It doubles each time.
    /// </summary>
    private const double FirstRetry = 64;

    private readonly GridRateFormulas _rates;
    private readonly PoissonProposalStream _proposals;
    private readonly EnvironmentBounds _environmentBounds;
    private readonly PopulationTotals _populationTotals;
    private readonly LandingSampler _landings;

    /// <summary>The sampler that is faster than the RSSA, if the model has one. It may give up.</summary>
    private readonly IGridSampler? _faster;

    private RssaSampler? _rssa;
    private long[]? _transferredCounts;

    // While the RSSA holds the individuals: when to try the other again, in proposals or by a fall in numbers.
    private double _retryAfter;
    private double _untilRetry;
    private double _retryBelow;

    public GridThinningSimulator(GridRateFormulas rates)
    {
        _rates = rates;
        _proposals = rates.Direct is null ? new() : new(PatchSlots.LongestBatch(rates.Model.Habitat.Places));
        _environmentBounds = new(rates);
        _populationTotals = new(rates.Model.Populations.Count);
        _landings = new(rates, _proposals, _environmentBounds, _populationTotals);
        if (rates.Direct is not null)
            _faster = new PatchDirectSampler(rates, _proposals, _environmentBounds, _populationTotals, _landings);
        else if (rates.Walkers is { } walkers)
            _faster = new RandomWalkerSampler(
                rates,
                walkers,
                _proposals,
                _environmentBounds,
                _populationTotals,
                _landings
            );
        Sampler = _faster ?? Rssa;
    }

    public IGridSampler Sampler { get; private set; }
    public double Time => _proposals.Now;
    public long Events => _populationTotals.Events;
    public bool StopsChangePath => false;
    public ReadOnlySpan<long> Totals => _populationTotals.Totals;

    private RssaSampler Rssa =>
        _rssa ??= new(new(_rates, _proposals, _environmentBounds, _populationTotals, _landings));

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        _proposals.Begin(time, random);
        _environmentBounds.SetSignals(signals);
        _populationTotals.Load(counts);
        _retryAfter = FirstRetry;
        LoadSampler(counts, tryFaster: true);
        _landings.Varying?.Load(Sampler);
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        _environmentBounds.SetSignals(signals);
        _landings.Varying?.ForgetAll();
        Sampler.OnSignalsChanged();
        SwitchSamplerIfDue();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        _populationTotals.SetLimits(floors, ceilings);
        long work = 0;
        while (!_populationTotals.CrossedLimit)
        {
            if (work >= PauseAfter)
                return AdvanceResult.Paused;
            var sampler = Sampler;
            work -= sampler.Work;
            if (_proposals.Taken == _proposals.Length)
                work += DrawBatch();
            else if (!Step(until))
                return AdvanceResult.ReachedTime;
            work += sampler.Work;
            SwitchSamplerIfDue();
        }
        return AdvanceResult.CrossedLimit;
    }

    public void CopyCounts(Span<long> counts) => Sampler.CopyCounts(counts);

    public void Save(BinaryWriter writer)
    {
        writer.Write(Sampler == _faster);
        writer.WriteAll([_retryAfter, _untilRetry, _retryBelow]);
        writer.Write(Events);
        writer.WriteAll(Totals);
        _proposals.Write(writer);
        _environmentBounds.Write(writer);
        Sampler.Write(writer);
    }

    public void Restore(BinaryReader reader)
    {
        Sampler = reader.ReadBoolean() ? _faster! : Rssa;
        _retryAfter = reader.ReadDouble();
        _untilRetry = reader.ReadDouble();
        _retryBelow = reader.ReadDouble();
        _populationTotals.Events = reader.ReadInt64();
        reader.ReadAll<long>(_populationTotals.Totals);
        _proposals.Read(reader);
        _environmentBounds.Read(reader);
        Sampler.Read(reader);
        _landings.Varying?.Load(Sampler);
    }

    /// <returns>The length of the batch.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int DrawBatch()
    {
        _untilRetry = _populationTotals.Individuals < _retryBelow ? -1 : _untilRetry - _proposals.Length;
        Sampler.RetuneIfDue(_proposals.Length);
        if (Sampler.IsUnsuitable || _untilRetry < 0)
            return 0;
        _proposals.DrawBatch(Sampler.TotalRate);
        Sampler.BeginBatch();
        return _proposals.Length;
    }

    /// <summary>
    /// Takes the proposals that are due; or, if none is, waits until the time asked for or until the bounds expire.
    /// </summary>
    /// <returns>False if the time asked for has come.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Step(double until)
    {
        double stop = Math.Min(until, _environmentBounds.ValidUntil);
        int due = _proposals.CountUntil(stop);
        if (due > _proposals.Taken)
        {
            Sampler.ProcessProposals(due);
            return true;
        }
        _proposals.WaitUntil(stop);
        if (stop == until)
            Sampler.CheckRates();
        else
            Sampler.RenewBounds();
        return stop < until;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void SwitchSamplerIfDue()
    {
        if (!Sampler.IsUnsuitable && _untilRetry >= 0)
            return;
        _proposals.Discard();
        _transferredCounts ??= new long[Totals.Length * _rates.Model.Habitat.Places];
        Sampler.CopyCounts(_transferredCounts);
        LoadSampler(_transferredCounts, tryFaster: Sampler != _faster);
    }

    private void LoadSampler(ReadOnlySpan<long> counts, bool tryFaster)
    {
        _untilRetry = double.PositiveInfinity;
        _retryBelow = 0;
        if (tryFaster && _faster is not null)
        {
            Sampler = _faster;
            Sampler.Load(counts);
            if (!Sampler.IsUnsuitable)
                return;
        }
        Sampler = Rssa;
        Sampler.Load(counts);
        if (_faster is null)
            return;
        _retryAfter *= 2;
        long listed = Math.Min(_populationTotals.Individuals, _rates.Walkers?.MostIndividuals ?? counts.Length);
        _untilRetry = _retryAfter * (listed + counts.Length / 8 + PoissonProposalStream.MaxBatchLength);
        _retryBelow = _populationTotals.Individuals > counts.Length / 64 + 64 ? _populationTotals.Individuals / 4 : 0;
    }
}

/// <summary>
/// Holds a grid's individuals, bounds their rates, and turns proposals into events. Whenever it changes what a proposal
/// means, it discards the rest of the batch.
/// </summary>
internal interface IGridSampler
{
    /// <summary>The rate at which proposals must come.</summary>
    double TotalRate { get; }

    /// <summary>Whether it can go no further, or only slowly. It can still give its counts.</summary>
    bool IsUnsuitable { get; }

    /// <summary>A running measure of the work done besides the proposals, in proposals.</summary>
    long Work { get; }

    /// <summary>Starts afresh from counts, [species × cells + cell], whose totals are already known.</summary>
    void Load(ReadOnlySpan<long> counts);

    /// <summary>Between batches, after one of so many proposals.</summary>
    void RetuneIfDue(int proposals);

    /// <summary>A new batch has been drawn.</summary>
    void BeginBatch();

    /// <summary>
    /// Takes the batch's proposals up to a number. It stops sooner at a crossing, and may for reasons of its own.
    /// </summary>
    void ProcessProposals(int due);

    /// <summary>The bounds on the environment have expired.</summary>
    void RenewBounds();

    /// <summary>The noises have new values.</summary>
    void OnSignalsChanged();

    /// <summary>At a stop: throws if a rate is bad now. It changes nothing.</summary>
    void CheckRates();

    void CopyCounts(Span<long> counts);

    void Write(BinaryWriter writer);

    void Read(BinaryReader reader);
}
