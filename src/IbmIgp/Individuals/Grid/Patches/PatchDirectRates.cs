using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// The formula that gives a patch's total rate and its next event. Its inputs are a uniform number, the patch's counts,
/// its fields and the signals, which is the order in which a patch's record holds them. All workers share this.
/// </summary>
internal sealed class PatchDirectRates
{
    /// <summary>How many patches the vector form can take at once.</summary>
    public const int RowLength = 520;

    /// <summary>The vector form has rows for so many counts and fields at a time.</summary>
    public const int StoredTogether = 4;

    private const string Draw = "#draw";

    private readonly Dictionary<Expr, Expr> _fieldOf = [];
    private readonly string[] _rows;
    private readonly Expr[] _outputs;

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
        var level = Expr.Named(Draw) * sums[^2];
        _outputs =
        [
            Expr.If(sums[^1] >= 0, sums[^2], -1),
            SumInPairs([.. sums.SkipLast(3).Select(sum => level >= sum)]),
        ];
        var used = Expr.Nodes(sums).Select(node => node.Name).ToHashSet();
        int[] signals = [.. Enumerable.Range(0, model.Signals.Count).Where(i => used.Contains(symbols.SignalName(i)))];
        Signals = Array.ConvertAll(signals, i => (model.SignalIndex(i, 0), model.Signals[i].Width > 1 ? 1 : 0));
        string[] stored = [.. model.PopulationNames, .. Fields.Select((_, index) => CellSymbols.FieldName(index))];
        string[] others = Array.ConvertAll(signals, symbols.SignalName);
        var padding = Enumerable.Range(0, -stored.Length & StoredTogether - 1).Select(index => $"#padding {index}");
        _rows = [Draw, .. stored, .. padding, .. others];
        Stored = stored.Length;
        Inputs = stored.Length + others.Length;
        Scalar = new([Draw, .. stored, .. others], _outputs);
    }

    /// <summary>The total rate, which is negative or NaN if any rate is; and the event that the number picks.</summary>
    public ScalarKernel Scalar { get; }

    /// <summary>The same for many patches. It is compiled when first needed.</summary>
    public FixedLengthRowKernel InLanes => field ??= new(_rows, _outputs, RowLength, SimdWidth.Widest);

    public PatchEffectTable Effects { get; }
    public List<double[]> Fields { get; } = [];

    /// <summary>
    /// For each signal that is read, where its values begin, and the step from one patch to the next.
    /// </summary>
    public (int Offset, int Stride)[] Signals { get; }

    /// <summary>The number of counts and fields.</summary>
    public int Stored { get; }

    /// <summary>The number of counts, fields and signals.</summary>
    public int Inputs { get; }

    /// <summary>The inputs of the vector form, which has some padding after the fields.</summary>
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

    /// <summary>Few of the additions then wait for one another.</summary>
    private static Expr SumInPairs(Expr[] terms) =>
        terms.Length < 3
            ? Expr.Sum(terms)
            : Expr.Verbatim(
                ExprOp.Add,
                SumInPairs(terms[..(terms.Length / 2)]),
                SumInPairs(terms[(terms.Length / 2)..])
            );

    private Expr AsField(Expr part, CellSymbols symbols)
    {
        if (_fieldOf.TryGetValue(part, out var known))
            return known;
        _fieldOf[part] = Expr.Named(CellSymbols.FieldName(Fields.Count));
        Fields.Add(symbols.InEveryCell(part, patch => patch));
        return _fieldOf[part];
    }
}
