using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.MeanField;

/// <summary>What a <see cref="TriggerLocator"/> needs of a deterministic solver.</summary>
/// <param name="Densities">Gives a copy of the state, [species][cell].</param>
/// <param name="Load">Sets the time and the state.</param>
/// <param name="Advance">Goes from one time to another.</param>
internal sealed record RewindableSolver(
    Func<double[][]> Densities,
    Action<double, double[][]> Load,
    Action<double, double> Advance
)
{
    /// <summary>The state after a pulse at some time, for a solver whose state holds more than densities.</summary>
    public Func<Pulse, double[][], double, double[][]>? Pulsed { get; init; }
}

/// <summary>
/// Carries a mean field through the pulses that have `when` alone. It goes in spans over which the totals are nearly
/// straight. A span within which a test might change is taken back and halved, which finds the moment by bisection,
/// even if the test holds only briefly.
/// </summary>
internal sealed class TriggerLocator(
    Model model,
    PulseTrigger[] triggers,
    EnvironmentSchedule environment,
    RewindableSolver solver
)
{
    // Shares of the run's length.
    private const double FinestSpan = 1e-12;
    private const double FirstSpan = 1e-5;
    private const double CoarsestDoubtfulSpan = 1e-4;
    private const double LongestSpan = 1e-2;
    private const double NoPause = 1e-8;
    private const double CeaselessInterval = 1e-4;

    /// <summary>The share of a total by which it may bend within a span that is to be lengthened.</summary>
    private const double MostBend = 0.002;

    /// <summary>So many actions with no pause between them mean that a pulse holds a total at its threshold.</summary>
    private const int CeaselessAfter = 10;

    private readonly PulseCascade _cascade = new(model, triggers);
    private readonly double _length = model.Run.Until;
    private double _span = FirstSpan * model.Run.Until;
    private double _finest = FinestSpan * model.Run.Until;
    private double _lastAction = double.NegativeInfinity;
    private int _actionsWithoutPause;

    /// <summary>What users should know about the solution so far, or null.</summary>
    public string? Warning { get; private set; }

    /// <summary>Applies the pulses that are due, and those whose tests have come to hold.</summary>
    /// <returns>Whether there were any.</returns>
    public bool ApplyPulses(IReadOnlyList<Pulse> due, double time)
    {
        var densities = solver.Densities();
        var totals = Totals(densities);
        bool acted = false;
        _cascade.Run(due, time, i => triggers[i].Holds(totals[i], time, environment.Signals), Apply);
        if (acted)
            solver.Load(time, densities);
        return acted;

        void Apply(Pulse pulse)
        {
            densities = solver.Pulsed?.Invoke(pulse, densities, time)
                ?? PulsedDensities.Apply(model, pulse, densities, time, environment.Signals);
            totals = Totals(densities);
            acted = true;
        }
    }

    /// <summary>The same as <see cref="Advance"/>, but in one step of the solver if no test can change.</summary>
    public void Leap(double time, double until)
    {
        ApplyPulses([], time);
        var saved = solver.Densities();
        solver.Advance(time, until);
        var before = Totals(saved);
        if (OutcomesStay(before, null, Totals(solver.Densities()), (time, until)))
            return;
        solver.Load(time, saved);
        _span = until - time;
        Advance(time, until);
    }

    /// <summary>Goes on to a time. A pulse that is triggered just then is left for the next call.</summary>
    public void Advance(double time, double until)
    {
        while (time < until)
        {
            bool acted = ApplyPulses([], time);
            if (acted)
            {
                _actionsWithoutPause = time - _lastAction <= NoPause * _length ? _actionsWithoutPause + 1 : 0;
                _lastAction = time;
                _span = FirstSpan * _length;
            }
            time = _actionsWithoutPause >= CeaselessAfter ? StepCeaselessly(time, until) : TrySpan(time, until);
        }
    }

    /// <returns>The time reached, which is the same if the span was taken back.</returns>
    private double TrySpan(double time, double until)
    {
        double end = Math.Min(time + _span, until);
        double span = Math.Min(_span, until - time);
        var saved = solver.Densities();
        var before = Totals(saved);
        solver.Advance(time, (time + end) / 2);
        var middle = Totals(solver.Densities());
        solver.Advance((time + end) / 2, end);
        var after = Totals(solver.Densities());
        if (!OutcomesStay(before, middle, after, (time, end)))
        {
            bool changed = AnyOutcomeDiffers(after, end);
            if (changed)
                _finest = FinestSpan * _length;
            if (span > _finest)
            {
                solver.Load(time, saved);
                _span = span / 2;
                return time;
            }
            // A total that rests at its threshold leaves every span in doubt, and must not hold the solver up.
            if (!changed)
                _finest = Math.Min(2 * _finest, CoarsestDoubtfulSpan * _length);
        }
        if (!IsNearlyStraight(before, middle, after))
            _span = Math.Max(span / 2, Math.Min(_span, FirstSpan * _length));
        else if (end < until)
            _span = Math.Min(2 * _span, LongestSpan * _length);
        return end;
    }

    /// <summary>
    /// A pulse that keeps a total at a ceiling would act at every instant. It acts at short intervals.
    /// </summary>
    private double StepCeaselessly(double time, double until)
    {
        double interval = CeaselessInterval * _length;
        Warning ??=
            $"From t = {NumberText.Short(time, 6)}, a pulse with 'when' alone acts without pause in the mean field. "
            + $"It is applied at intervals of {NumberText.Short(interval)}, so the solution is only as fine as that.";
        double end = Math.Min(time + interval, until);
        bool[] wasSpent = [.. _cascade.IsSpent];
        solver.Advance(time, end);
        if (!ApplyPulses([], end))
            _actionsWithoutPause = 0;
        else if (_cascade.IsSpent.Where((isSpent, i) => isSpent && !wasSpent[i]).Any())
            throw new SimulationException(
                $"At t = {NumberText.Short(time, 6)}, a pulse with 'when' alone is triggered again without end in the "
                    + "mean field, since it takes the state only just past its test. Let it make a larger change."
            );
        return end;
    }

    private bool OutcomesStay(double[][] before, double[][]? middle, double[][] after, (double, double) times)
    {
        for (int i = 0; i < triggers.Length; i++)
        {
            var lows = new double[before[i].Length];
            var highs = new double[lows.Length];
            for (int sum = 0; sum < lows.Length; sum++)
            {
                // A parabola strays from its chord by its bend at most. Twice that allows for other curves.
                double margin = middle is null ? 0 : 2 * Bend(before[i][sum], middle[i][sum], after[i][sum]);
                double least = Math.Min(before[i][sum], after[i][sum]);
                // What is present at both ends has not been 0 between them.
                lows[sum] = Math.Max(least - margin, least * 1e-3);
                highs[sum] = Math.Max(before[i][sum], after[i][sum]) + margin;
            }
            if (!triggers[i].Stays(_cascade.IsSpent[i], lows, highs, times, environment.Signals))
                return false;
        }
        return true;
    }

    private bool AnyOutcomeDiffers(double[][] totals, double time) =>
        triggers
            .Where((trigger, i) => trigger.Holds(totals[i], time, environment.Signals) != _cascade.IsSpent[i])
            .Any();

    private static bool IsNearlyStraight(double[][] before, double[][] middle, double[][] after)
    {
        for (int i = 0; i < before.Length; i++)
        {
            for (int sum = 0; sum < before[i].Length; sum++)
            {
                if (Bend(before[i][sum], middle[i][sum], after[i][sum]) > MostBend * Math.Max(middle[i][sum], 1e-3))
                    return false;
            }
        }
        return true;
    }

    private static double Bend(double before, double middle, double after) => Math.Abs(middle - (before + after) / 2);

    /// <summary>The counts that the tests read, [trigger][sum].</summary>
    private double[][] Totals(double[][] densities)
    {
        double[] means = MeanFieldSolver.HabitatMeans(model, densities);
        return Array.ConvertAll(triggers, trigger => trigger.Sums.Select(TotalOf).ToArray());

        double TotalOf(int[] members)
        {
            double total = members.Sum(member => means[member]) * model.Habitat.Volume;
            // A whole number that was given, at the start or by a pulse, must not miss its test by rounding.
            return Math.Abs(total - Math.Round(total)) <= 1e-13 * total ? Math.Round(total) : total;
        }
    }
}
