using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// Exact simulation of one pool with many classes, by thinning (Lewis and Shedler 1979) against bounds that hold over
/// windows, as in the RSSA of Thanh, Priami and Zunino (2014). An event looks at one class's rates only, so its cost
/// does not grow with the number of classes. <see cref="SharedSums"/> has written each rate as a formula of a few sums.
/// <list type="number">
/// <item>
/// <see cref="BoundAll"/> bounds each occupied class's per-capita rates over windows of those sums and of time, and
/// chooses the quicker of two samplers.
/// </item>
/// <item>
/// <see cref="IClassSampler.Propose"/> takes proposals from a Poisson stream. For each it draws an individual and one
/// of its events by their bounds, accepts that by its real rate, and changes the counts and the sums.
/// <see cref="ClassEntrySampler"/> can do so for any model, and <see cref="ClassIndividualSampler"/> where individuals
/// live at about the same pace.
/// </item>
/// <item>
/// <see cref="Settle"/> bounds again the classes that depend on a sum that has left its window.
/// </item>
/// <item>
/// <see cref="ChannelRates.Reject"/> narrows the windows if most proposals are being rejected.
/// </item>
/// </list>
/// </summary>
internal sealed class ClassThinningSimulator : IPopulationSimulator
{
    private const int ProposalsPerPause = 1 << 20;
    private const int ProposalsPerInterruption = 16;

    private readonly ClassChannels _channels;
    private readonly ClassPool _pool;
    private readonly RateInputWindows _windows;
    private readonly PoissonProposalStream _proposals;
    private readonly ChannelRates _rates;
    private readonly ClassEntrySampler _entries;
    private readonly ClassIndividualSampler? _individuals;
    private readonly List<int> _movedSums = [];

    private IClassSampler _sampler;

    /// <summary>The work done so far, in proposals, but for that of bounding channels.</summary>
    private long _work;

    public ClassThinningSimulator(ClassChannels channels)
    {
        _channels = channels;
        _pool = new(channels);
        _windows = _pool.Windows;
        _proposals = _pool.Proposals;
        _rates = new(channels, _pool);
        _entries = new(channels, _pool, _rates);
        _individuals = ClassIndividualSampler.CanServe(channels) ? new(channels, _pool, _rates) : null;
        _sampler = _entries;
    }

    public double Time => _proposals.Now;
    public long Events => _pool.Events;
    public bool StopsChangePath => false;
    public bool IgnoresFloorsAndCeilings => true;
    public ReadOnlySpan<long> Totals => _pool.Counts.AsSpan(..^1);

    /// <summary>Whether the sampler in use is <see cref="ClassIndividualSampler"/>.</summary>
    public bool ListsIndividuals => _sampler == _individuals;

    private bool NeedsRefresh
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => _pool.NeedsAttention || _sampler.NeedsFitting;
    }

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        _pool.Load(time, counts, random);
        _rates.Reset();
        SetSignals(signals);
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        _windows.SetSignals(signals);
        _pool.HasBounds = false;
    }

    public void SetLimits(ReportingLimits? limits) => _pool.Totals.SetLimits(limits is null ? [] : limits.Sums);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        long pause = _work + _rates.Bounded + ProposalsPerPause;
        while (_work + _rates.Bounded < pause)
        {
            _work += ProposalsPerInterruption;
            Refresh();
            double stop = Math.Min(until, _windows.End);
            _sampler.Propose(_proposals.CountUntil(stop));
            if (_pool.Unsettled != ClassPool.None && _pool.Totals.IsAtLimit)
                return AdvanceResult.CrossedLimit;
            if (_proposals.Taken == _proposals.Length || NeedsRefresh)
                continue;
            _proposals.WaitUntil(stop);
            if (stop == until)
                return AdvanceResult.ReachedTime;
            _windows.MoveTimeWindow(stop);
            _pool.HasBounds = false;
        }
        return AdvanceResult.Paused;
    }

    public void CopyCounts(Span<long> counts) => Totals.CopyTo(counts);

    public void Save(BinaryWriter writer)
    {
        _pool.Save(writer);
        _rates.Save(writer);
        writer.Write(ListsIndividuals);
        _sampler.Save(writer);
    }

    public void Restore(BinaryReader reader)
    {
        _pool.Restore(reader);
        _rates.Restore(reader);
        _sampler = reader.ReadBoolean() ? _individuals! : _entries;
        _sampler.Restore(reader);
    }

    /// <summary>
    /// Brings the bounds and the sampler up to date. If the pace of proposals changes, those to come are drawn again,
    /// which is exact since waiting times have no memory.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Refresh()
    {
        if (_pool.Unsettled != ClassPool.None)
            Settle(_pool.Unsettled);
        _pool.Unsettled = ClassPool.None;
        if (NeedsRefresh)
        {
            if (!_pool.HasBounds || !_sampler.TryFit())
                BoundAll();
            _proposals.Discard();
        }
        if (_proposals.Taken < _proposals.Length)
            return;
        _proposals.DrawBatch(_sampler.Pace);
        _work += _proposals.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void BoundAll()
    {
        long[] counts = _pool.Counts;
        for (int actor = 0; actor < counts.Length; actor++)
        {
            if (counts[actor] > 0)
                _rates.Bound(actor);
        }
        _sampler = _individuals?.IsWorthwhile() == true ? _individuals : _entries;
        _sampler.Deal();
        _work += counts.Length / 4;
        _pool.HasBounds = true;
    }

    /// <summary>It draws nothing, and changes nothing that still holds, so that limits leave the path alone.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Settle(int firstChange)
    {
        var changes = _channels.ChangesFrom(firstChange);
        _movedSums.Clear();
        foreach (var change in changes)
        {
            foreach (int input in _channels.Memberships[change.Population].Inputs)
            {
                if (_windows.HasLeft(input))
                    MoveWindow(input);
            }
        }
        foreach (var change in changes)
            Cover([change.Population]);
        foreach (int input in _movedSums)
            Cover(_channels.ActorsUsing[input]);
    }

    private void MoveWindow(int input)
    {
        _windows.Recentre(input);
        _movedSums.Add(input);
        _sampler.ForgetBounds(_channels.ActorsUsing[input]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Cover(ReadOnlySpan<int> actors) => _pool.HasBounds = _pool.HasBounds && _sampler.TryCover(actors);
}
