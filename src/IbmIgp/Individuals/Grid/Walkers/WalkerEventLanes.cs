using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// The formula that decides many proposals of events side by side. Its rows are the actor's species, the level, the
/// counts in the actor's cell, some fields and some signals. All workers share this.
/// </summary>
internal sealed class WalkerEventLanes
{
    public const int RowLength = 264;
    public const int ActorRow = 0;
    public const int LevelRow = 1;
    public const int FirstCountRow = 2;

    /// <summary>Every lane computes every species' rates, which stops paying at about so many.</summary>
    private const int MostEvents = 64;

    private const string Actor = "#actor";
    private const string Level = "#level";

    /// <param name="symbols">The names in the rates.</param>
    /// <param name="own">Each species' events.</param>
    public WalkerEventLanes(CellSymbols symbols, List<CellEventRateFormulas[]> own)
    {
        Changes = [.. own.SelectMany(events => events).Select(happening => SimpleChanges(happening.Effect)), null];
        Expr undecided = Changes.Length - 1;
        var choice = undecided;
        for (int s = 0, first = 0; s < own.Count; first += own[s++].Length)
        {
            Expr[] sums = CumulativeRates.Of(Array.ConvertAll(own[s], happening => happening.Rate));
            var chosen = first + Expr.Sum(sums.SkipLast(3).Select(sum => Expr.Named(Level) >= sum));
            var decided = Expr.If(Expr.Named(Level) >= sums[^2], -1, chosen);
            var ifFinite = Expr.If(sums[^2] < IntervalArithmetic.Unbounded, decided, undecided);
            choice = Expr.If(Expr.Named(Actor) >= s, Expr.If(sums[^1] >= 0, ifFinite, undecided), choice);
        }
        choice = Expr.If(Expr.Named(Actor) >= own.Count, undecided, choice);
        var used = Expr.Nodes([choice]).Select(node => node.Name).ToHashSet();
        int[] fields =
        [
            .. Enumerable.Range(0, symbols.Fields.Count).Where(i => used.Contains(CellSymbols.FieldName(i))),
        ];
        Fields = Array.ConvertAll(fields, i => symbols.Fields[i]);
        Signals =
        [
            .. Enumerable.Range(0, symbols.Model.Signals.Count).Where(i => used.Contains(symbols.SignalName(i))),
        ];
        string[] rows =
        [
            Actor,
            Level,
            .. symbols.Model.PopulationNames,
            .. fields.Select(CellSymbols.FieldName),
            .. Signals.Select(symbols.SignalName),
        ];
        Rows = rows.Length;
        Choices = new(rows, [choice], RowLength, SimdWidth.Widest);
    }

    /// <summary>It gives a place in <see cref="Changes"/>, or -1 if the proposal is rejected.</summary>
    public FixedLengthRowKernel Choices { get; }

    /// <summary>
    /// What each event does, or null unless it only changes counts in its cell by 1. The last is null too, and stands
    /// for immigration and for bad rates.
    /// </summary>
    public (int Species, int By)[]?[] Changes { get; }

    public double[][] Fields { get; }
    public int[] Signals { get; }
    public int Rows { get; }

    public static bool AppliesTo(GridRateFormulas rates) =>
        rates.Model.Populations.Count <= IndividualList.MostSideBySide
        && rates.Events.Length is > 0 and <= MostEvents
        && rates.Symbols.Near.Count == 0
        && !rates.UsesTime;

    private static (int Species, int By)[]? SimpleChanges(CellEventEffect effect) =>
        effect.Sent.Length == 0 && effect.Changes.All(change => Math.Abs(change.By) == 1) ? effect.Changes : null;
}
