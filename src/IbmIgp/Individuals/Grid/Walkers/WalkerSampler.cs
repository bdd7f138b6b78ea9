using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// For individuals whose movement depends on place alone, in cells that hold up to some tens: each individual is listed, and a
/// proposal picks one. A hop then needs no rate and no bookkeeping, however sparse the population. For each proposal it
/// (1) spins the wheel for a sector and an individual;
/// (2) moves the individual, if the sector is one of hops; or
/// (3) weighs the real rates of its events against their bound; and
/// (4) renews the bounds if a cell has passed its cap or a herd has outgrown the wheel.
/// </summary>
internal sealed unsafe class WalkerSampler : ISampler
{
    // Rough costs in nanoseconds: of a proposal, and of weighing events. By cells: of a hop in a crowd, of one by a loner, and
    // the extra for any other event.
    private const double ProposalCost = 4, WeighingCost = 25, CrowdCost = 7, LonerCost = 400, CellEventCost = 120;

    private readonly GridRates _rates;
    private readonly WalkerRates _walkers;
    private readonly Proposals _proposals;
    private readonly Outlook _outlook;
    private readonly Census _census;
    private readonly Herd[] _herds;
    private readonly Wheel _wheel;
    private readonly Batch _batch;
    private readonly WalkerBounds _bounds;
    private readonly double[] _inputs, _outputs;
    private Stint _stint;

    public WalkerSampler(GridRates rates, WalkerRates walkers, Proposals proposals, Outlook outlook, Census census)
    {
        (_rates, _walkers, _proposals, _outlook, _census) = (rates, walkers, proposals, outlook, census);
        _herds = [.. rates.Model.Species.Select(_ => new Herd(rates.Model.Rectangle, rates.Neighbourhood))];
        _wheel = new(walkers, _herds);
        _batch = new(walkers, _wheel, _herds);
        _bounds = new(rates, walkers, outlook, _herds, _wheel);
        (_inputs, _outputs) = (new double[rates.Words.MostValues], new double[rates.Words.MostValues]);
    }

    public double TotalRate => _wheel.TotalRate;
    public bool GivesUp { get; private set; }
    public long Work { get; private set; }

    private long Individuals => _census.Individuals;

    public void Load(ReadOnlySpan<long> counts)
    {
        if (GivesUp = Individuals > _walkers.MostIndividuals)
            return;
        int cells = _rates.Model.Rectangle.Cells;
        for (int s = 0; s < _herds.Length; s++)
            _herds[s].Cap = CapOver((int)_herds[s].Load(counts.Slice(s * cells, cells), (int)_census.Totals[s]));
        _stint = new() { Length = 1024 + Individuals / 2, EventsBefore = _census.Events };
        FollowSignals();
    }

