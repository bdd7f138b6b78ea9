using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// Takes a run of proposals with the events last. Among many individuals a birth or a death seldom matters to the next
/// hundred proposals, so the hops need not wait for it, and the rates can be worked out side by side. The path is
/// exactly that of taking them one by one.
/// <list type="number">
/// <item><see cref="WalkerHops.MakePastEvents"/> makes the hops, and notes the counts that each proposal saw.</item>
/// <item><see cref="FillLanes"/> gives each proposal of events a lane, and one formula decides them all.</item>
/// <item>
/// <see cref="Commit"/> carries out those that are accepted, up to one that
/// <see cref="LateBirthsAndDeaths.TryChange"/> refuses.
/// </item>
/// <item><see cref="WalkerHops.Undo"/> takes back the hops after that one, and the caller takes it by itself.</item>
/// </list>
/// </summary>
internal sealed unsafe class WalkerProposalGroup(
    WalkerEventLanes formula,
    IndividualList[] lists,
    WalkerProposalBatch batch,
    WalkerHops hops,
    PoissonProposalStream proposals,
    EnvironmentBounds environmentBounds,
    PopulationTotals populationTotals
)
{
    public const int Longest = 256;

    private const int Lanes = PoissonProposalStream.Lanes;
    private const int Row = WalkerEventLanes.RowLength;
    private const int LanesInMask = 64;
    private const int CellMarks = 4096;

    // A group's length grows by a step when it is taken whole, and shrinks by a quarter when it is not. Below the
    // shortest, groups are slower than single proposals, and so many calls pass before the next try.
    private const int Shortest = 32;
    private const int LengthStep = 4;
    private const int CallsWithoutGroups = 256;

    private readonly AlignedMemory<double> _inputs = new(formula.Rows * Row);
    private readonly AlignedMemory<double> _choices = new(Row);
    private readonly AlignedMemory<LaneNotes> _notes = new(1);
    private readonly LateBirthsAndDeaths _late = new(lists, batch, populationTotals);

    /// <summary>The last lane in any of the cells that share an entry.</summary>
    private readonly AlignedMemory<byte> _lastLaneIn = new(CellMarks);

    private int _length = 2 * Shortest;
    private int _callsToWait;
    private int _lanes;

    /// <summary>The first proposal that is not in the group.</summary>
    private int _end;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsWorthTrying()
    {
        if (_callsToWait == 0)
            return true;
        _callsToWait--;
        return false;
    }

    /// <returns>False if the next proposal must be taken by itself.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Take(int due, ref WalkerWorkCounters counters)
    {
        int start = proposals.Taken;
        int planned = due - start < Math.Min(_length + Shortest, Longest) ? due : start + _length;
        _end = hops.MakePastEvents(start, planned);
        _late.Begin(_end);
        FillLanes();
        long eventsBefore = populationTotals.Events;
        int lanesDone = _lanes > 0 ? Commit() : 0;
        _late.Finish();
        counters.EventsAccepted += populationTotals.Events - eventsBefore;
        counters.EventsProposed += lanesDone;
        batch.NextEvent += lanesDone;
        proposals.Taken = lanesDone < _lanes ? *batch.NextEvent : _end;
        if (proposals.Taken < _end)
            hops.Undo(proposals.Taken, _end);
        bool isWhole = proposals.Taken == planned;
        _length = isWhole ? Math.Min(_length + LengthStep, Longest) : _length - _length / 4;
        if (_length < Shortest)
        {
            _length = 2 * Shortest;
            _callsToWait = CallsWithoutGroups;
        }
        return isWhole;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void FillLanes()
    {
        GatherNotes();
        FillCounts();
        FillLevels();
        FillSurroundings();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void GatherNotes()
    {
        var rows = batch.Rows;
        var notes = _notes.First;
        ulong[] bits = proposals.Bits;
        int* events = batch.NextEvent;
        byte* lastLaneIn = _lastLaneIn.First;
        nint stride = lists[0].Stride;
        nint lane = 0;
        for (nint end = _end; events[lane] < end; lane++)
        {
            nint proposal = events[lane];
            var kind = (WalkerProposalKind*)rows->Kinds[proposal];
            lastLaneIn[(uint)rows->Origins[proposal] % CellMarks] = (byte)lane;
            var words = (ulong*)(rows->Tallies + proposal * stride);
            notes->Words[lane] = words[0];
            if (stride > IndividualList.TalliesInWord)
                notes->Words[Row + lane] = words[1];
            notes->Bits[lane] = bits[proposal];
            notes->Rates[lane] = kind->Rate;
            notes->Actors[lane] = (uint)kind->Species;
        }
        _lanes = (int)lane;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void FillCounts()
    {
        var notes = _notes.First;
        var full = Vector512.Create((ulong)IndividualList.FullCount);
        nint lanes = _lanes;
        for (uint s = 0; s < lists.Length; s++)
        {
            var (word, place) = Math.DivRem(s, IndividualList.TalliesInWord);
            int shift = 16 * (int)place + IndividualList.CountShift;
            ulong* words = notes->Words + word * Row;
            double* counts = _inputs.First + (WalkerEventLanes.FirstCountRow + s) * Row;
            for (nint lane = 0; lane < lanes; lane += Lanes)
                AsDoubles(Vector512.Load(words + lane) >> shift & full).Store(counts + lane);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void FillLevels()
    {
        var notes = _notes.First;
        for (nint lane = 0, lanes = _lanes; lane < lanes; lane += Lanes)
        {
            double* inputs = _inputs.First + lane;
            var actors = Vector512.Load(notes->Actors + lane);
            var own = Vector512<double>.Zero;
            for (uint s = 0; s < lists.Length; s++)
            {
                var counts = Vector512.Load(inputs + (WalkerEventLanes.FirstCountRow + s) * Row);
                own |= counts & Vector512.Equals(actors, Vector512.Create((ulong)s)).AsDouble();
            }
            AsDoubles(actors).Store(inputs + WalkerEventLanes.ActorRow * Row);
            var uniforms = proposals.UniformsOf(Vector512.Load(notes->Bits + lane), which: 0);
            (uniforms * Vector512.Load(notes->Rates + lane) * own).Store(inputs + WalkerEventLanes.LevelRow * Row);
        }
    }

    /// <summary>For numbers below 2^52. Only AVX-512 has an instruction for it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector512<double> AsDoubles(Vector512<ulong> whole)
    {
        var offset = Vector512.Create((double)(1L << 52));
        return (whole.AsDouble() | offset) - offset;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void FillSurroundings()
    {
        double* row = _inputs.First + (WalkerEventLanes.FirstCountRow + lists.Length) * Row;
        foreach (double[] field in formula.Fields)
        {
            // Stand-ins live beyond the last cell. Their counts are 0, so any value will do.
            for (int lane = 0; lane < _lanes; lane++)
                row[lane] = field[Math.Min(CellOf(lane), field.Length - 1)];
            row += Row;
        }
        foreach (int signal in formula.Signals)
        {
            new Span<double>(row, _lanes).Fill(environmentBounds.Signals[signal]);
            row += Row;
        }
    }

    /// <returns>How many lanes are done.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int Commit()
    {
        formula.Choices.RunUnchecked(ref *_inputs.First, ref *_choices.First, _lanes);
        for (int first = 0; first < _lanes; first += LanesInMask)
        {
            for (ulong accepted = AcceptedFrom(first); accepted != 0; accepted &= accepted - 1)
            {
                int lane = first + BitOperations.TrailingZeroCount(accepted);
                if (!TryCommit(lane))
                    return lane;
            }
        }
        return _lanes;
    }

    /// <summary>A bit for each lane that is not rejected.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ulong AcceptedFrom(int first)
    {
        int lanes = Math.Min(_lanes - first, LanesInMask);
        ulong rejected = 0;
        for (int i = 0; i < lanes; i += Lanes)
            rejected |= Vector512.Load(_choices.First + first + i).ExtractMostSignificantBits() << i;
        return ~rejected & ulong.MaxValue >> LanesInMask - lanes;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryCommit(int lane)
    {
        nint proposal = batch.NextEvent[lane];
        int cell = batch.Rows->Origins[proposal];
        var changes = formula.Changes[double.ConvertToIntegerNative<int>(_choices.First[lane])];
        if (changes is null || _lastLaneIn.First[(uint)cell % CellMarks] != lane && HasLaterLaneIn(cell, lane))
            return false;
        if (!_late.TryChange(changes, proposal, cell))
            return false;
        populationTotals.Events++;
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool HasLaterLaneIn(int cell, int lane)
    {
        for (int later = lane + 1; later < _lanes; later++)
        {
            if (CellOf(later) == cell)
                return true;
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int CellOf(int lane) => batch.Rows->Origins[batch.NextEvent[lane]];

    /// <summary>What each lane's proposal saw and drew, gathered so that the rest can be done in vectors.</summary>
    private struct LaneNotes
    {
        public fixed ulong Words[IndividualList.MostSideBySide / IndividualList.TalliesInWord * Row];
        public fixed ulong Bits[Row];
        public fixed double Rates[Row];
        public fixed ulong Actors[Row];
    }
}
