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
    /// <summary>With more individuals than this, a batch asks for its memory ahead of use.</summary>
    private const int IndividualsInCache = 1 << 18, CellsInCache = 1 << 18;

    // Rough costs in nanoseconds: of a proposal; of weighing events; and of an event by cells, crowded or not, and more if no hop.
    private const double ProposalCost = 3, WeighingCost = 20, CrowdedCost = 20, SparseCost = 150, CellEventCost = 100;

    private readonly GridRates _rates;
    private readonly WalkerRates _walkers;
    private readonly Proposals _proposals;
    private readonly Outlook _outlook;
    private readonly Census _census;
    private readonly Herd[] _herds;
    private readonly Wheel _wheel;
    private readonly WalkerBounds _bounds;
    private readonly double[] _inputs, _outputs;
    private Stint _stint;

    public WalkerSampler(GridRates rates, WalkerRates walkers, Proposals proposals, Outlook outlook, Census census)
    {
        (_rates, _walkers, _proposals, _outlook, _census) = (rates, walkers, proposals, outlook, census);
        _herds = [.. rates.Model.Species.Select(_ => new Herd(rates.Model.Habitat, rates.Neighbourhood))];
        _wheel = new(walkers, rates.Neighbourhood, rates.Model.Habitat.X.Cells, _herds);
        _bounds = new(rates, walkers, outlook, _herds, _wheel);
        (_inputs, _outputs) = (new double[rates.Words.MostValues], new double[rates.Words.MostValues]);
    }

    public double TotalRate => _wheel.TotalRate;
    public bool GivesUp { get; private set; }
    public long Work { get; private set; }

    private long Individuals
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            long sum = 0;
            foreach (long total in _census.Totals)
                sum += total;
            return sum;
        }
    }

    public void Load(ReadOnlySpan<long> counts)
    {
        if (GivesUp = Individuals > _walkers.MostIndividuals)
            return;
        int cells = _rates.Model.Habitat.Cells;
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
        double byCells = events * (company > 4 * Individuals ? CrowdedCost : SparseCost) + _stint.Happened * CellEventCost;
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
        for (int s = 0, cells = _rates.Model.Habitat.Cells; s < _herds.Length; s++)
            _herds[s].CopyCounts(counts.Slice(s * cells, cells));
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_stint]);
        _wheel.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        reader.ReadAll(new Span<Stint>(ref _stint));
        _wheel.Read(reader);
        _outlook.Signals.CopyTo(_inputs.AsSpan(2));
        GivesUp = false;
    }

    /// <summary>Asks for the batch's memory in passes, so that the waits overlap.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void BeginBatch()
    {
        if (Individuals < IndividualsInCache || TotalRate == 0)
            return;
        var slots = _wheel.Slots;
        var batch = _proposals.Bits.AsSpan(0, _proposals.Length);
        uint mask = _wheel.SlotMask;
        foreach (ulong bits in batch)
        {
            var sector = slots[bits & mask];
            Prefetch.Line(sector->Cells + (double.ConvertToIntegerNative<long>(sector->Position(bits)) >> 1));
        }
        if ((long)_rates.Model.Habitat.Cells * _herds.Length < CellsInCache)
            return;
        foreach (ulong bits in batch)
        {
            var sector = slots[bits & mask];
            if (sector->Cells is null)
                continue;
            long pick = double.ConvertToIntegerNative<long>(sector->Position(bits));
            int* tally = sector->Tallies + sector->Cells[pick >> 1];
            Prefetch.Line(tally);
            Prefetch.Line(tally + (2 * (pick & 1) - 1) * sector->Row);
        }
    }

    public void Propose(int due)
    {
        if (_walkers.IsPatchy)
            Propose<Patchy>(due);
        else
            Propose<Even>(due);
    }

    private static int CapOver(int count) => count == 0 ? 0 : count + 1 + count / 16;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Propose<THabitat>(int due) where THabitat : struct
    {
        var slots = _wheel.Slots;
        uint mask = _wheel.SlotMask;
        long hops = 0;
        fixed (ulong* first = _proposals.Bits)
        {
            ulong* next = first + _proposals.Taken, end = first + due;
            while (next < end)
            {
                ulong bits = *next++;
                var sector = slots[bits & mask];
                double position = sector->Position(bits);
                long pick = double.ConvertToIntegerNative<long>(position);
                if (sector->Steps is null)
                {
                    _proposals.Taken = (int)(next - first);
                    if (Weigh(sector, (int)(pick >> 1)))
                        continue;
                    _census.Events += hops;
                    return;
                }
                int* place = sector->Cells + (pick >> 1), tallies = sector->Tallies;
                nint from = *place, way = (nint)pick & 1;
                int tally = tallies[from];
                nint step = sector->Steps[(tally & (Herd.One - 1)) + way];
                if (typeof(THabitat) == typeof(Patchy))
                    step &= -(nint)Unsafe.BitCast<bool, byte>(position - pick < sector->Shares[(2 * from + way) & sector->SharesMask]);
                hops += Unsafe.BitCast<bool, byte>(step != 0);
                tallies[from] = tally - Herd.One;
                *place = (int)(from += step);
                if ((tallies[from] += Herd.One) >= sector->OverCap)
                {
                    (_proposals.Taken, _census.Events) = ((int)(next - first), _census.Events + hops);
                    _herds[sector->Species].Cap = CapOver(tallies[from] >> Herd.CountShift);
                    LookAhead();
                    return;
                }
            }
        }
        (_proposals.Taken, _census.Events) = (due, _census.Events + hops);
    }

    /// <summary>Decides whether an individual, or the world outside, carries out an event.</summary>
    /// <returns>Whether the batch can go on.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool Weigh(Sector* sector, int individual)
    {
        _stint.Weighed++;
        var (herds, inputs, repertoire) = (_herds, _inputs, _walkers.Repertoires[sector->Species]);
        bool isImmigration = sector->Species == herds.Length;
        if (!isImmigration && 2 * individual == sector->End)
            return true;
        int cell = isImmigration ? 0 : sector->Cells[individual], at = 2 + _outlook.Signals.Length;
        double level = _proposals.Random.NextUniform() * sector->Rate * (isImmigration ? 1 : sector->Tallies[cell] >> Herd.CountShift);
        if (_rates.UsesTime)
            inputs[1] = _outlook.TimeFor(_proposals);
        foreach (int species in repertoire.Rates.Own.Species)
            inputs[at++] = herds[species].CountIn(cell);
        foreach (double[] field in repertoire.Rates.Own.Fields)
            inputs[at++] = field[cell];
        repertoire.Rates.Scalar.Run(inputs, _outputs);
        var sums = new RunningSums(_outputs, repertoire.Changes.Length);
        if (!sums.AreSound)
            throw isImmigration ? _rates.Immigration.Error(StateOf) : StateOf(cell).BadEvent();
        if (level >= sums.Total)
            return true;
        int chosen = sums.Choose(level);
        return Happen(repertoire.Changes[chosen], isImmigration ? _rates.Immigration.Place(chosen, ref _proposals.Random) : cell, individual);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Happen((int Species, int By)[] changes, int cell, int individual)
    {
        _census.Events++;
        _stint.Happened++;
        bool covered = true;
        foreach (var (species, by) in changes)
        {
            var herd = _herds[species];
            if (by < 0)
                herd.Remove(individual);
            for (int born = 0; born < by; born++)
                herd.Add(cell);
            if (herd.CountIn(cell) > herd.Cap)
                (herd.Cap, covered) = (CapOver(herd.CountIn(cell)), false);
            covered &= _wheel.Follow(species);
            _census.Add(species, by);
        }
        if (!covered)
            LookAhead();
        return covered && !_census.Crossed;
    }

    private CellState StateOf(int cell) => new(_rates.Model, cell, _proposals.Now, [.. _herds.Select(herd => (long)herd.CountIn(cell))], _outlook.Signals);

    /// <summary>What has been done since the last review.</summary>
    private struct Stint
    {
        public long Length, Proposed, Weighed, Happened, EventsBefore;
    }

    // Type arguments, so that the loop is compiled once with the test of a face's share and once without.
    private struct Patchy;

    private struct Even;
}
