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
/// <see cref="Commit"/> carries out those that are accepted, up to one that <see cref="CanComeLate"/> refuses.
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
    private const int Row = WalkerEventLanes.RowLength;
    private const int CellMarks = 4096;

    // A group's length grows by a step when it is taken whole, and shrinks by a quarter when it is not. Below the
    // shortest, groups are slower than single proposals, and so many calls pass before the next try.
    private const int Longest = 256;
    private const int Shortest = 32;
    private const int LengthStep = 4;
    private const int CallsWithoutGroups = 256;

    private readonly AlignedMemory<double> _inputs = new(formula.Rows * Row);
    private readonly AlignedMemory<double> _choices = new(Row);
    private readonly AlignedMemory<int> _accepted = new(Row);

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
        FillLanes();
        long eventsBefore = populationTotals.Events;
        int lanesDone = _lanes > 0 ? Commit() : 0;
        counters.EventsAccepted += populationTotals.Events - eventsBefore;
        counters.EventsProposed += lanesDone;
        batch.NextEvent += lanesDone;
        proposals.Taken = lanesDone < _lanes ? (int)*batch.NextEvent : _end;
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

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void FillLanes()
    {
        var rows = batch.Rows;
        long* events = batch.NextEvent;
        byte* lastLaneIn = _lastLaneIn.First;
        nint stride = lists[0].Stride;
        nint species = lists.Length;
        nint lane = 0;
        for (nint end = _end; events[lane] < end; lane++)
        {
            nint proposal = (nint)events[lane];
            var kind = (WalkerProposalKind*)rows->Kinds[proposal];
            lastLaneIn[(uint)rows->Origins[proposal] % CellMarks] = (byte)lane;
            double* inputs = _inputs.First + lane;
            ushort* tallies = rows->Tallies + proposal * stride;
            double* count = inputs + WalkerEventLanes.FirstCountRow * Row;
            for (nint s = 0; s < species; s++, count += Row)
                *count = tallies[s] >> IndividualList.CountShift;
            inputs[WalkerEventLanes.ActorRow * Row] = kind->Species;
            // For immigration this is no count, but that is never decided here.
            int own = tallies[kind->Species] >> IndividualList.CountShift;
            inputs[WalkerEventLanes.LevelRow * Row] = proposals.UniformOf(proposal, which: 0) * kind->Rate * own;
        }
        _lanes = (int)lane;
        FillSurroundings();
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
        double* choices = _choices.First;
        formula.Choices.RunUnchecked(ref *_inputs.First, ref *choices, _lanes);
        int* last = _accepted.First;
        for (nint lane = 0, lanes = _lanes; lane < lanes; lane++)
        {
            *last = (int)lane;
            last += Unsafe.BitCast<bool, byte>(choices[lane] >= 0);
        }
        for (int* accepted = _accepted.First; accepted < last; accepted++)
        {
            int lane = *accepted;
            nint proposal = (nint)batch.NextEvent[lane];
            int cell = batch.Rows->Origins[proposal];
            var changes = formula.Changes[double.ConvertToIntegerNative<int>(choices[lane])];
            if (changes is null || _lastLaneIn.First[(uint)cell % CellMarks] != lane && HasLaterLaneIn(cell, lane))
                return lane;
            foreach (var (species, by) in changes)
            {
                if (!CanComeLate(species, by, lane, proposal))
                    return lane;
            }
            foreach (var (species, by) in changes)
            {
                lists[species].Change(by, batch.IndividualOf(proposal), cell);
                populationTotals.Totals[species] += by;
            }
            populationTotals.Events++;
        }
        return _lanes;
    }

    /// <summary>Whether a change keeps within all bounds and limits, and no later proposal has felt its lack.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool CanComeLate(int species, int by, int lane, nint proposal)
    {
        var list = lists[species];
        long total = list.Size + by;
        if (
            !list.HasRoomFor(by)
            || total <= populationTotals.Floors[species]
            || total >= populationTotals.Ceilings[species]
        )
            return false;
        if (_inputs.First[(WalkerEventLanes.FirstCountRow + species) * Row + lane] + by > list.CellCountBound)
            return false;
        int* place = list.PlacesChangedBy(by, batch.IndividualOf(proposal), out int* last);
        return !IsEitherPickedLater(place, last, proposal);
    }

    /// <summary>It may look a little beyond the group, which can only have an event taken by itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool IsEitherPickedLater(int* one, int* other, nint proposal)
    {
        var ones = Vector512.Create((long)one);
        var others = Vector512.Create((long)other);
        var least = Vector512<ulong>.AllBitsSet;
        long* end = batch.Rows->Individuals + _end;
        for (long* later = batch.Rows->Individuals + proposal + 1; later < end; later += Vector512<long>.Count)
        {
            var places = Vector512.Load(later);
            least = Vector512.Min(least, Vector512.Min((places ^ ones).AsUInt64(), (places ^ others).AsUInt64()));
        }
        return Vector512.EqualsAny(least, Vector512<ulong>.Zero);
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
}
