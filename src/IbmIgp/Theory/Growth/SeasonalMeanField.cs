using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Series;

namespace IbmIgp.Theory.Growth;

/// <summary>A stretch of time in which the rates are smooth, and the pulses that come at its end, in order.</summary>
internal sealed record SeasonalStretch(double From, double To, IReadOnlyList<Pulse> Pulses)
{
    /// <summary>
    /// A time moved just inside the stretch, so that a rate that jumps at an end has its value within.
    /// </summary>
    public double Inside(double time)
    {
        double margin = Math.Min(1e-12 * Math.Max(To, -From), (To - From) / 4);
        return Math.Clamp(time, From + margin, To - margin);
    }
}

/// <summary>
/// The mean field with its seasons and regular pulses, if it has any. Noises are held at the values that its
/// <see cref="Rules"/> are given. The model must have no <see cref="GrowthAssumptions.IrregularEnvironment"/>. Each
/// thread needs its own.
/// </summary>
internal sealed class SeasonalMeanField
{
    private const int StepsInSeason = 64;
    private const int SamplesInSeason = 256;

    private readonly Pulse[] _pulses;
    private readonly int[] _tallies;
    private readonly bool _ratesUseSeries;
    private readonly double _shortestSeason;
    private readonly RateSwitchTimes _switches;

    /// <param name="model">The model.</param>
    /// <param name="inPlaces">Whether places are told apart. Otherwise each density is the same in all.</param>
    public SeasonalMeanField(Model model, bool inPlaces = false)
    {
        Model = model;
        InPlaces = inPlaces;
        Rules = new(model, inPlaces);
        _pulses = model.RegularPulses();
        _tallies = [.. model.DeclaredSpecies.Where(one => one.IsTally).SelectMany(one => one.Members)];
        Series = new(model);
        var rates = model.GrowthRates(inPlaces);
        _ratesUseSeries = Series.UsedIn(rates).Length > 0;
        HasRates =
            model.Events.Count > 0 || Rules.Equations?.Terms is { Movers.Length: > 0 } or { Transfers.Count: > 0 };
        RatesUseTime = Expr.NamesIn(rates).Contains(ReservedNames.Time);
        double[] seasons = ForcingPeriods.Of(model, rates)!;
        _shortestSeason = seasons.DefaultIfEmpty(double.PositiveInfinity).Min();
        _switches = new(rates, _shortestSeason / SamplesInSeason);
        double[] periods =
        [
            .. seasons,
            .. ForcingPeriods.Of(model, model.PulseValues(inPlaces))!,
            .. _pulses.Select(pulse => Timing(pulse).Period),
        ];
        if (periods.Length == 0)
            return;
        LongestPeriod = periods.Max();
        CommonPeriod = ForcingPeriods.Common(periods);
        StartTime = LastPulseOfPeriod(CommonPeriod ?? LongestPeriod);
    }

    public Model Model { get; }
    public bool InPlaces { get; }
    public MeanFieldRules Rules { get; }
    public KnownSignals Series { get; }
    public int Size => Model.Populations.Count;

    /// <summary>Whether anything happens between the pulses.</summary>
    public bool HasRates { get; }

    /// <summary>Otherwise they change only in steps, with the signals.</summary>
    public bool RatesUseTime { get; }

    /// <summary>0 without seasons and pulses.</summary>
    public double LongestPeriod { get; }

    public bool IsConstant => LongestPeriod == 0;
    public bool HasSeasonalRates => double.IsFinite(_shortestSeason);
    public double? CommonPeriod { get; }

    /// <summary>The moment of a period's last pulse, once all the pulses have begun.</summary>
    public double StartTime { get; }

    /// <summary>A longer step might pass over a short breeding season.</summary>
    public double LongestStep => _shortestSeason / StepsInSeason;

    /// <summary>The common period from <see cref="StartTime"/> on.</summary>
    public List<SeasonalStretch> Period => field ??= Stretches(StartTime, StartTime + CommonPeriod!.Value);

