using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// The proposals of a batch, in rows that lie in one block so that a loop needs one register for all.
/// </summary>
internal unsafe struct WalkerProposalRows
{
    /// <summary>An individual is asked for so many proposals ahead.</summary>
    public const int Ahead = 16;

    /// <summary>On a large grid it is first asked for so many ahead.</summary>
    public const int FarAhead = 64;

    public const int Length = PoissonProposalStream.MaxBatchLength + FarAhead + PoissonProposalStream.Lanes;

    /// <summary>The addresses of the kinds.</summary>
    public fixed long Kinds[Length];

    /// <summary>The addresses of the individuals' places in their lists.</summary>
    public fixed long Individuals[Length];

    /// <summary>
    /// The low bits of those places, which are searched four times as fast. A search may run past the end.
    /// </summary>
    public fixed ushort Keys[Length + WalkerProposalGroup.Longest];

    /// <summary>A hop is made if this is below its face's share.</summary>
    public fixed double Chances[Length];

    /// <summary>For a group: the tallies of the individual's cell before each proposal.</summary>
    public fixed ushort Tallies[Length * IndividualList.MostSideBySide];

    /// <summary>For a group: that cell.</summary>
    public fixed int Origins[Length];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ushort KeyOf(int* place) => (ushort)((nuint)place / sizeof(int));
}

/// <summary>
/// A batch of proposals for walkers, decoded ahead in a loop without branches. That tells which memory to ask for and
/// where the proposals of events are, and leaves the hops very little to do.
/// </summary>
internal sealed unsafe class WalkerProposalBatch(RandomWalkerRates rates, WalkerProposalTable proposalTable)
{
    private const int Lanes = PoissonProposalStream.Lanes;

    /// <summary>Two vectors hold a value for so many kinds.</summary>
    private const int MostKindsInVectors = 2 * Lanes;

    /// <summary>A shorter batch would not repay filling those vectors. Longer ones are multiples of it.</summary>
    private const int ShortestInVectors = 64;

    private readonly AlignedMemory<WalkerProposalRows> _rows = new(1);
    private readonly AlignedMemory<int> _events = new(WalkerProposalRows.Length);
    private readonly AlignedMemory<KindColumns> _kinds = new(1);
    private long _kindsFilling = -1;
    private bool _kindsFitVectors;

    public WalkerProposalRows* Rows => _rows.First;

    /// <summary>
    /// Where in the batch the next proposal of events is, and the later ones after it, and last the batch's length.
    /// </summary>
    public int* NextEvent { get; set; }

