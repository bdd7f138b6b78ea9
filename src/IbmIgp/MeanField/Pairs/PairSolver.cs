using IbmIgp.Habitats;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pairs;

/// <summary>The pair approximation at the output times.</summary>
/// <param name="Densities">[time][population].</param>
/// <param name="Shares">The shares of ordered pairs of the reported states, [time][pair].</param>
/// <param name="Warning">What users should know about it, or null.</param>
internal sealed record PairSolution(double[][] Densities, double[][] Shares, string? Warning);

/// <summary>
/// Carries the pair equations from independent sites through output times, signals and pulses, in the same order as
/// <see cref="MeanFieldSolver"/>. A pair's error is kept small beside the density of the rarer of its two states.
/// </summary>
internal sealed class PairSolver
{
    private readonly Model _model;
    private readonly PairEquations _equations;
    private readonly OdeIntegrator _integrator;
    private readonly OdeForcingStepLimit? _forcing;
    private readonly double _tolerance;
    private readonly CancellationToken _cancellation;
    private double _work;

    /// <param name="model">A lattice for which <see cref="PairEquations.WhyNot"/> is null.</param>
    /// <param name="tolerance">The relative error allowed in time; null for that of the ODE.</param>
    /// <param name="cancellation">Stops the work.</param>
    public PairSolver(Model model, double? tolerance, CancellationToken cancellation)
    {
        _model = model;
        _equations = new(model);
        _cancellation = cancellation;
        // Errors add up over the steps.
        _tolerance = Math.Max(1e-3 * (tolerance ?? OdeStepper.DefaultTolerance), 1e-14);
        _integrator = new(_equations.Unknowns, Slope, _tolerance, _tolerance);
        string[] held = [.. model.PopulationNames, .. model.Signals.Select(signal => signal.Name)];
        _forcing = model.UsesTime()
            ? OdeForcingStepLimit.Of(model, model.Events.Select(model.MeanFieldRate), held)
            : null;
    }

    /// <summary>It gives up after about so many multiplications, over all its solutions.</summary>
    public double MostWork { get; init; } = 1e12;

    public bool IsOverBudget => _work > MostWork;

    /// <summary>What the approximation leaves out of this lattice, in a few sentences.</summary>
    public static string Caveat(Model model)
    {
        var rectangle = model.Rectangle;
        int neighbours = PairEquations.NeighboursOf(model);
        string text =
            $"The pair approximation takes the lattice to be endless, and a site's {neighbours} neighbours to be "
            + "independent of each other. It leaves out larger clusters and chance extinction.";
        double inner = 1;
        for (int axis = 0; axis < rectangle.Dimensions; axis++)
            inner *= rectangle.Neighbour(0, axis, -1) == PlaceLinks.Closed ? 1 - 2.0 / rectangle.Along(axis).Cells : 1;
        return inner == 1
            ? text
            : $"{text} It also leaves out the walls, beside which {NumberText.Percent(1 - inner)} of the sites lie.";
    }

    /// <summary>The solution from densities [population][place], in the environment that one replicate meets.</summary>
    /// <exception cref="SimulationException">It meets a bad rate or pulse, or takes too much work.</exception>
    public PairSolution Solve(double[][] start, long replicate)
    {
        var environment = new EnvironmentSchedule(_model, replicate);
        double[] times = _model.Run.OutputTimes();
        List<double[]> densities = [];
        List<double[]> shares = [];
        Load(0, _equations.Independent(Array.ConvertAll(start, field => field[0])));
        var locator = LocatorFor(environment);
        foreach (var stretch in environment.Stretches(times))
        {
            double now = stretch.Start;
            locator?.ApplyPulses(stretch.Pulses, now);
            foreach (var pulse in locator is null ? stretch.Pulses : [])
                Load(now, Pulsed(pulse, Unknowns(), now, environment));
            while (densities.Count < times.Length && times[densities.Count] <= now)
            {
                double[] unknowns = Unknowns();
                densities.Add(_equations.Densities(unknowns));
                shares.Add(_equations.ReportedShares(unknowns));
            }
            if (stretch.IsLast)
                break;
            if (locator is null)
                Advance(stretch.End, environment);
            else
                locator.Advance(now, stretch.End);
        }
        return new([.. densities], [.. shares], locator?.Warning);
    }

