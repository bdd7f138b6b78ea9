using System.Runtime.CompilerServices;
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

/// <summary>
/// The effects of the simple events, which change a few counts and send one individual at most, by a fixed kernel. All
/// have equally many changes, some of them 0, so that carrying them out has no branch to guess wrong.
/// </summary>
internal sealed class PatchEffectTable
{
    private const int Outcomes = 3;
    private const int MostChanges = 4;

    public PatchEffectTable(CellEventEffect[] effects, bool hasVaryingKernel)
    {
        All = effects;
        FirstSender = effects.Count(effect => effect.Sent.Length == 0);
        IsSimple = Array.ConvertAll(effects, effect => !hasVaryingKernel && IsSimpleEffect(effect));
        var simple = effects.Where((_, index) => IsSimple[index]).ToList();
        Kernels =
        [
            .. simple
                .SelectMany(effect => effect.Sent)
                .Select(group => (TabulatedChances)group.FixedChances!)
                .Distinct(),
        ];
        Width = simple.Select(effect => SpeciesOf(effect).Count()).DefaultIfEmpty().Max();
        Changes = new PatchCountChange[effects.Length * Outcomes * Width];
        Sent = new (int, int)[effects.Length];
        foreach (var (index, effect) in effects.Index().Where(one => IsSimple[one.Index]))
        {
            var group = effect.Sent.SingleOrDefault();
            Sent[index] = (group?.Species ?? -1, Array.IndexOf<DispersalChances?>(Kernels, group?.FixedChances));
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

    /// <summary>The events from this one on send somebody.</summary>
    public int FirstSender { get; }

    public bool[] IsSimple { get; }
    public TabulatedChances[] Kernels { get; }

    /// <summary>For each simple event, who is sent and by which of <see cref="Kernels"/>; or -1 and -1.</summary>
    public (int Species, int Kernel)[] Sent { get; }

    /// <summary>A row for each event, for one outcome after another.</summary>
    public PatchCountChange[] Changes { get; }

    /// <summary>The length of a row.</summary>
    public int Width { get; }

    public static LandingOutcome OutcomeOf(int origin, int destination)
    {
        if (destination == DispersalChances.Lost)
            return LandingOutcome.Lost;
        return destination == origin ? LandingOutcome.AtHome : LandingOutcome.Elsewhere;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int RowOf(int happening, LandingOutcome outcome) => ((int)outcome * All.Length + happening) * Width;

    private static bool IsSimpleEffect(CellEventEffect effect) =>
        effect.Sent is [] or [{ Count: 1 }] && SpeciesOf(effect).Count() <= MostChanges;

    private static IEnumerable<int> SpeciesOf(CellEventEffect effect) =>
        effect.Changes.Select(change => change.Species).Union(effect.Sent.Select(group => group.Species));
}
