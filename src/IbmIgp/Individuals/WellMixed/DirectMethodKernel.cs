using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Series;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// One whole step of the direct method as one branch-free kernel: rates, the time of the next event, its choice, the
/// new counts, and an alarm for lanes that need attention. Where rates depend on t, the step proposes events at a
/// proven upper bound over a window of time and rejects the surplus (Lewis and Shedler's thinning).
/// </summary>
/// <remarks>
/// The kernel reads one block of rows and writes the first rows of another, up to <see cref="Alarm"/>. A species' row
/// is its index.
/// </remarks>
internal sealed class DirectMethodKernel
{
    /// <summary>Enough independent work to hide the latency of the logarithm and the divisions.</summary>
    public const int Lanes = 64;

    /// <summary>What an accepted proposal adds to a lane's allowance, where a rejected one takes 1.</summary>
    private const double AllowancePerEvent = 0.125;

    private readonly Model _model;
    private readonly List<string> _rows = [];
    private readonly List<Expr> _timeParts = [];
    private readonly List<Expr> _seriesTerms = [];
    private readonly List<(int[] Change, Expr Rate, bool IsSafe)> _propensities;
    private readonly Lazy<FixedLengthRowKernel> _withoutLimitChecks;

    public DirectMethodKernel(Model model, int width)
    {
        _model = model;
        Width = width;
        UsesThinning = model.UsesTime();
        int species = model.Populations.Count;
        _rows.AddRange(model.PopulationNames);
        Time = AddRows(1);
        Events = AddRows(1);
        RejectionAllowance = AddRows(UsesThinning ? 1 : 0);
        Alarm = AddRows(1);
        ExponentialDraw = AddRows(1);
        UniformDraw = AddRows(1);
        Stop = AddRows(1);
        WindowEnd = AddRows(1);
        Review = AddRows(1);
        Floors = AddRows(species);
        Ceilings = AddRows(species);
        Signals = _rows.Count;
        _rows.AddRange(model.Signals.Select(noise => noise.Name));
        SeriesTerms = _rows.Count;
        _propensities = [.. model.Events.Select(Propensity)];
        if (_seriesTerms.Count > 0)
            SeriesTermValues = new([.. model.Signals.Select(signal => signal.Name)], _seriesTerms);
        TimeBounds = _rows.Count;
        var (outputs, ratesAreValid, mayGoOn) = Outputs();
        var withinLimits = Enumerable
            .Range(0, species)
            .Aggregate(mayGoOn, (all, s) => all & (outputs[s] > Row(Floors + s)) & (outputs[s] < Row(Ceilings + s)));
        // Two vectors abreast need the 32 registers that come with the widest ones, and a model short enough to fit in
        // them.
        int abreast = width == 8 && Expr.Nodes(outputs).Count <= 160 ? 2 : 1;
        FixedLengthRowKernel Compile(Expr needsNoAttention) =>
            new(_rows, [.. outputs, Expr.If(ratesAreValid, Expr.If(needsNoAttention, 0, 1), 2)], Lanes, width, abreast);
        WithLimitChecks = Compile(withinLimits);
        _withoutLimitChecks = new(() => Compile(mayGoOn));
        LargestChanges = [.. Enumerable.Range(0, species).Select(LargestChangeOf)];
        CanReturn = model.CanReturn();
        if (UsesThinning)
            WindowBounds = CompileWindowBounds();
    }

    public int Width { get; }
    public bool UsesThinning { get; }
    public FixedLengthRowKernel WithLimitChecks { get; }

    /// <summary>The same step without the tests of floors and ceilings, which are a fifth of its work.</summary>
    public FixedLengthRowKernel WithoutLimitChecks => _withoutLimitChecks.Value;

    /// <summary>For each species, the most that one event changes its count by, or 1.</summary>
    public int[] LargestChanges { get; }

    /// <summary>For each species, whether an event can bring it back once it is gone.</summary>
    public bool[] CanReturn { get; }

    /// <summary>
    /// From a window's start, its end and the signals, gives the rows from <see cref="TimeBounds"/> on.
    /// </summary>
    public ScalarKernel? WindowBounds { get; }

    /// <summary>From the signals, gives the rows from <see cref="SeriesTerms"/> on; null if there are none.</summary>
    public ScalarKernel? SeriesTermValues { get; }

