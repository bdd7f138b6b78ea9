using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// One kind of proposal: a species' hops in one direction, its events, or immigration. It holds all that a hop needs.
/// Decoding loads its first three fields together.
/// </summary>
internal unsafe struct WalkerProposalKind
{
    /// <summary>Turns 53 random bits into an individual's number plus a uniform fraction.</summary>
    public double Scale;

    /// <summary>The number of the last stand-in, to whom goes whatever falls beyond.</summary>
    public double LastIndex;

    public int* Cells;
    public ushort* Tallies;

    /// <summary>See <see cref="IndividualList.Words"/>.</summary>
    public void* Words;

    /// <summary>What a hop moves from one word to the other; 0 for events.</summary>
    public ulong Unit;

    /// <summary>The bits of the species' count in a word; 0 for events.</summary>
    public ulong CountBits;

    /// <summary>
    /// See <see cref="OneDirectionHopRates"/>. The shares are indexed through the mask, which is 0 where all faces are
    /// alike.
    /// </summary>
    public double* Shares;
    public nint SharesMask,
        UsualStep;

    /// <summary>Those bits at the bound on a cell's count. For events it is never reached.</summary>
    public ulong CountBound;

    /// <summary>1 or 0.</summary>
    public nint IsOfEvents;

    /// <summary>The species; for immigration, one past the last.</summary>
    public int Species;

    /// <summary>The rate at which each individual is proposed; for immigration, the whole rate.</summary>
    public double Rate;

    /// <summary>For each row of the neighbourhood, the step to the next cell; or 0 at a wall, and for events.</summary>
    public fixed int Steps[GridNeighbours.MostRows];
}

/// <summary>
/// Shares proposals out among the kinds, by slots of equal rate. A kind has enough for somewhat more individuals
/// than there are, so that births and deaths seldom change the total rate.
/// </summary>
internal sealed unsafe class WalkerProposalTable
{
    public const int SlotBits = 11;

    /// <summary>Each kind of proposal may waste a slot, so at most half as many kinds as slots are taken on.</summary>
    public const int MostSpecies = (1 << SlotBits) / 2 / KindsPerSpecies;

    private const int KindsPerSpecies = GridNeighbours.Directions + 1;

    /// <summary>So many seldom need the slots filled anew, and can afford the most, which waste least.</summary>
    private const int ManyIndividuals = 1 << 14;

    private static readonly double[] NoShare = PinnedArrays.Copy([0.0]);

    private readonly IndividualList[] _individualLists;
    private readonly WalkerProposalKind[] _kinds;
    private readonly nint[] _slots;
    private readonly int[] _slotCounts;

    /// <param name="rates">The model's.</param>
    /// <param name="individualLists">One for each species.</param>
    /// <param name="startingIndividuals">How many the model starts with.</param>
    public WalkerProposalTable(RandomWalkerRates rates, IndividualList[] individualLists, long startingIndividuals)
    {
        _individualLists = individualLists;
        _kinds = GC.AllocateArray<WalkerProposalKind>(KindsPerSpecies * individualLists.Length + 1, pinned: true);
        _slots = GC.AllocateArray<nint>(
            startingIndividuals >= ManyIndividuals ? 1 << SlotBits
                : individualLists.Length == 1 ? 256
                : individualLists.Length <= 4 ? 512
                : 1 << SlotBits,
            pinned: true
        );
        _slotCounts = new int[_kinds.Length];
        for (int i = 0; i < _kinds.Length; i++)
        {
            var (species, direction) = Math.DivRem(i, KindsPerSpecies);
            if (species >= individualLists.Length || direction >= GridNeighbours.Directions)
            {
                _kinds[i] = new()
                {
                    Species = species,
                    IsOfEvents = 1,
                    Shares = PinnedArrays.Address(NoShare),
                };
                continue;
            }
            var hops = rates.Hops[species][direction];
            _kinds[i] = new()
            {
                Species = species,
                Rate = hops.Fastest,
                Unit = individualLists[species].UnitInWord,
                CountBits = individualLists[species].UnitInWord * IndividualList.FullCount,
                UsualStep = hops.UsualStep,
                Shares = PinnedArrays.Address(hops.Shares),
                SharesMask = hops.IsUniform ? 0 : -1,
            };
            foreach (var (row, step) in hops.Steps.Index())
                _kinds[i].Steps[row] = step;
        }
    }