    /// <summary>How many proposals of events the batch has.</summary>
    public int EventProposals { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public WalkerProposalKind* KindOf(nint proposal) => (WalkerProposalKind*)Rows->Kinds[proposal];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int* IndividualOf(nint proposal) => (int*)Rows->Individuals[proposal];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Decode(PoissonProposalStream proposals)
    {
        int start = proposals.Taken;
        int end = proposalTable.TotalRate > 0 ? proposals.Length : 0;
        int* afterEvents;
        fixed (ulong* bits = proposals.Bits)
        {
            if (Avx512DQ.IsSupported && start == 0 && end >= ShortestInVectors && KindsFitVectors())
                afterEvents = DecodeInVectors(bits, end);
            else if (Avx2.IsSupported && start == 0)
                afterEvents = DecodeInFours(bits, end);
            else
                afterEvents = DecodeOneByOne(bits, start, end);
        }
        *afterEvents = proposals.Length;
        NextEvent = _events.First;
        EventProposals = (int)(afterEvents - NextEvent);
        if (start >= end)
            return;
        // Looking ahead for tallies reads beyond the end.
        new Span<long>(Rows->Kinds + end, WalkerHops.TalliesAhead).Fill(Rows->Kinds[start]);
        new Span<long>(Rows->Individuals + end, WalkerHops.TalliesAhead).Fill(Rows->Individuals[start]);
    }

    /// <returns>The end of the list of proposals of events.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int* DecodeOneByOne(ulong* bits, nint next, nint end)
    {
        var slots = proposalTable.Slots;
        nuint mask = proposalTable.SlotMask;
        bool needsChances = rates.HopsVaryInSpace;
        var rows = Rows;
        int* events = _events.First;
        for (; next < end; next++)
        {
            var kind = slots[bits[next] & mask];
            double scaled = (long)(bits[next] >> WalkerProposalTable.SlotBits) * kind->Scale;
            double position = double.MinNative(scaled, kind->LastIndex);
            long individual = double.ConvertToIntegerNative<long>(position);
            rows->Kinds[next] = (long)kind;
            rows->Individuals[next] = (long)(kind->Cells + individual);
            rows->Keys[next] = WalkerProposalRows.KeyOf(kind->Cells + individual);
            if (needsChances)
                rows->Chances[next] = position - individual;
            *events = (int)next;
            events += kind->IsOfEvents;
        }
        return events;
    }

    /// <summary>The same, with the kinds looked up one by one and the arithmetic done for four at once.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int* DecodeInFours(ulong* bits, nint end)
    {
        var slots = proposalTable.Slots;
        nuint mask = proposalTable.SlotMask;
        bool needsChances = rates.HopsVaryInSpace;
        var rows = Rows;
        int* events = _events.First;
        for (nint next = 0; next < end; next += Vector256<ulong>.Count)
        {
            var first = Note(slots[bits[next] & mask], next, rows, ref events);
            var second = Note(slots[bits[next + 1] & mask], next + 1, rows, ref events);
            var third = Note(slots[bits[next + 2] & mask], next + 2, rows, ref events);
            var fourth = Note(slots[bits[next + 3] & mask], next + 3, rows, ref events);
            var (scale, lastIndex, list) = FirstColumns(first, second, third, fourth);
            var rest = Vector256.Load(bits + next) >>> WalkerProposalTable.SlotBits;
            var position = Vector256.MinNative(Vector256.ConvertToDouble(rest) * scale, lastIndex);
            var individual = Avx.ConvertToVector128Int32WithTruncation(position);
            var place = list.AsInt64() + (Avx2.ConvertToVector256Int64(individual) << 2);
            place.Store(rows->Individuals + next);
            var lowHalves = Avx2.PermuteVar8x32(place.AsInt32(), Vector256.Create(0, 2, 4, 6, 0, 0, 0, 0)).GetLower();
            var keys = lowHalves >> 2 & Vector128.Create((int)ushort.MaxValue);
            *(long*)(rows->Keys + next) = Sse41.PackUnsignedSaturate(keys, keys).AsInt64().ToScalar();
            if (needsChances)
                (position - Vector256.Floor(position)).Store(rows->Chances + next);
        }
        return events;
    }

    /// <summary>Notes a proposal's kind, and lists the proposal if it is one of events.</summary>
    /// <returns>The kind's first four fields.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<double> Note(
        WalkerProposalKind* kind,
        nint proposal,
        WalkerProposalRows* rows,
        ref int* events
    )
    {
        rows->Kinds[proposal] = (long)kind;
        *events = (int)proposal;
        events += kind->IsOfEvents;
        return Vector256.Load((double*)kind);
    }

