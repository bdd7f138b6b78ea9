using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// The formula that gives a patch's total rate and its next event. Its inputs are a uniform number, the patch's counts,
/// its fields, the signals and the terms of time, which is the order in which a patch's record holds them. All workers
/// share this.
/// </summary>
/// <remarks>
/// A rate that uses the time is taken at its least over a <see cref="PatchTimeWindow"/>. What all such rates may have
/// beyond that is the rate of one more event, <see cref="Undecided"/>.
/// </remarks>
internal sealed class PatchDirectRates
{
    /// <summary>How many patches the vector form can take at once.</summary>
    public const int RowLength = 520;

    /// <summary>The vector form has rows for so many counts and fields at a time.</summary>
    public const int StoredTogether = 4;

    private const string Draw = "#draw";

    private static readonly string[] EndsOfTime =
    [
        CellSymbols.Low(ReservedNames.Time),
        CellSymbols.High(ReservedNames.Time),
    ];

    private readonly Dictionary<Expr, Expr> _fieldOf = [];
    private readonly List<Expr> _timeTerms = [];
    private readonly string[] _rows;
    private readonly Expr[] _outputs;

    public PatchDirectRates(CellSymbols symbols, CellEventRateFormulas[] events, bool hasVaryingKernel)
    {
        var model = symbols.Model;
        events = [.. events.OrderBy(happening => PatchEffectTable.RankOf(happening.Effect))];
        Effects = new(Array.ConvertAll(events, happening => happening.Effect), hasVaryingKernel);
        var (rates, excesses, gap) = SplitOverTime(events, symbols.Volume);
        var parts = new PlaceAndTimeTermExtractor(DependenceOf, (part, dependence) =>
            dependence == Dependence.Place ? AsField(part, symbols) : AsTimeTerm(part)
        )
        {
            Rebuild = Expr.Verbatim,
        };
        Expr[] sums = parts.Separate(CumulativeRates.Of(rates));
        Expr[] excessSums = parts.Separate([.. CumulativeRates.Of(excesses), gap]);
        var level = Expr.Named(Draw) * sums[^2];
        _outputs =
        [
            Expr.If(sums[^1] >= 0, sums[^2], -1),
            SumInPairs([.. sums.SkipLast(3).Select(sum => level >= sum)]),
        ];
        var used = Expr.Nodes([.. sums, .. excessSums]).Select(node => node.Name).ToHashSet();
        int[] signals = [.. Enumerable.Range(0, model.Signals.Count).Where(i => used.Contains(symbols.SignalName(i)))];
        Signals = Array.ConvertAll(signals, i => (model.SignalIndex(i, 0), model.Signals[i].Width > 1 ? 1 : 0));
        string[] stored = [.. model.PopulationNames, .. Fields.Select((_, index) => CellSymbols.FieldName(index))];
        string[] others =
        [
            .. signals.Select(symbols.SignalName),
            .. _timeTerms.Select((_, index) => TimeTermName(index)),
        ];
        var padding = Enumerable.Range(0, -stored.Length & StoredTogether - 1).Select(index => $"#padding {index}");
        _rows = [Draw, .. stored, .. padding, .. others];
        Stored = stored.Length;
        Inputs = stored.Length + others.Length;
        FirstSignalRow = _rows.Length - others.Length;
        Scalar = new([Draw, .. stored, .. others], _outputs);
        if (excesses.Count == 0)
            return;
        InTime = new(
            new(EndsOfTime, _timeTerms),
            new([ReservedNames.Time, .. stored, .. others], excessSums),
            [.. events.Where(happening => happening.UsesTime).Select(happening => happening.Effect)]
        );
    }

    /// <summary>The total rate, which is negative or NaN if any rate is; and the event that the number picks.</summary>
    public ScalarKernel Scalar { get; }

    /// <summary>The same for many patches. It is compiled when first needed.</summary>
    public FixedLengthRowKernel InLanes => field ??= new(_rows, _outputs, RowLength, SimdWidth.Widest);

    /// <summary>Null if no rate uses the time.</summary>
    public PatchRatesInTime? InTime { get; }

    public PatchEffectTable Effects { get; }

    /// <summary>The number of the event that stands for what the bounds over time leave open.</summary>
    public int Undecided => Effects.All.Length;

    /// <summary>How many parts of the bounds depend on the ends of the window alone.</summary>
    public int TimeTerms => _timeTerms.Count;

    public List<double[]> Fields { get; } = [];

    /// <summary>
    /// For each signal that is read, where its values begin, and the step from one patch to the next.
    /// </summary>
    public (int Offset, int Stride)[] Signals { get; }

    /// <summary>The number of counts and fields.</summary>
    public int Stored { get; }

    /// <summary>The number of counts, fields, signals and terms of time.</summary>
    public int Inputs { get; }

    /// <summary>The inputs of the vector form, which has some padding after the fields.</summary>
    public int Rows => _rows.Length;

    public int FirstSignalRow { get; }

    /// <summary>Whether a patch's rates change only with its own counts, the signals and the time.</summary>
    public static bool AppliesTo(Model model, IReadOnlyList<ModelEvent> events) =>
        model.Habitat.Rectangle is null
        && !Expr.Nodes(events.Select(happening => happening.Rate)).Any(node => NearMean.IsName(node.Name));

    /// <returns>
    /// The rates that hold throughout a window, with that of <see cref="Undecided"/> last if any uses the time; by how
    /// much each of those exceeds its least at a given time; and the most that these excesses can come to.
    /// </returns>
    private static (List<(Expr, bool)> Rates, List<(Expr, bool)> Excesses, Expr Gap) SplitOverTime(
        CellEventRateFormulas[] events,
        Expr volume
    )
    {
        List<(Expr, bool)> rates = [];
        List<(Expr, bool)> excesses = [];
        Expr gap = 0;
        foreach (var happening in events)
        {
            if (!happening.UsesTime)
            {
                rates.Add(WithFewerDivisions(happening.Rate, volume));
                continue;
            }
            var (low, high) = happening.BoundsOverTime();
            rates.Add((low, false));
            // Rounding could make either difference negative.
            excesses.Add((Expr.Max(happening.Rate.Rate - low, 0), true));
            gap += Expr.Max(high - low, 0);
        }
        if (excesses.Count > 0)
            rates.Add((gap, true));
        return (rates, excesses, gap);
    }

    private static Dependence DependenceOf(string name)
    {
        if (CellSymbols.IsField(name))
            return Dependence.Place;
        return EndsOfTime.Contains(name) ? Dependence.Time : Dependence.State;
    }

    private static string TimeTermName(int index) => $"#time term {index}";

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

    private Expr AsTimeTerm(Expr part)
    {
        if (!_timeTerms.Contains(part))
            _timeTerms.Add(part);
        return Expr.Named(TimeTermName(_timeTerms.IndexOf(part)));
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

/// <summary>The further formulas for patches whose rates use the time.</summary>
/// <param name="Terms">The terms of time, from the two ends of a window.</param>
/// <param name="Excesses">
/// From the time and a patch's inputs: the <see cref="CumulativeRates"/> of what each rate has beyond its least, and
/// then the most that their total can be.
/// </param>
/// <param name="Effects">The events to which those belong.</param>
internal sealed record PatchRatesInTime(ScalarKernel Terms, ScalarKernel Excesses, CellEventEffect[] Effects);
