using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// The rates of a patch as two formulas. Their inputs are its counts, its fields, the signals and a level, which is the
/// order in which a patch's record holds them. All workers share this.
/// </summary>
internal sealed class PatchDirectRates
{
    /// <summary>How many patches the vector forms can take at once.</summary>
    public const int RowLength = 136;

    /// <summary>The vector forms have rows for so many counts and fields at a time.</summary>
    public const int StoredTogether = 4;

    private const string Level = "#level";

    private readonly Dictionary<Expr, Expr> _fieldOf = [];
    private readonly string[] _rows;
    private readonly Expr _total;
    private readonly Expr _choice;

    public PatchDirectRates(CellSymbols symbols, CellEventRateFormulas[] events, bool hasVaryingKernel)
    {
        var model = symbols.Model;
        // Those that send somebody come last, so that one comparison tells them.
        events = [.. events.OrderBy(happening => happening.Effect.Sent.Length > 0)];
        Effects = new(Array.ConvertAll(events, happening => happening.Effect), hasVaryingKernel);
        var rates = Array.ConvertAll(events, happening => WithFewerDivisions(happening.Rate, symbols.Volume));
        var parts = new PlaceAndTimeTermExtractor(
            name => CellSymbols.IsField(name) ? Dependence.Place : Dependence.State,
            (part, _) => AsField(part, symbols)
        )
        {
            Rebuild = Expr.Verbatim,
        };
        Expr[] sums = parts.Separate(CumulativeRates.Of(rates));
        _total = Expr.If(sums[^1] >= 0, sums[^2], -1);
        _choice = Expr.Sum(sums.SkipLast(3).Select(sum => Expr.Named(Level) >= sum));
        var used = Expr.Nodes(sums).Select(node => node.Name).ToHashSet();
        int[] signals = [.. Enumerable.Range(0, model.Signals.Count).Where(i => used.Contains(symbols.SignalName(i)))];
        Signals = Array.ConvertAll(signals, i => (model.SignalIndex(i, 0), model.Signals[i].Width > 1 ? 1 : 0));
        string[] stored = [.. model.PopulationNames, .. Fields.Select((_, index) => CellSymbols.FieldName(index))];
        string[] others = [.. signals.Select(symbols.SignalName), Level];
        var padding = Enumerable.Range(0, -stored.Length & StoredTogether - 1).Select(index => $"#padding {index}");
        _rows = [.. stored, .. padding, .. others];
        Stored = stored.Length;
        Inputs = stored.Length + others.Length;
        Total = new([.. stored, .. others], [_total]);
        Choice = new([.. stored, .. others], [_choice]);
    }

    /// <summary>The total rate, which is negative or NaN if any rate is.</summary>
    public ScalarKernel Total { get; }

    /// <summary>The event in whose share a level below the total lies.</summary>
    public ScalarKernel Choice { get; }

    /// <summary>The same for many patches. They are compiled when first needed.</summary>
    public FixedLengthRowKernel Totals => field ??= new(_rows, [_total], RowLength, SimdWidth.Widest);

    public FixedLengthRowKernel Choices => field ??= new(_rows, [_choice], RowLength, SimdWidth.Widest);

    public PatchEffectTable Effects { get; }
    public List<double[]> Fields { get; } = [];

    /// <summary>
    /// For each signal that is read, where its values begin, and the step from one patch to the next.
    /// </summary>
    public (int Offset, int Stride)[] Signals { get; }

    /// <summary>The number of counts and fields.</summary>
    public int Stored { get; }

    public int Inputs { get; }

    /// <summary>The inputs of the vector forms, which have some padding after the fields.</summary>
    public int Rows => _rows.Length;

    /// <summary>Whether a patch's rates change only with its own counts and with the signals.</summary>
    public static bool AppliesTo(Model model, IReadOnlyList<ModelEvent> events) =>
        model.Habitat.Rectangle is null
        && !Expr.Nodes(events.Select(happening => happening.Rate))
            .Any(node => node.Name == ReservedNames.Time || NearMean.IsName(node.Name));

    /// <summary>Multiplies by the volume's reciprocal, where nothing cancels and no test could notice.</summary>
    private static (Expr Rate, bool IsSafe) WithFewerDivisions((Expr Rate, bool IsSafe) rate, Expr volume)
    {
        return rate.IsSafe ? (rate.Rate.Fold<Expr>(Rewrite), true) : rate;

        Expr Rewrite(Expr node, Expr[] parts) =>
            node.Op switch
            {
                ExprOp.Divide when parts[1].Equals(volume) && !parts[0].IsNumber => Expr.Verbatim(
                    ExprOp.Multiply,
                    parts[0],
                    1 / volume
                ),
                ExprOp.Add or ExprOp.Multiply or ExprOp.Divide => Expr.Verbatim(node.Op, parts),
                _ => node,
            };
    }

    private Expr AsField(Expr part, CellSymbols symbols)
    {
        if (_fieldOf.TryGetValue(part, out var known))
            return known;
        _fieldOf[part] = Expr.Named(CellSymbols.FieldName(Fields.Count));
        Fields.Add(symbols.InEveryCell(part, patch => patch));
        return _fieldOf[part];
    }
}
