using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>Events with one effect. The three rates are the same unless they hold a timed term.</summary>
/// <param name="Change">What they do to the counts.</param>
/// <param name="Lowest">The least that their rate can be at a proposal.</param>
/// <param name="Highest">The most that it can be then.</param>
/// <param name="Peak">The most that it can be at any time in the stretch.</param>
internal sealed record PoolOutcome(int[] Change, Expr Lowest, Expr Highest, Expr Peak);

/// <summary>
/// A pool's rates made fit for single precision, with a proven margin for the error of their running sums. The parts of
/// rates that depend on signals alone are terms, which are worked out apart in double precision. Those that
/// use t as well are timed terms. They are known only within a range, so a rate that holds one is a range too.
/// </summary>
internal sealed class SinglePrecisionRates
{
    /// <summary>Counts stay below this, so that they and sums of a few of them are exact.</summary>
    public const int CountLimit = 1 << 22;

    /// <summary>The margin holds while the magnitudes of rates that cancel are within this many bounds.</summary>
    private const double MostCancellation = 8;

    /// <summary>
    /// The roundings of a comparison that are not those of rates: the bound's, the target's, the bits of the draw that
    /// are not yet drawn, the total's, the safe bound's, and one to spare.
    /// </summary>
    private const int OtherRoundings = 6;

    /// <summary>A total rate must be within this factor of 1, so that its margin is an ordinary number.</summary>
    private const double RateRange = 1e24;

    /// <summary>The bounds on a longer timed term's derivatives would take too long to compile.</summary>
    private const int LongestTimedTerm = 200;

    private const string Lines = "#line";
    private const string Extremes = "#extreme";

    private static readonly double[] TermRanges = [1e12, 1e8, 1e4];

    private readonly List<Expr> _terms = [];
    private readonly List<Expr> _timedTerms = [];

    /// <summary>The events' rates, with names for their terms.</summary>
    private Expr[] _written = [];

    /// <summary>Each term must be 0, or positive and within this factor of 1.</summary>
    private double _termRange;

    private SinglePrecisionRates() { }

    /// <summary>In the order of the running sum.</summary>
    public ModelEvent[] Events { get; private set; } = [];

    /// <summary>Events with the same effect are one outcome. Those with timed terms come last.</summary>
    public PoolOutcome[] Outcomes { get; private set; } = [];

    public IReadOnlyList<Expr> Terms => _terms;
    public IReadOnlyList<Expr> TimedTerms => _timedTerms;

    /// <summary>The least that a term may be, other than 0.</summary>
    public double LeastTerm => 1 / _termRange;

    /// <summary>The low and the high value of each timed term at a proposal.</summary>
    public IEnumerable<string> LineNames => RangeNames(Lines);

    /// <summary>The least and the greatest value of each timed term in a stretch.</summary>
    public IEnumerable<string> ExtremeNames => RangeNames(Extremes);

    /// <summary>The most by which a running sum less the target can err, as a share of the bound.</summary>
    public double Margin { get; private set; }

    /// <summary>Like the total, this must be below the bound. It is 0 if no rate can cancel.</summary>
    public Expr Cancellation { get; private set; } = 0;

    /// <summary>While none of these is negative, no rate is, and the margin holds.</summary>
    public Expr[] SignChecks { get; private set; } = [];

    public static string TermName(int term) => $"#term{term}";

    /// <summary>
    /// A term for the kernel. Dividing by -0 would give a total that passes for being below any bound.
    /// </summary>
    public static float Rounded(double term) => (float)Math.Abs(term);

    /// <returns>Null if the error of some rate cannot be bounded.</returns>
    public static SinglePrecisionRates? Of(Model model)
    {
        var rates = new SinglePrecisionRates();
        bool isSmall = model.Events.All(happening => happening.Change.All(change => Math.Abs(change) < CountLimit));
        return isSmall && rates.TryToBound(model) ? rates : null;
    }

