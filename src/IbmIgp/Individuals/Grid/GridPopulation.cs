using System.Runtime.CompilerServices;
using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Individuals.Grid.Walkers;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// Exact simulation on a grid, by thinning (Lewis and Shedler 1979): proposals come at a rate that is proven to exceed the
/// real one, and each becomes an event with the ratio of the two. <see cref="CellSampler"/> can do that for any model.
/// <see cref="WalkerSampler"/> is faster where it applies; it is tried first, and again now and then after it has given up.
/// Both are exact, and the choice depends on the path alone, so changing over biases nothing.
/// </summary>
internal sealed class GridPopulation : IPopulation
{
    /// <summary>The work between pauses, in proposals.</summary>
    private const long PauseAfter = 1 << 19;

    /// <summary>Proposals for each individual and cell before the walkers are tried again. It doubles each time.</summary>
    private const double FirstRetry = 64;

    private readonly GridRates _rates;
    private readonly Proposals _proposals = new();
    private readonly Outlook _outlook;
    private readonly Census _census;
    private readonly WalkerSampler? _walkers;
    private CellSampler? _cells;
    private long[]? _handedOver;

    // While cells hold the individuals: when to try the walkers again, in proposals or by a fall in numbers.
    private double _retryAfter, _untilRetry, _retryBelow;

    public GridPopulation(GridRates rates)
    {
        (_rates, _outlook, _census) = (rates, new(rates), new(rates.Model.Species.Count));
        _walkers = rates.Walkers is { } walkers ? new(rates, walkers, _proposals, _outlook, _census) : null;
        Sampler = _walkers ?? (ISampler)Cells;
    }

    public ISampler Sampler { get; private set; }
    public double Time => _proposals.Now;
    public long Events => _census.Events;
    public bool StopsChangePath => false;
    public ReadOnlySpan<long> Totals => _census.Totals;

    private CellSampler Cells => _cells ??= new(new(_rates, _proposals, _outlook, _census));

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        _proposals.Begin(time, random);
        signals.CopyTo(_outlook.Signals);
        _census.Load(counts);
        _retryAfter = FirstRetry;
        Hold(counts, tryWalkers: true);
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_outlook.Signals);
        Sampler.FollowSignals();
        HandOverIfDue();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Halt Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        _census.Watch(floors, ceilings);
        for (long work = 0; !_census.Crossed;)
        {
            if (work >= PauseAfter)
                return Halt.Paused;
            var sampler = Sampler;
            work -= sampler.Work;
            if (_proposals.Taken == _proposals.Length)
                work += DrawBatch();
            else if (!Step(until))
                return Halt.Reached;
            work += sampler.Work;
            HandOverIfDue();
        }
        return Halt.Crossed;
    }

    public void CopyCounts(Span<long> counts) => Sampler.CopyCounts(counts);

    public void Save(BinaryWriter writer)
    {
        writer.Write(Sampler == _walkers);
        writer.WriteAll([_retryAfter, _untilRetry, _retryBelow]);
        writer.Write(Events);
        writer.WriteAll(Totals);
        _proposals.Write(writer);
        _outlook.Write(writer);
        Sampler.Write(writer);
    }

    public void Restore(BinaryReader reader)
    {
        Sampler = reader.ReadBoolean() ? _walkers! : Cells;
        (_retryAfter, _untilRetry, _retryBelow, _census.Events) = (reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble(), reader.ReadInt64());
        reader.ReadAll<long>(_census.Totals);
        _proposals.Read(reader);
        _outlook.Read(reader);
        Sampler.Read(reader);
    }

    /// <returns>The length of the batch.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int DrawBatch()
    {
        _untilRetry = _census.Individuals < _retryBelow ? -1 : _untilRetry - _proposals.Length;
        Sampler.Review(_proposals.Length);
        if (Sampler.GivesUp || _untilRetry < 0)
            return 0;
        _proposals.Draw(Sampler.TotalRate);
        Sampler.BeginBatch();
        return _proposals.Length;
    }

    /// <summary>Takes the proposals that are due; or, if none is, waits until the time asked for or the end of the outlook.</summary>
    /// <returns>False if the time asked for has come.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Step(double until)
    {
        double stop = Math.Min(until, _outlook.Horizon);
        if (_proposals.CountUntil(stop) is var due && due > _proposals.Taken)
        {
            Sampler.Propose(due);
            return true;
        }
        _proposals.WaitUntil(stop);
        if (stop == until)
            Sampler.Check();
        else
            Sampler.LookAhead();
        return stop < until;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void HandOverIfDue()
    {
        if (!Sampler.GivesUp && _untilRetry >= 0)
            return;
        _proposals.Discard();
        Sampler.CopyCounts(_handedOver ??= new long[Totals.Length * _rates.Model.Rectangle.Cells]);
        Hold(_handedOver, tryWalkers: Sampler != _walkers);
    }

    private void Hold(ReadOnlySpan<long> counts, bool tryWalkers)
    {
        (_untilRetry, _retryBelow) = (double.PositiveInfinity, 0);
        if (tryWalkers && _walkers is not null)
        {
            (Sampler = _walkers).Load(counts);
            if (!_walkers.GivesUp)
                return;
        }
        (Sampler = Cells).Load(counts);
        if (_rates.Walkers is not { } walkers)
            return;
        _untilRetry = (_retryAfter *= 2) * (Math.Min(_census.Individuals, walkers.MostIndividuals) + counts.Length / 8 + Proposals.Longest);
        _retryBelow = _census.Individuals > counts.Length / 64 + 64 ? _census.Individuals / 4 : 0;
    }
}