    /// <summary>
    /// The mean rates of change, or with a pulse the mean densities after it, of populations that are spread evenly.
    /// Tallies stay at 0. NaN where a value is not valid.
    /// </summary>
    public double[] Apply(Pulse? pulse, double time, double[] densities)
    {
        var habitat = Model.Habitat;
        ReadSeries(pulse, time);
        double[] state = InPlaces ? [.. densities.SelectMany(Evenly)] : densities;
        var result = new double[state.Length];
        try
        {
            if (pulse is null)
                Rules.Rates(time, state, result);
            else
                Rules.AfterPulse(pulse, time, state, result);
        }
        catch (SimulationException)
        {
            Array.Fill(result, double.NaN);
        }
        if (InPlaces)
            result = [.. result.Chunk(habitat.Places).Select(field => habitat.MeanOf(field))];
        foreach (int tally in _tallies)
            result[tally] = 0;
        return result;

        double[] Evenly(double density) => Array.ConvertAll(habitat.Inside, inside => inside ? density : 0);
    }

    /// <summary>Gives the rules the values of the series that the rates have at a time, or that a pulse sees.</summary>
    public void ReadSeries(Pulse? pulse, double time)
    {
        if (pulse is null)
            Series.ForRates(time, Rules.Signals.AsSpan(Series.Offset));
        else
            Series.ForPulse(time, Rules.Signals);
    }

    /// <summary>The times at which a rate jumps or has a kink, apart from those of signals.</summary>
    public List<double> SwitchesBetween(double from, double to)
    {
        var times = _switches.Between(from, to);
        Rules.Work += _switches.AreSought ? 100 * (1 + (to - from) / _shortestSeason * SamplesInSeason) : 0;
        Rules.Work += 10_000 * times.Count;
        return times;
    }

    /// <summary>
    /// That with another value of a parameter; null if the model is then not valid, or of another kind.
    /// </summary>
    public SeasonalMeanField? With(string parameter, double value)
    {
        try
        {
            var model = Model.With(parameter, value);
            bool isAlike =
                model.Populations.Count == Size
                && (InPlaces ? model.Habitat.Inside.SequenceEqual(Model.Habitat.Inside) : !model.GrowthDependsOnPlace())
                && model.IrregularEnvironment(InPlaces) is null
                && model.GrowthIsRandom(InPlaces) == Model.GrowthIsRandom(InPlaces);
            return isAlike ? new(model, InPlaces) : null;
        }
        catch (InputException)
        {
            return null;
        }
    }

    /// <summary>From just after one time to just after another. The first is no earlier than the start.</summary>
    public List<SeasonalStretch> Stretches(double from, double to)
    {
        double slack = 1e-12 * to;
        var pulses = _pulses.SelectMany(pulse =>
            TimesOf(pulse, from + slack, to + slack).Select(time => (Time: time, Pulse: (Pulse?)pulse))
        );
        var rows = _ratesUseSeries ? Series.ChangesBetween(from, to) : [];
        var others = _switches
            .Between(from, to)
            .Concat(rows)
            .Append(to)
            .Select(time => (Time: time, Pulse: (Pulse?)null));
        var moments = new Queue<(double Time, Pulse? Pulse)>(pulses.Concat(others).OrderBy(moment => moment.Time));
        var stretches = new List<SeasonalStretch>();
        while (moments.TryPeek(out var first))
        {
            double end = first.Time;
            var due = new List<Pulse>();
            while (moments.TryPeek(out var next) && next.Time <= first.Time + slack)
            {
                moments.Dequeue();
                if (next.Pulse is null)
                    continue;
                // A pulse that reads t must get its own time to the last digit.
                end = next.Time;
                due.Add(next.Pulse);
            }
            if (end <= from + slack)
                continue;
            stretches.Add(new(from, end, [.. due.OrderBy(pulse => Array.IndexOf(_pulses, pulse))]));
            from = end;
        }
        return stretches;
    }

    private static PeriodicTiming Timing(Pulse pulse) => (PeriodicTiming)pulse.Timing;

    private static double FirstTime(Pulse pulse) => Timing(pulse).First ?? Timing(pulse).Period;

    private static IEnumerable<double> TimesOf(Pulse pulse, double after, double until)
    {
        double period = Timing(pulse).Period;
        long passed = Math.Max(0, (long)((after - FirstTime(pulse)) / period));
        return Enumerable
            .InfiniteSequence(passed, 1L)
            .Select(count => RunSettings.Multiple(1, FirstTime(pulse) + count * period))
            .SkipWhile(time => time <= after)
            .TakeWhile(time => time <= until);
    }

    private double LastPulseOfPeriod(double period)
    {
        if (_pulses.Length == 0)
            return 0;
        double end = period * Math.Max(1, Math.Ceiling(_pulses.Max(FirstTime) / period - 1e-12));
        return _pulses.SelectMany(pulse => TimesOf(pulse, end - 2 * period, end * (1 + 1e-12))).Max();
    }
}