    public int Rows => _rows.Count;
    public int Time { get; }
    public int Events { get; }

    /// <summary>Falls with each rejection. At 0 the window is too long for its bound to be tight.</summary>
    public int RejectionAllowance { get; }

    /// <summary>
    /// 0, or 1 if the stop, a floor or a ceiling is passed or the allowance is spent, or 2 if a rate or its bound is
    /// unusable.
    /// </summary>
    public int Alarm { get; }

    /// <summary>An exponential draw of mean 1.</summary>
    public int ExponentialDraw { get; }

    /// <summary>A uniform draw in [0, 1).</summary>
    public int UniformDraw { get; }

    public int Stop { get; }
    public int WindowEnd { get; }

    /// <summary>The number of events at which a replicate is next offered to a faster method.</summary>
    public int Review { get; }

    public int Floors { get; }
    public int Ceilings { get; }
    public int Signals { get; }
    public int SeriesTerms { get; }
    public int TimeBounds { get; }

    private int LargestChangeOf(int species) =>
        _model.Events.Select(happening => Math.Abs(happening.Change[species])).Append(1).Max();

    private int AddRows(int count)
    {
        _rows.AddRange(Enumerable.Range(_rows.Count, count).Select(row => $"#{row}"));
        return _rows.Count - count;
    }

    private Expr Row(int index) => Expr.Named(_rows[index]);

    /// <summary>
    /// The rows before the alarm, whether the rates are usable, and whether the time and the allowance allow going on.
    /// </summary>
    private (List<Expr> Rows, Expr RatesAreValid, Expr MayGoOn) Outputs()
    {
        // Events with the same effect are one outcome, and sorting puts each species' outcomes side by side.
        var groups = _propensities
            .GroupBy(propensity => string.Join(',', propensity.Change))
            .OrderBy(group => Array.FindIndex(group.First().Change, change => change != 0));
        var outcomes = groups
            .Select(group =>
                (
                    group.First().Change,
                    Rate: Expr.Sum(group.Select(one => one.Rate)),
                    Doubtful: group.Where(one => !one.IsSafe).Select(one => one.Rate)
                )
            )
            .ToList();
        var doubtful = outcomes.SelectMany(outcome => outcome.Doubtful).ToList();
        var cumulative = Cumulate(outcomes.Select(outcome => outcome.Rate));
        var total = UsesThinning
            ? Expr.Sum(outcomes.Select(outcome => UpperBound(outcome.Rate)))
            : cumulative.LastOrDefault(0);

        // A total of -0, from n(n - 1) at n = 0, must not send time backwards.
        var time = Row(Time) + Row(ExponentialDraw) / Expr.Abs(total);
        var ratesAreValid = doubtful.Aggregate(
            doubtful.Count > 0 || UsesThinning ? total < IntervalArithmetic.Unbounded : Expr.One,
            (all, rate) => all & ((UsesThinning ? UpperBound(rate) : rate) >= 0)
        );
        Expr target = Row(UniformDraw) * total;
        Expr happens = 1;
        if (UsesThinning)
        {
            // A proposal past the window is void. Its rates are then tried halfway there, since a bound of 0 can hide a
            // bad one.
            var tried = Expr.If(time < Row(WindowEnd), time, 0.5 * (Row(Time) + Row(WindowEnd)));
            cumulative = cumulative.ConvertAll(sum => sum.Substitute(ReservedNames.Time, tried));
            happens = target < cumulative[^1];
            ratesAreValid &= doubtful.Aggregate(cumulative[^1] < IntervalArithmetic.Unbounded, (all, rate) =>
                all & (rate.Substitute(ReservedNames.Time, tried) >= 0)
            );
        }

        var outputs = new List<Expr>();
        var mayGoOn = time < Row(Stop);
        for (int s = 0; s < _model.Populations.Count; s++)
        {
            Expr change = outcomes.Count == 0 ? 0 : Expr.If(happens, outcomes[^1].Change[s], 0);
            for (int j = outcomes.Count - 2; j >= 0; j--)
            {
                if (outcomes[j].Change[s] != outcomes[j + 1].Change[s])
                    change = Expr.If(target < cumulative[j], outcomes[j].Change[s], change);
            }
            outputs.Add(Row(s) + change);
        }
        outputs.AddRange([time, Row(Events) + happens]);
        if (UsesThinning)
        {
            outputs.Add(Row(RejectionAllowance) + Expr.If(happens, AllowancePerEvent, -1));
            mayGoOn &= outputs[^1] > 0;
        }
        return (outputs, ratesAreValid, mayGoOn);
    }

