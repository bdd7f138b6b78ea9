using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// A pool's rates made fit for single precision, with a proven margin for the error of their running sums. The parts of
/// rates that depend on signals alone are terms, which are worked out apart in double precision.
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

    private static readonly double[] TermRanges = [1e12, 1e8, 1e4];

    private readonly List<Expr> _terms = [];

    /// <summary>Each term must be 0, or positive and within this factor of 1.</summary>
    private double _termRange;

    private SinglePrecisionRates() { }

    /// <summary>In the order of the running sum.</summary>
    public ModelEvent[] Events { get; private set; } = [];

    /// <summary>Events with the same effect are one outcome.</summary>
    public (int[] Change, Expr Rate)[] Outcomes { get; private set; } = [];

    public IReadOnlyList<Expr> Terms => _terms;

    /// <summary>The most by which a running sum less the target can err, as a share of the bound.</summary>
    public double Margin { get; private set; }

    /// <summary>Like the total, this must be below the bound. It is 0 if no rate can cancel.</summary>
    public Expr Cancellation { get; private set; } = 0;

    /// <summary>While none of these is negative, no rate is.</summary>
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

    private bool TryToBound(Model model)
    {
        // Sorting puts each species' outcomes side by side.
        Events =
        [
            .. model
                .Events.GroupBy(EffectOf)
                .OrderBy(group => Array.FindIndex(group.First().Change, change => change != 0))
                .SelectMany(group => group),
        ];
        var written = SeparateTerms(model);
        var propensities = Events.Select((happening, e) => model.Propensity(happening with { Rate = written[e] }));
        Expr[] rates = [.. propensities.Select(rate => RateExpressionOptimiser.Regroup(rate.K * rate.Ways))];
        var indices = Enumerable.Range(0, Events.Length);
        Outcomes =
        [
            .. indices
                .GroupBy(e => EffectOf(Events[e]))
                .Select(group => (Events[group.First()].Change, CommonFactors.Sum(group.Select(e => rates[e])))),
        ];
        // Taking out a factor gives no event more roundings, but the new partial products must be in range too.
        if (FindErrors(model, [.. rates, .. Outcomes.Select(outcome => outcome.Rate)]) is not { } inRange)
            return false;

        var errors = inRange[..Events.Length];
        bool[] areSafe = RateExpressionOptimiser.AreSafeRates(written, _ => true);
        SignChecks =
        [
            .. indices
                .Where(e => !areSafe[e] && !errors[e].IsNonNegative)
                .Select(e => rates[e] - 2 * (errors[e].Roundings + 1) * RoundingError.Unit * errors[e].Magnitude),
        ];
        var cancelling = Array.FindAll(errors, error => error.MayCancel);
        Cancellation = Expr.Sum(cancelling.Select(error => error.Magnitude)) * (1 / MostCancellation);
        double ofRates = MostRoundings(errors) + MostCancellation * MostRoundings(cancelling);
        double ofSums = Events.Length * (cancelling.Length > 0 ? 1 + MostCancellation : 1);
        Margin = 1.01 * (ofRates + ofSums + OtherRoundings) * RoundingError.Unit;
        return true;
    }

    private static string EffectOf(ModelEvent happening) => string.Join(',', happening.Change);

    private static int MostRoundings(RoundingError[] errors) => errors.Select(error => error.Roundings).Append(0).Max();

    private Expr[] SeparateTerms(Model model)
    {
        var signals = model.Signals.Select(signal => signal.Name).ToHashSet();
        var extractor = new PlaceAndTimeTermExtractor(
            name => signals.Contains(name) ? Dependence.Time : Dependence.State,
            NameTerm
        );
        return extractor.Separate(Array.ConvertAll(Events, happening => happening.Rate));

        Expr NameTerm(Expr term, Dependence dependence)
        {
            if (!_terms.Contains(term))
                _terms.Add(term);
            return Expr.Named(TermName(_terms.IndexOf(term)));
        }
    }

    /// <summary>Gives the terms the widest range in which nothing can overflow.</summary>
    private RoundingError[]? FindErrors(Model model, Expr[] rates)
    {
        foreach (double range in TermRanges)
        {
            _termRange = range;
            RoundingError[] errors = [.. RoundingError.Of(rates, OfInput).OfType<RoundingError>()];
            if (errors.Length == rates.Length)
                return errors;
        }
        return null;

        RoundingError OfInput(Expr input) =>
            model.PopulationNames.Contains(input.Name)
                ? RoundingError.OfCount(input, CountLimit)
                : RoundingError.OfRounded(input, _termRange);
    }
}
