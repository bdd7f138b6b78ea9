using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Cycles;

/// <summary>A plane that orbits cross: one resident's logarithm passes a level, upwards or downwards.</summary>
internal readonly record struct PoincareSection(int ResidentIndex, double Level, bool Rising)
{
    /// <summary>Negative before the crossing, and positive after.</summary>
    public double Side(ReadOnlySpan<double> logs) => Rising ? logs[ResidentIndex] - Level : Level - logs[ResidentIndex];
}

/// <summary>
/// A solution of the ODE in one subcommunity, in the logarithms of the densities. Cycles of enriched systems have
/// troughs far below the smallest double, and the time spent in them decides every average.
/// </summary>
internal sealed class OrbitIntegrator
{
    private const double LowestLog = -230;

    /// <summary>
    /// Crossing a jump takes a few dozen short steps. An orbit that is on a threshold at so many checks in a row
    /// slides.
    /// </summary>
    private const int StepsBetweenChecks = 40;

    private const int ChecksForSliding = 6;

    private readonly OdeEvaluator _ode;
    private readonly OdeIntegrator _integrator;
    private readonly OdeIntegrator _crossingIntegrator;
    private readonly double[] _densities;
    private readonly double[] _change;
    private readonly double[] _before;
    private double _horizon;
    private double _timeBefore;
    private int _checksOnThreshold;

    public OrbitIntegrator(OdeEvaluator ode, SpeciesSet subcommunity, double tolerance)
    {
        _ode = ode;
        Residents = subcommunity.Members();
        _densities = new double[ode.Species];
        _change = new double[ode.Species];
        _before = new double[Residents.Length];
        _integrator = Integrator();
        _crossingIntegrator = Integrator();

        OdeIntegrator Integrator() =>
            new(Residents.Length, (_, logs, growth) => Growth(logs, growth), 0.01 * tolerance, tolerance);
    }

    public int[] Residents { get; }
    public double Time => _integrator.Time;
    public ReadOnlySpan<double> LogDensities => _integrator.State;

    /// <summary>The steps taken since the start.</summary>
    public int Steps { get; private set; }

    /// <summary>Whether it has run so long, in so few steps, that it must be standing at an equilibrium.</summary>
    public bool IsAtRest => Time >= _horizon;

    /// <summary>Whether it is held on a threshold, where the steps become too short to get anywhere.</summary>
    public bool IsSliding => _checksOnThreshold >= ChecksForSliding;

    /// <summary>
    /// Below this floor a density has no effect on any rate, and growth per individual can still be computed.
    /// </summary>
    public static double Density(double log) => Math.Exp(Math.Max(log, LowestLog));

    public double[] LogsOf(double[] densities) => Array.ConvertAll(Residents, s => Math.Log(densities[s]));

    public double[] Densities()
    {
        Fill(LogDensities);
        return [.. _densities];
    }

    public void Start(ReadOnlySpan<double> logs)
    {
        Fill(logs);
        _ode.Linearise(_densities);
        double slowest = Residents
            .Select(s => _ode.Turnover(s) / _densities[s] + Math.Abs(_ode.JacobianEntry(s, s)))
            .Where(pace => pace is > 0 and < double.PositiveInfinity)
            .DefaultIfEmpty(1)
            .Min();
        _horizon = 1e11 / slowest;
        _integrator.Load(0, logs);
        Steps = 0;
        _checksOnThreshold = 0;
    }

    /// <summary>
    /// False if it is at rest, grows without bound, slides along a jump in a rate, or reaches a state with no finite
    /// rates.
    /// </summary>
    public bool Step()
    {
        LogDensities.CopyTo(_before);
        _timeBefore = Time;
        Steps++;
        if (IsAtRest || !_integrator.Step(_horizon))
            return false;
        foreach (double log in LogDensities)
        {
            if (log > -LowestLog / 2)
                return false;
        }
        if (_ode.Compiled.Thresholds.Count > 0 && Steps % StepsBetweenChecks == 0)
            _checksOnThreshold = _ode.IsNearThreshold(Densities()) ? _checksOnThreshold + 1 : 0;
        return !IsSliding;
    }

    /// <summary>Where and when the last step crossed a section, if it did.</summary>
    public (double[] Logs, double Time)? Crossing(PoincareSection section)
    {
        if (!(section.Side(_before) < 0 && section.Side(LogDensities) >= 0))
            return null;
        var growth = new double[Residents.Length];
        double early = 0;
        double late = Time - _timeBefore;
        double time = late * section.Side(_before) / (section.Side(_before) - section.Side(LogDensities));
        for (int attempt = 0; attempt < 60; attempt++)
        {
            _crossingIntegrator.Load(0, _before);
            if (!_crossingIntegrator.Advance(time, 100_000))
                break;
            Growth(_crossingIntegrator.State, growth);
            double rest =
                (section.Level - _crossingIntegrator.State[section.ResidentIndex]) / growth[section.ResidentIndex];
            if (Math.Abs(rest) < 1e-6 * (Time - _timeBefore))
            {
                var logs = _crossingIntegrator.State.ToArray().Plus(rest, growth);
                logs[section.ResidentIndex] = section.Level;
                return (logs, _timeBefore + time + rest);
            }
            (early, late) = section.Side(_crossingIntegrator.State) < 0 ? (time, late) : (early, time);
            time = time + rest > early && time + rest < late ? time + rest : (early + late) / 2;
        }
        return null;
    }

    /// <summary>Each resident's growth per individual.</summary>
    public void Growth(ReadOnlySpan<double> logs, Span<double> growth)
    {
        Fill(logs);
        _ode.Rates(_densities, _change);
        for (int i = 0; i < Residents.Length; i++)
            growth[i] = _change[Residents[i]] / _densities[Residents[i]];
    }

    private void Fill(ReadOnlySpan<double> logs)
    {
        for (int i = 0; i < Residents.Length; i++)
            _densities[Residents[i]] = Density(logs[i]);
    }
}