    public WalkerProposalKind** Slots => (WalkerProposalKind**)PinnedArrays.Address(_slots);
    public uint SlotMask => (uint)_slots.Length - 1;
    public double TotalRate { get; private set; }

    /// <summary>How many slots each kind holds. They lie in this order.</summary>
    public ReadOnlySpan<int> SlotCounts => _slotCounts;

    /// <summary>How often the slots have been filled.</summary>
    public long Fillings { get; private set; }

    /// <summary>
    /// The rate of proposals that the lists need, with bounds on each one's events for an individual, and on
    /// immigration.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double RequiredRate(ReadOnlySpan<double> eventBounds)
    {
        for (int s = 0; s < _individualLists.Length; s++)
            _kinds[KindsPerSpecies * s + GridNeighbours.Directions].Rate = eventBounds[s];
        _kinds[^1].Rate = eventBounds[_individualLists.Length];
        double total = 0;
        for (int i = 0; i < _kinds.Length; i++)
            total += RequiredRateOf(i);
        return total;
    }

    /// <summary>Assigns the slots for what <see cref="RequiredRate"/> last returned.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AssignSlots(double need)
    {
        double ratePerSlot = need / (_slots.Length - _kinds.Length);
        int spare = _slots.Length;
        int largest = 0;
        for (int i = 0; i < _kinds.Length; i++)
        {
            _slotCounts[i] = RequiredRateOf(i) > 0 ? (int)(RequiredRateOf(i) / ratePerSlot) + 1 : 0;
            spare -= _slotCounts[i];
            largest = _slotCounts[i] > _slotCounts[largest] ? i : largest;
        }
        _slotCounts[largest] += spare;
        TotalRate = ratePerSlot * _slots.Length;
        _kinds[^1].Rate = ratePerSlot * _slotCounts[^1];
        Fill();
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([TotalRate, .. _kinds.Select(kind => kind.Rate)]);
        writer.WriteAll<int>(_slotCounts);
    }

    /// <summary>Comes after the lists have been read.</summary>
    public void Read(BinaryReader reader)
    {
        TotalRate = reader.ReadDouble();
        foreach (ref var kind in _kinds.AsSpan())
            kind.Rate = reader.ReadDouble();
        reader.ReadAll<int>(_slotCounts);
        Fill();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double RequiredRateOf(int kind) =>
        _kinds[kind].Rate * (kind == _kinds.Length - 1 ? 1 : _individualLists[_kinds[kind].Species].Capacity);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Fill()
    {
        for (int i = 0, slot = 0; i < _kinds.Length; slot += _slotCounts[i++])
        {
            var kind = PinnedArrays.Address(_kinds) + i;
            _slots.AsSpan(slot, _slotCounts[i]).Fill((nint)kind);

            // Immigration points at an individual too, though it has no use for one, so that decoding needs no
            // exception.
            var list = _individualLists[kind->Species % _individualLists.Length];
            double individuals =
                kind->Species < _individualLists.Length ? TotalRate / _slots.Length * _slotCounts[i] / kind->Rate : 0;
            kind->Cells = list.First;
            kind->Tallies = list.Tallies;
            kind->Scale = individuals / (1L << (64 - SlotBits));
            kind->LastIndex = list.Capacity;
            kind->Words = list.Words;
            kind->CountBound = kind->IsOfEvents == 1 ? ulong.MaxValue : (ulong)list.CellCountBound * kind->Unit;
        }
        Fillings++;
    }
}
