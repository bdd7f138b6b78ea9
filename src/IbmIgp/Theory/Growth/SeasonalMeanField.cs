using IbmIgp.Compilation;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Models.Series;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory.Growth;

/// <summary>A stretch of time in which the rates are smooth, and the pulses that come at its end, in order.</summary>
internal sealed record SeasonalStretch(double From, double To, IReadOnlyList<Pulse> Pulses)
{
    /// <summary>
    /// A time moved just inside the stretch, so that a rate that jumps at an end has its value within.
    /// </summary>
    public double Inside(double time)
    {
        double margin = Math.Min(1e-12 * To, (To - From) / 4);
        return Math.Clamp(time, From + margin, To - margin);
    }
}

/// <summary>
/// The mean field of a uniform population, with its seasons and regular pulses, if it has any. Tallies stay at 0. The
/// model must have no <see cref="GrowthAssumptions.IrregularEnvironment"/>. Each thread needs its own.
/// </summary>
internal sealed class SeasonalMeanField
{
    /// <summary>Stands for 0 in a formula such as I / (S + I), which fails there.</summary>
    private const double Trace = 1e-150;

    private const int StepsInSeason = 64;
    private const int SamplesInSeason = 256;

    private readonly ScalarKernel _rates;
    private readonly Pulse[] _pulses;
    private readonly int[] _tallies;
    private readonly double[] _inputs;
    private readonly bool _ratesUseSeries;
    private readonly double _shortestSeason;
    private readonly RateSwitchTimes _switches;

    public SeasonalMeanField(Model model)
    {
        Model = model;
        _pulses = model.RegularPulses();
        _tallies = [.. model.DeclaredSpecies.Where(one => one.IsTally).SelectMany(one => one.Members)];
        Series = new(model);
        _ratesUseSeries = Series.UsedIn(model.EventRates()).Length > 0;
        _inputs = new double[Size + 1 + Series.Names.Length];
        _rates = new(
            [.. model.PopulationNames, ReservedNames.Time, .. Series.Names],
            EquationSmoothness.WithoutCancellation(model.Equations())
        );
        double[] seasons = ForcingPeriods.Of(model, model.EventRates())!;
        _shortestSeason = seasons.DefaultIfEmpty(double.PositiveInfinity).Min();
        _switches = new(model.EventRates(), _shortestSeason / SamplesInSeason);
        double[] periods =
        [
            .. seasons,
            .. ForcingPeriods.Of(model, model.RegularPulseValues())!,
            .. _pulses.Select(pulse => Timing(pulse).Period),
        ];
        if (periods.Length == 0)
            return;
        LongestPeriod = periods.Max();
        CommonPeriod = ForcingPeriods.Common(periods);
        StartTime = LastPulseOfPeriod(CommonPeriod ?? LongestPeriod);
    }

    public Model Model { get; }
    public KnownSignals Series { get; }
    public int Size => Model.Populations.Count;

    /// <summary>0 without seasons and pulses.</summary>
    public double LongestPeriod { get; }

    public bool IsConstant => LongestPeriod == 0;
    public bool HasSeasonalRates => double.IsFinite(_shortestSeason);
    public double? CommonPeriod { get; }

    /// <summary>The moment of a period's last pulse, once all the pulses have begun.</summary>
    public double StartTime { get; }

    /// <summary>A longer step might pass over a short breeding season.</summary>
    public double LongestStep => _shortestSeason / StepsInSeason;

    /// <summary>The rates of change, or with a pulse the densities after it. NaN where a value is not valid.</summary>
    public double[] Apply(Pulse? pulse, double time, double[] densities)
    {
        var result = Evaluate(pulse, time, densities);
        if (Array.Exists(result, double.IsNaN))
            result = Evaluate(pulse, time, Array.ConvertAll(densities, density => density == 0 ? Trace : density));
        return result;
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

    private double[] Evaluate(Pulse? pulse, double time, double[] densities)
    {
        var result = new double[Size];
        if (pulse is null)
        {
            densities.CopyTo(_inputs, 0);
            _inputs[Size] = time;
            Series.ForRates(time, _inputs.AsSpan(Size + 1));
            _rates.Run(_inputs, result);
        }
        else
            result = AfterPulse(pulse, time, densities);
        foreach (int tally in _tallies)
            result[tally] = 0;
        return result;
    }

    private double[] AfterPulse(Pulse pulse, double time, double[] densities)
    {
        var habitat = Model.Habitat;
        bool[] inside = habitat.HasLocalDensities ? habitat.Inside : [true];
        var fields = Array.ConvertAll(densities, density => Array.ConvertAll(inside, counts => counts ? density : 0));
        try
        {
            var signals = new double[Model.SignalValueCount];
            Series.ForPulse(time, signals);
            PulsedDensities.Apply(Model, pulse, fields, time, signals);
            return MeanFieldSolver.HabitatMeans(Model, fields);
        }
        catch (SimulationException)
        {
            return [.. Enumerable.Repeat(double.NaN, Size)];
        }
    }
}