    private (int[] Change, Expr Rate, bool IsSafe) Propensity(ModelEvent happening)
    {
        var (k, ways) = _model.Propensity(happening);
        bool isSafe = RateExpressionOptimiser.IsSafeRate(happening.Rate, name =>
            _model.Signals.All(signal => signal.Name != name || signal is SeriesSignal { IsNeverNegative: true })
        );
        var rate = RateExpressionOptimiser.Regroup(WithSeriesTermsInRows(k) * ways);
        return (happening.Change, isSafe ? rate : Expr.If(RateExpressionOptimiser.Regroup(ways) > 0, rate, 0), isSafe);
    }

    /// <summary>
    /// A costly function of series, such as a response to temperature, is worked out once for each row.
    /// </summary>
    private Expr WithSeriesTermsInRows(Expr rate)
    {
        string[] series = [.. _model.Signals.OfType<SeriesSignal>().Select(signal => signal.Name)];
        if (series.Length == 0 || UsesThinning)
            return rate;
        return new PlaceAndTimeTermExtractor(
            name => series.Contains(name) ? Dependence.Time : Dependence.State,
            InRow
        ).Separate(rate);

        Expr InRow(Expr term, Dependence dependence)
        {
            if (Expr.Nodes(term).TrueForAll(IsCheap))
                return term;
            if (!_seriesTerms.Contains(term))
            {
                _seriesTerms.Add(term);
                AddRows(1);
            }
            return Row(SeriesTerms + _seriesTerms.IndexOf(term));
        }

        static bool IsCheap(Expr node) =>
            node.Arguments.Count == 0
            || node.Op is ExprOp.Add or ExprOp.Subtract or ExprOp.Multiply or ExprOp.Min or ExprOp.Max;
    }

    private static List<Expr> Cumulate(IEnumerable<Expr> rates)
    {
        var sums = new List<Expr>();
        foreach (var rate in rates)
            sums.Add(sums.LastOrDefault(0) + rate);
        return sums;
    }

    /// <summary>
    /// Parts that depend on time but not on counts are bounded once for each window, outside the kernel.
    /// </summary>
    private Expr UpperBound(Expr rate)
    {
        var parts = new PlaceAndTimeTermExtractor(DependenceOf, (part, _) => RowOfTimePart(part))
        {
            StaysWhole = dependence => dependence != (Dependence.Time | Dependence.State),
        };
        return IntervalArithmetic.Of(parts.Separate(rate), RangeOf).High;

        SymbolicInterval RangeOf(string name)
        {
            int row = _rows.IndexOf(name);
            if (row >= TimeBounds)
                return new(Row(row), Row(row + 1));
            return SymbolicInterval.Point(Row(row), nonNegative: row < Time);
        }
    }

    /// <summary>A noise is constant within a window, so it may go with either the time or the counts.</summary>
    private Dependence DependenceOf(string name)
    {
        if (name == ReservedNames.Time)
            return Dependence.Time;
        return _model.PopulationNames.Contains(name) ? Dependence.State : Dependence.Nothing;
    }

    private Expr RowOfTimePart(Expr part)
    {
        if (!_timeParts.Contains(part))
        {
            _timeParts.Add(part);
            AddRows(2);
        }
        return Row(TimeBounds + 2 * _timeParts.IndexOf(part));
    }

    private ScalarKernel CompileWindowBounds()
    {
        var window = new SymbolicInterval(Expr.Named("#from"), Expr.Named("#to"), NonNegative: true);
        var bounds = _timeParts.Select(part =>
            IntervalArithmetic.Of(part, name =>
                name == ReservedNames.Time ? window : SymbolicInterval.Point(Expr.Named(name))
            )
        );
        return new(
            [window.Low.Name, window.High.Name, .. _model.Signals.Select(noise => noise.Name)],
            [.. bounds.SelectMany(bound => new[] { bound.Low, bound.High })]
        );
    }
}