    /// <summary>The first three columns of a matrix with these rows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (Vector256<double>, Vector256<double>, Vector256<double>) FirstColumns(
        Vector256<double> first,
        Vector256<double> second,
        Vector256<double> third,
        Vector256<double> fourth
    )
    {
        const byte LowHalves = 0x20;
        const byte HighHalves = 0x31;
        var evenAbove = Avx.UnpackLow(first, second);
        var evenBelow = Avx.UnpackLow(third, fourth);
        return (
            Avx.Permute2x128(evenAbove, evenBelow, LowHalves),
            Avx.Permute2x128(Avx.UnpackHigh(first, second), Avx.UnpackHigh(third, fourth), LowHalves),
            Avx.Permute2x128(evenAbove, evenBelow, HighHalves)
        );
    }

    /// <summary>The same again, with the kinds held in vectors too.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int* DecodeInVectors(ulong* bits, nint end)
    {
        var kinds = _kinds.First;
        var rows = Rows;
        int* afterEvents = FindKindNumbers(bits, end);
        bool needsChances = rates.HopsVaryInSpace;
        for (nint next = 0; next < end; next += Lanes)
        {
            var kind = Vector512.Load(rows->Kinds + next);
            var scale = LookUp((long*)kinds->Scales, kind).AsDouble();
            var rest = Vector512.Load((long*)bits + next) >>> WalkerProposalTable.SlotBits;
            var lastIndex = LookUp((long*)kinds->LastIndices, kind).AsDouble();
            var position = Vector512.MinNative(Vector512.ConvertToDouble(rest) * scale, lastIndex);
            var individual = Vector512.ConvertToInt64Native(position);
            LookUp(kinds->Addresses, kind).Store(rows->Kinds + next);
            var place = LookUp(kinds->Lists, kind) + (individual << 2);
            place.Store(rows->Individuals + next);
            Avx512F.ConvertToVector128UInt16(place >>> 2).Store(rows->Keys + next);
            // The first individuals then arrive while the others are decoded.
            MemoryPrefetch.FarAhead((void*)rows->Individuals[(nuint)next / Lanes]);
            if (needsChances)
                (position - Vector512.ConvertToDouble(individual)).Store(rows->Chances + next);
        }
        return afterEvents;
    }

    /// <summary>Leaves each proposal's place in <see cref="KindColumns"/> where its kind's address will go.</summary>
    /// <returns>The end of the list of proposals of events.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int* FindKindNumbers(ulong* bits, nint end)
    {
        var firstSlots = Vector512.Load(_kinds.First->FirstSlots);
        var mask = Vector512.Create(proposalTable.SlotMask);
        var areOfEvents = Vector512.Create(_kinds.First->AreOfEvents);
        var places = Vector512<int>.Indices;
        long* numbers = Rows->Kinds;
        int* events = _events.First;
        for (nint next = 0; next < end; next += 2 * Lanes)
        {
            var slots = Vector512.Narrow(Vector512.Load(bits + next), Vector512.Load(bits + next + Lanes)) & mask;
            var kinds = Bisect(firstSlots, slots, Vector512<uint>.Zero, 8);
            kinds = Bisect(firstSlots, slots, kinds, 4);
            kinds = Bisect(firstSlots, slots, kinds, 2);
            kinds = Bisect(firstSlots, slots, kinds, 1);
            Vector512.WidenLower(kinds).AsInt64().Store(numbers + next);
            Vector512.WidenUpper(kinds).AsInt64().Store(numbers + next + Lanes);
            var ownBit = Avx512F.ShiftLeftLogicalVariable(Vector512<int>.One, kinds);
            var isOfEvents = ~Vector512.IsZero(ownBit & areOfEvents);
            Avx512F.Compress(places, isOfEvents, places).Store(events);
            events += BitOperations.PopCount(isOfEvents.ExtractMostSignificantBits());
            places += Vector512.Create(2 * Lanes);
        }
        return events;
    }

    /// <summary>One step of the search for the last kind that begins at or before a slot.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector512<uint> Bisect(
        Vector512<uint> firstSlots,
        Vector512<uint> slots,
        Vector512<uint> kinds,
        uint step
    )
    {
        var later = kinds | Vector512.Create(step);
        var isReached = Vector512.GreaterThanOrEqual(slots, Avx512F.PermuteVar16x32(firstSlots, later));
        return Vector512.ConditionalSelect(isReached, later, kinds);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector512<long> LookUp(long* column, Vector512<long> kind) =>
        Avx512F.PermuteVar8x64x2(Vector512.Load(column), kind, Vector512.Load(column + Lanes));

    /// <summary>Brings the columns up to date, if the kinds that hold slots are few enough.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool KindsFitVectors()
    {
        if (_kindsFilling == proposalTable.Fillings)
            return _kindsFitVectors;
        _kindsFilling = proposalTable.Fillings;
        _kindsFitVectors = proposalTable.SlotCounts.Length - proposalTable.SlotCounts.Count(0) <= MostKindsInVectors;
        if (!_kindsFitVectors)
            return false;
        var columns = _kinds.First;
        new Span<uint>(columns->FirstSlots, MostKindsInVectors).Fill(uint.MaxValue);
        columns->AreOfEvents = 0;
        int slot = 0;
        int at = 0;
        foreach (int count in proposalTable.SlotCounts)
        {
            if (count == 0)
                continue;
            var kind = proposalTable.Slots[slot];
            columns->FirstSlots[at] = (uint)slot;
            columns->Addresses[at] = (long)kind;
            columns->Lists[at] = (long)kind->Cells;
            columns->AreOfEvents |= (int)kind->IsOfEvents << at;
            columns->Scales[at] = kind->Scale;
            columns->LastIndices[at] = kind->LastIndex;
            slot += count;
            at++;
        }
        return true;
    }

    /// <summary>What decoding needs of each <see cref="WalkerProposalKind"/> that holds slots.</summary>
    private struct KindColumns
    {
        public fixed uint FirstSlots[MostKindsInVectors];
        public fixed long Addresses[MostKindsInVectors];
        public fixed long Lists[MostKindsInVectors];
        public fixed double Scales[MostKindsInVectors];
        public fixed double LastIndices[MostKindsInVectors];

        /// <summary>A bit for each.</summary>
        public int AreOfEvents;
    }
}