    /// <summary>Now and then lowers the caps, and gives up if loose bounds make this the slower way.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Review(int proposals)
    {
        if ((_stint.Proposed += proposals) < _stint.Length)
            return;
        long company = 0, events = _census.Events - _stint.EventsBefore;
        foreach (var herd in _herds)
        {
            var (largest, own) = herd.Survey();
            (herd.Cap, company) = (CapOver(largest), company + own);
        }
        double byCells = events * (CrowdCost + LonerCost * (Individuals + 1) / (company + 1)) + _stint.Happened * CellEventCost;
        bool isSlower = ProposalCost * _stint.Proposed + WeighingCost * _stint.Weighed > byCells;
        _stint = new() { Length = 4096 + 8 * Individuals, EventsBefore = _census.Events };
        LookAhead();
        GivesUp |= isSlower;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void LookAhead()
    {
        _proposals.Discard();
        GivesUp = !_bounds.TryRenew(_proposals.Now);
        Work += 64;
    }

    public void FollowSignals()
    {
        _outlook.Signals.CopyTo(_inputs.AsSpan(2));
        LookAhead();
    }

    /// <summary>The bounds rule out negative rates here, or this sampler would have given up.</summary>
    public void Check()
    {
    }

    public void CopyCounts(Span<long> counts)
    {
        for (int s = 0, cells = _rates.Model.Rectangle.Cells; s < _herds.Length; s++)
            _herds[s].CopyCounts(counts.Slice(s * cells, cells));
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_stint]);
        foreach (var herd in _herds)
            herd.Write(writer);
        _wheel.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        reader.ReadAll(new Span<Stint>(ref _stint));
        foreach (var herd in _herds)
            herd.Read(reader);
        _wheel.Read(reader);
        BeginBatch();
        _outlook.Signals.CopyTo(_inputs.AsSpan(2));
        GivesUp = false;
    }

    public void BeginBatch() => _batch.Decode(_proposals);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Propose(int due)
    {
        long hops = 0;
        var entries = _batch.Entries;
        for (bool goOn = true; goOn;)
        {
            int end = Math.Min(*_batch.NextEvent, due), at = _batch.Hop(_proposals.Taken, end, ref hops);
            _proposals.Taken = Math.Min(at + 1, due);
            if (at == due)
                break;
            _batch.NextEvent++;
            goOn = at < end ? RaiseCap(entries[at]) : entries[at].Sector->Species == _herds.Length ? WeighImmigration(entries[at]) : Weigh(entries[at]);
        }
        _census.Events += hops;
    }

    private static int CapOver(int count) => count == 0 ? 0 : count + 1 + count / 32;

    // Each of the next four returns whether the batch can go on.
    private bool RaiseCap(Batch.Entry hop)
    {
        var herd = _herds[hop.Sector->Species];
        herd.Cap = CapOver(herd.CountIn(*hop.Place));
        LookAhead();
        return false;
    }

    /// <summary>Decides whether an individual carries out one of its events.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Weigh(Batch.Entry proposal)
    {
        _stint.Weighed++;
        int cell = *proposal.Place, count = proposal.Sector->Tallies[cell] >> Herd.CountShift;
        if (count == 0)
            return true;
        var repertoire = _walkers.Repertoires[proposal.Sector->Species];
        var sums = new RunningSums(Evaluate(repertoire.Rates, cell).AsSpan(repertoire.Offset), repertoire.Length);
        if (!sums.AreSound)
            throw StateOf(cell).BadEvent();
        double level = _proposals.Random.NextUniform() * proposal.Sector->Rate * count;
        return level >= sums.Total || Happen(repertoire.Changes[sums.Choose(level)], cell, proposal.Place);
    }

    private bool WeighImmigration(Batch.Entry proposal)
    {
        var immigration = _rates.Immigration;
        var sums = new RunningSums(Evaluate(immigration.Rates, 0), immigration.Events.Count);
        if (!sums.AreSound)
            throw immigration.Error(StateOf);
        double level = _proposals.Random.NextUniform() * proposal.Sector->Rate;
        return level >= sums.Total || (sums.Choose(level) is var chosen && Happen(immigration.Changes[chosen], immigration.Place(chosen, ref _proposals.Random), null));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Happen((int Species, int By)[] changes, int cell, int* actor)
    {
        _census.Events++;
        _stint.Happened++;
        bool covered = true;
        foreach (var (species, by) in changes)
        {
            var herd = _herds[species];
            if (by < 0)
                herd.Remove(ref *actor);
            for (int born = 0; born < by; born++)
                herd.Add(cell);
            if (herd.CountIn(cell) > herd.Cap)
                (herd.Cap, covered) = (CapOver(herd.CountIn(cell)), false);
            covered &= herd.IsAsPlanned;
            _census.Add(species, by);
        }
        if (!covered)
            LookAhead();
        return covered && !_census.Crossed;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double[] Evaluate(Formula formula, int cell)
    {
        var (herds, inputs, at) = (_herds, _inputs, 2 + _outlook.Signals.Length);
        if (_rates.UsesTime)
            inputs[1] = _outlook.TimeFor(_proposals);
        foreach (int species in formula.Own.Species)
            inputs[at++] = herds[species].CountIn(cell);
        foreach (double[] field in formula.Own.Fields)
            inputs[at++] = field[cell];
        formula.Scalar.Run(inputs, _outputs);
        return _outputs;
    }

    private CellState StateOf(int cell) => new(_rates.Model, cell, _proposals.Now, [.. _herds.Select(herd => (long)herd.CountIn(cell))], _outlook.Signals);

    /// <summary>What has been done since the last review.</summary>
    private struct Stint
    {
        public long Length, Proposed, Weighed, Happened, EventsBefore;
    }
}