    private double[] Unknowns()
    {
        double[] unknowns = _integrator.State.ToArray();
        foreach (ref double value in unknowns.AsSpan())
            value = Math.Max(value, 0);
        return unknowns;
    }

    private void Load(double time, double[] unknowns)
    {
        _integrator.Load(time, unknowns);
        _forcing?.Reset();
    }

    private double[] Pulsed(Pulse pulse, double[] unknowns, double time, EnvironmentSchedule environment)
    {
        _work += 100 * Math.Pow(_equations.States.Count, 3);
        return PulsedPairs.Apply(_model, _equations, pulse, unknowns, time, environment.Signals);
    }

    /// <summary>The locator reads a row for each population, and carries the unknowns along as a last row.</summary>
    private TriggerLocator? LocatorFor(EnvironmentSchedule environment)
    {
        var triggers = PulseTrigger.AllOf(_model, countsAreWhole: false);
        if (triggers.Length == 0)
            return null;
        var solver = new RewindableSolver(
            () => Rows(Unknowns()),
            (time, rows) => Load(time, rows[^1]),
            (_, until) => Advance(until, environment)
        )
        {
            Pulsed = (pulse, rows, time) => Rows(Pulsed(pulse, rows[^1], time, environment)),
        };
        return new(_model, triggers, environment, solver);

        double[][] Rows(double[] unknowns) => [.. _equations.Densities(unknowns).Chunk(1), unknowns];
    }

    private void Slope(double time, ReadOnlySpan<double> unknowns, Span<double> slopes)
    {
        _work += _equations.Work;
        _equations.Scalars[0] = time;
        _equations.Slopes(unknowns, slopes);
    }

    private void Advance(double until, EnvironmentSchedule environment)
    {
        var signals = _equations.Scalars.AsSpan(1);
        if (!environment.Signals.SequenceEqual(signals))
        {
            environment.Signals.CopyTo(signals);
            _integrator.Refresh();
        }
        while (_integrator.Time < until)
        {
            _cancellation.ThrowIfCancellationRequested();
            SetAllowedErrors();
            long implicitSteps = _integrator.ImplicitSteps;
            if (!_integrator.Step(StepLimit(until, signals)))
                throw Failure("No step of the solver is short enough.");
            _work += (_integrator.ImplicitSteps - implicitSteps) * 3 * Math.Pow(_equations.Unknowns, 3);
            // The last state that was tried need not be the one that was reached.
            if (_equations.Fault is not null)
                Slope(_integrator.Time, _integrator.State, new double[_equations.Unknowns]);
            if (_equations.Fault is { } fault)
                throw Failure(fault);
            if (IsOverBudget)
                throw Failure("It takes too many steps. Shorten the run, or use fewer classes.");
        }
    }

    private double StepLimit(double until, ReadOnlySpan<double> signals)
    {
        if (_forcing is null)
            return until;
        double now = _integrator.Time;
        double reach = _integrator.NextStep > 1e-14 * now ? Math.Min(until, now + 2 * _integrator.NextStep) : until;
        return _forcing.Limit(now, reach, [.. _equations.Densities(_integrator.State), .. signals]);
    }

    private void SetAllowedErrors()
    {
        // A state that is absent has no density to go by, and one individual in a million lattices stands in.
        double unseen = 1e-6 / _model.Habitat.Volume;
        Span<double> scales = stackalloc double[_equations.States.Count];
        for (int a = 0; a < scales.Length; a++)
        {
            double density = _equations.Density(_integrator.State, a);
            scales[a] = density > 0 ? Math.Max(density, 1e-280) : unseen;
            for (int b = 0; b <= a; b++)
                _integrator.Absolute[SiteStates.PairIndex(a, b)] = _tolerance * Math.Min(scales[a], scales[b]);
        }
    }

    private SimulationException Failure(string cause) =>
        new($"The pair approximation stopped at t = {NumberText.Short(_integrator.Time, 6)}. {cause}");
}
