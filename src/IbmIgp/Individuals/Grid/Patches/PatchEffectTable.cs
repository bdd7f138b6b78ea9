using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>What becomes of the one individual that an event sends.</summary>
internal enum LandingOutcome
{
    Elsewhere,
    AtHome,
    Lost,
}

/// <summary>The change in a species' count in an event's own patch, and in its total.</summary>
internal readonly record struct PatchCountChange(double InPatch, int InTotal, int Species);

/// <summary>The same for all species at once, where they fit in a vector.</summary>
internal readonly record struct PatchCountChanges(Vector256<double> InPatch, Vector256<long> InTotal);

/// <summary>
/// The effects of the simple events, which change a few counts and send one individual at most, by a fixed kernel. All
/// have equally many changes, some of them 0, so that carrying them out has no branch to guess wrong.
/// </summary>
internal sealed class PatchEffectTable
{
    private const int Outcomes = 3;
    private const int MostChanges = 4;

    /// <param name="effects">In the order of <see cref="RankOf"/>.</param>
    /// <param name="hasVaryingKernel">Such a kernel must see every event, so none is simple.</param>
    public PatchEffectTable(CellEventEffect[] effects, bool hasVaryingKernel)
    {
        All = effects;
        var simple = hasVaryingKernel ? [] : Array.FindAll(effects, IsSimple);
        FirstSender = simple.Count(effect => effect.Sent.Length == 0);
        FirstAwkward = simple.Length;
        Width = simple.Select(effect => SpeciesOf(effect).Count()).DefaultIfEmpty().Max();
        Changes = new PatchCountChange[effects.Length * Outcomes * Width];
        Sent = new (int, DestinationTable?)[effects.Length];
        foreach (var (index, effect) in simple.Index())
        {
            var group = effect.Sent.SingleOrDefault();
            Sent[index] = (group?.Species ?? -1, ((TabulatedChances?)group?.FixedChances)?.Table);
            foreach (var (at, species) in SpeciesOf(effect).Index())
            {
                int by = effect.Changes.Where(change => change.Species == species).Sum(change => change.By);
                int sent = species == group?.Species ? 1 : 0;
                Changes[RowOf(index, LandingOutcome.Elsewhere) + at] = new(by, by + sent, species);
                Changes[RowOf(index, LandingOutcome.AtHome) + at] = new(by + sent, by + sent, species);
                Changes[RowOf(index, LandingOutcome.Lost) + at] = new(by, by, species);
            }
        }
    }

    public CellEventEffect[] All { get; }

    /// <summary>The simple events from this one on send somebody.</summary>
    public int FirstSender { get; }

    /// <summary>The events from this one on are not simple.</summary>
    public int FirstAwkward { get; }

    /// <summary>For each simple event, who is sent and by which table; or -1 and null.</summary>
    public (int Species, DestinationTable? Table)[] Sent { get; }

    public long BytesOfTables => Sent.Select(sent => sent.Table).Distinct().Sum(table => table?.Bytes ?? 0);

    /// <summary>A row for each event, for one outcome after another.</summary>
    public PatchCountChange[] Changes { get; }

    /// <summary>The length of a row.</summary>
    public int Width { get; }

    /// <summary>Where a patch's next event sends somebody, if it is a simple one that does.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int DestinationOf(in PatchRecord record, int patch) =>
        TableOf(record).DestinationFor(patch, record.LandingBits);

    /// <summary>The table for the same.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public DestinationTable TableOf(in PatchRecord record) => Sent[record.Next].Table!;

    /// <summary>Events are put in this order, so that a comparison of an event's number tells its sort.</summary>
    public static int RankOf(CellEventEffect effect) => IsSimple(effect) ? effect.Sent.Length : 2;

    public static LandingOutcome OutcomeOf(int origin, int destination)
    {
        if (destination == DispersalChances.Lost)
            return LandingOutcome.Lost;
        return destination == origin ? LandingOutcome.AtHome : LandingOutcome.Elsewhere;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int RowOf(int happening, LandingOutcome outcome) => ((int)outcome * All.Length + happening) * Width;

    /// <summary>Each row of <see cref="Changes"/> as vectors.</summary>
    public PatchCountChanges[] ChangesAsVectors()
    {
        var rows = new PatchCountChanges[All.Length * Outcomes];
        // Adding minus zero leaves every field as it is, even in the sign of a zero.
        Array.Fill(rows, new(Vector256.Create(-0.0), default));
        for (int i = 0; i < Changes.Length; i++)
        {
            var (inPatch, inTotal) = rows[i / Width];
            var change = Changes[i];
            inPatch += Vector256.Create(-0.0).WithElement(change.Species, change.InPatch);
            inTotal += Vector256<long>.Zero.WithElement(change.Species, change.InTotal);
            rows[i / Width] = new(inPatch, inTotal);
        }
        return rows;
    }

    private static bool IsSimple(CellEventEffect effect) =>
        effect.Sent is [] or [{ Count: 1 }] && SpeciesOf(effect).Count() <= MostChanges;

    private static IEnumerable<int> SpeciesOf(CellEventEffect effect) =>
        effect.Changes.Select(change => change.Species).Union(effect.Sent.Select(group => group.Species));
}