    /// <summary>Whether the margin holds for these values of the terms.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool AreInRange(ReadOnlySpan<double> terms)
    {
        foreach (double term in terms)
        {
            if (!((term <= _termRange && term * _termRange >= 1) || term == 0))
                return false;
        }
        return true;
    }

    /// <summary>The same for timed terms, with room for the kernel's lines to overshoot.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool AreInRange(ReadOnlySpan<TermEnvelope> envelopes)
    {
        foreach (ref readonly var envelope in envelopes)
        {
            if (!(envelope.Least >= 0 && 4 * envelope.Most <= _termRange && envelope.Width <= envelope.Most))
                return false;
        }
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool IsUsableTotal(double total) => total is >= 1 / RateRange and <= RateRange;

    /// <summary>The events at their lowest rates, or 0, in terms of the signals and <see cref="LineNames"/>.</summary>
    public IEnumerable<ModelEvent> LowestEvents() => EventsAt(range => Expr.If(range.Low > 0, range.Low, 0));

    /// <summary>Likewise at their highest rates.</summary>
    public IEnumerable<ModelEvent> HighestEvents() => EventsAt(range => range.High);

    private IEnumerable<ModelEvent> EventsAt(Func<SymbolicInterval, Expr> end)
    {
        var terms = _terms.Index().ToDictionary(term => TermName(term.Index), term => term.Item);
        var rates = RangesWithin(Lines).Select(range => end(range).Substitute(terms.GetValueOrDefault));
        return Events.Zip(rates, (happening, rate) => happening with { Rate = rate });
    }

    private bool TryToBound(Model model)
    {
        // Sorting puts each species' outcomes side by side.
        Events =
        [
            .. model
                .Events.GroupBy(EffectOf)
                .OrderBy(group => group.Any(happening => happening.Rate.Uses(ReservedNames.Time)))
                .ThenBy(group => Array.FindIndex(group.First().Change, change => change != 0))
                .SelectMany(group => group),
        ];
        _written = SeparateTerms(model);
        if (_timedTerms.Exists(term => Expr.Nodes(term).Count > LongestTimedTerm))
            return false;
        var atProposal = RangesWithin(Lines);
        var inStretch = RangesWithin(Extremes);
        var lowest = Propensities(model, atProposal.Select(range => range.Low));
        var highest = Propensities(model, atProposal.Select(range => range.High));
        var peak = Propensities(model, inStretch.Select(range => range.High));
        var trough = Propensities(model, inStretch.Select(range => range.Low));
        Outcomes =
        [
            .. Enumerable
                .Range(0, Events.Length)
                .GroupBy(e => EffectOf(Events[e]))
                .Select(group => OutcomeOf([.. group], lowest, highest, peak)),
        ];

        // Taking out a factor gives no event more roundings, but the new partial products must be in range too.
        var sums = Outcomes.SelectMany(outcome => new[] { outcome.Lowest, outcome.Highest, outcome.Peak });
        if (FindErrors(model, [.. lowest, .. highest, .. peak, .. trough, .. sums]) is not { } errors)
            return false;
        SetMargin([.. lowest.Select((_, e) => new[] { errors[lowest[e]], errors[highest[e]], errors[peak[e]] })]);
        bool[] areSafe = RateExpressionOptimiser.AreSafeRates(_written, _ => true);
        var doubtful = Enumerable.Range(0, Events.Length).Where(e => !areSafe[e]);
        SignChecks =
        [
            .. doubtful
                .SelectMany(e => new[] { lowest[e], trough[e] }.Distinct())
                .Where(rate => !errors[rate].IsNonNegative)
                .Select(rate => rate - errors[rate].AmpleBound),
            .. errors.Values.SelectMany(error => error.Conditions).Distinct(),
        ];
        return true;
    }

    private Expr[] Propensities(Model model, IEnumerable<Expr> written) =>
        [
            .. Events
                .Zip(written, (happening, rate) => model.Propensity(happening with { Rate = rate }))
                .Select(rate => RateExpressionOptimiser.Regroup(rate.K * rate.Ways)),
        ];

    private PoolOutcome OutcomeOf(int[] events, Expr[] lowest, Expr[] highest, Expr[] peak)
    {
        return new(Events[events[0]].Change, Sum(lowest), Sum(highest), Sum(peak));

        Expr Sum(Expr[] rates) => CommonFactors.Sum(events.Select(e => rates[e]));
    }

    /// <param name="errors">For each event, those of the forms of its rate that are summed.</param>
    private void SetMargin(RoundingError[][] errors)
    {
        var cancelling = Array.FindAll(errors, forms => forms.Any(error => error.MayCancel));
        var magnitudes = cancelling.Select(forms => forms.Select(error => error.Magnitude).Distinct());
        Cancellation = Expr.Sum(magnitudes.Select(forms => forms.Aggregate(Expr.Max))) * (1 / MostCancellation);
        double ofRates = MostRoundings(errors) + MostCancellation * MostRoundings(cancelling);
        double ofSums = Events.Length * (cancelling.Length > 0 ? 1 + MostCancellation : 1);
        Margin = 1.01 * (ofRates + ofSums + OtherRoundings) * RoundingError.Unit;
    }

    private static string TimedName(int term) => $"#timed{term}";

    private IEnumerable<string> RangeNames(string kind) =>
        Enumerable.Range(0, 2 * _timedTerms.Count).Select(end => $"{kind}{end}");

    /// <summary>Each event's rate, while the timed terms are within their ranges of one kind.</summary>
    private SymbolicInterval[] RangesWithin(string kind)
    {
        Expr[] ends = [.. RangeNames(kind).Select(Expr.Named)];
        var ranges = Enumerable
            .Range(0, _timedTerms.Count)
            .ToDictionary(TimedName, term => new SymbolicInterval(ends[2 * term], ends[2 * term + 1], true));
        return Array.ConvertAll(_written, rate =>
            rate.Names().Any(ranges.ContainsKey)
                ? IntervalArithmetic.WithPlainDivision(rate, RangeOf)
                : SymbolicInterval.Point(rate)
        );

        SymbolicInterval RangeOf(string name) =>
            ranges.GetValueOrDefault(name, SymbolicInterval.Point(Expr.Named(name), nonNegative: true));
    }

    private static string EffectOf(ModelEvent happening) => string.Join(',', happening.Change);

    private static int MostRoundings(RoundingError[][] errors) =>
        errors.SelectMany(forms => forms).Select(error => error.Roundings).Append(0).Max();

    private Expr[] SeparateTerms(Model model)
    {
        var signals = model.Signals.Select(signal => signal.Name).ToHashSet();
        var extractor = new PlaceAndTimeTermExtractor(
            name => signals.Contains(name) || name == ReservedNames.Time ? Dependence.Time : Dependence.State,
            NameTerm
        );
        return extractor.Separate(Array.ConvertAll(Events, happening => happening.Rate));

        Expr NameTerm(Expr term, Dependence dependence)
        {
            bool isTimed = term.Uses(ReservedNames.Time);
            var known = isTimed ? _timedTerms : _terms;
            if (!known.Contains(term))
                known.Add(term);
            return Expr.Named(isTimed ? TimedName(known.IndexOf(term)) : TermName(known.IndexOf(term)));
        }
    }

    /// <summary>Gives the terms the widest range in which nothing can overflow.</summary>
    private Dictionary<Expr, RoundingError>? FindErrors(Model model, Expr[] rates)
    {
        foreach (double range in TermRanges)
        {
            _termRange = range;
            var errors = RoundingError.Of(rates, OfInput);
            if (!errors.Contains(null))
                return rates
                    .Zip(errors)
                    .DistinctBy(one => one.First)
                    .ToDictionary(one => one.First, one => one.Second!);
        }
        return null;

        RoundingError OfInput(Expr input) =>
            model.PopulationNames.Contains(input.Name)
                ? RoundingError.OfCount(input, CountLimit)
                : RoundingError.OfRounded(input, _termRange);
    }
}
