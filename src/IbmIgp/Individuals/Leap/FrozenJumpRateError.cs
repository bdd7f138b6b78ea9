using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// An error in the variances of cells, which runs on expected values cannot show. Where jump rates read densities, a
/// chance ripple changes the rates that act on it, and a move freezes them. If the ripple fades at the rate a by
/// walking and b by that feedback, moves of span h put its variance out by the share b h / (2 + a h).
/// </summary>
internal sealed class FrozenJumpRateError
{
    private const double Aim = 0.1;

    /// <summary>The estimate is on the safe side, so a small excess does not repay another run.</summary>
    private const double Tolerated = 0.15;

    /// <summary>Means do not need shorter leaps, so a greater cost than this is left for the user to choose.</summary>
    private const double MostTimesTheLeaps = 10;

    /// <summary>A replicate of so many draws takes some milliseconds, and is always afforded.</summary>
    private const double SlightWork = 2e6;

    private const double RippleHeight = 1e-4;

    /// <summary>In cells. Longer ripples fade slowly, and so have less error.</summary>
    private static readonly int[] Wavelengths = [2, 4, 8, 16];

    private readonly double _work;
    private readonly CompiledLeapJumpRates[] _movers;
    private readonly LeapCellCounts _state;
    private readonly LeapHopRates _hopRates;

    /// <summary>How ripples fade at each time at which the mean field was kept.</summary>
    private readonly List<(double Time, Fading[] Ripples)> _measured = [];

    private FrozenJumpRateError(CompiledLeapModel compiled, CompiledLeapJumpRates[] movers)
    {
        _work = compiled.Work;
        _movers = movers;
        _state = new(compiled.Inputs, whole: false);
        _hopRates = new(_state, compiled);
    }

    /// <summary>The longest leap that keeps the error within the aim throughout.</summary>
    public double LongestLeap => 2 * _measured.Select(one => LongestMove(one.Ripples)).DefaultIfEmpty().Min();

    /// <summary>Measures it along a course. Null if no jump rate reads the density of one who reacts in turn.</summary>
    public static FrozenJumpRateError? Along(
        CompiledLeapModel compiled,
        DeterministicLeapTrajectory course,
        double[] stops
    )
    {
        var sensing = Array.FindAll(compiled.Movements, mover => mover.SensedSpecies.Length > 0);
        var movers = Array.FindAll(sensing, mover => sensing.Any(other => other.SensedSpecies.Contains(mover.Species)));
        if (movers.Length == 0 || course.Fields.Count == 0)
            return null;
        var error = new FrozenJumpRateError(compiled, movers);
        var environment = new EnvironmentSchedule(compiled.Model, 0);
        var waiting = new Queue<(int Stop, double[][] Densities)>(course.Fields);
        foreach (var (start, _, _) in environment.Stretches(stops))
        {
            error._state.SetSignals(environment.Signals);
            while (waiting.TryPeek(out var next) && stops[next.Stop] <= start)
                error.Measure(stops[next.Stop], waiting.Dequeue().Densities);
        }
        return error;
    }

    /// <summary>The error in the shortest ripples, which make up most of the variance of a single cell.</summary>
    public double InCells(LeapSchedule schedule) => Of(schedule, longestWavelength: 4);

    /// <summary>The largest share by which some leaps put the variance of a ripple out.</summary>
    private double Of(LeapSchedule schedule, int longestWavelength)
    {
        double worst = 0;
        for (int i = 0; i < schedule.LeapCounts.Length; i++)
        {
            double move = schedule[i].LeapLength / MovesInLeap(schedule);
            foreach (var ripple in RipplesAt(schedule[i].End).Where(one => one.Wavelength <= longestWavelength))
                worst = Math.Max(worst, ripple.Feedback * move / (2 + ripple.Walking * move));
        }
        return worst;
    }

    /// <summary>Leaps that meet the aim; null if those given will do, or if that would cost too much.</summary>
    public LeapSchedule? Shorten(LeapSchedule schedule, double shortestAffordable)
    {
        if (Of(schedule, Wavelengths[^1]) <= Tolerated)
            return null;
        var counts = new double[schedule.LeapCounts.Length];
        for (int i = 0; i < counts.Length; i++)
        {
            var interval = schedule[i];
            double longest = MovesInLeap(schedule) * LongestMove(RipplesAt(interval.End));
            counts[i] = Math.Max(interval.Parts, LeapSchedule.PieceCount(interval.End - interval.Start, longest));
        }
        double worthwhile = Math.Max(MostTimesTheLeaps * schedule.Leaps, SlightWork / _work);
        if (counts.Sum() > Math.Min(worthwhile, schedule.Boundaries[^1] / shortestAffordable))
            return null;
        return schedule with { LeapCounts = Array.ConvertAll(counts, count => (int)count) };
    }

    /// <summary>
    /// A move of second order reads the rates twice, and has less than half the error for each reading.
    /// </summary>
    private static int MovesInLeap(LeapSchedule schedule) => schedule.HasSecondOrderMoves ? 8 : 2;

    private static double LongestMove(Fading[] ripples) =>
        ripples
            .Select(ripple => 2 * Aim / Math.Max(ripple.Feedback - Aim * ripple.Walking, 0))
            .DefaultIfEmpty(double.PositiveInfinity)
            .Min();

    /// <summary>Those of the first measure at or after a time.</summary>
    private Fading[] RipplesAt(double time) => _measured.FirstOrDefault(one => one.Time >= time, _measured[^1]).Ripples;

    private void Measure(double time, double[][] densities)
    {
        var habitat = _state.Model.Habitat;
        for (int s = 0; s < densities.Length; s++)
        {
            for (int cell = 0; cell < densities[s].Length; cell++)
                _state.Counts[s][cell] = densities[s][cell] * habitat.VolumeOf(cell);
        }
        _state.Scalars[LeapKernelInputs.TimeSlot] = time;
        try
        {
            var rates = Array.ConvertAll(_movers, RatesOf);
            _measured.Add((time, [.. Wavelengths.SelectMany(length => FadingOf(length, rates))]));
        }
        catch (SimulationException)
        {
            // A negative motility is for the replicates to report if they ever meet it.
            _measured.Add((time, []));
        }
    }

    /// <summary>A triangular wave along each axis, as a share of each cell's count.</summary>
    private double[] Ripple(int wavelength)
    {
        var rectangle = _state.Model.Rectangle;
        var ripple = new double[rectangle.Cells];
        for (int cell = 0; cell < ripple.Length; cell++)
            ripple[cell] = Wave(cell % rectangle.X.Cells) * Wave(cell / rectangle.X.Cells);
        return ripple;

        double Wave(int index) => Math.Abs(4.0 * (index % wavelength) / wavelength - 2) - 1;
    }

    /// <summary>
    /// For each mover. Two that react to each other feed back by the geometric mean of their reactions.
    /// </summary>
    private Fading[] FadingOf(int wavelength, FaceRates[][] rates)
    {
        double[] ripple = Ripple(wavelength);
        var reactions = new double[_movers.Length, _movers.Length];
        foreach (var (source, sensed) in _movers.Index())
        {
            double[] counts = _state.Counts[sensed.Species];
            double[] before = [.. counts];
            foreach (var (m, mover) in _movers.Index().Where(one => one.Item.SensedSpecies.Contains(sensed.Species)))
            {
                for (int cell = 0; cell < ripple.Length; cell++)
                    counts[cell] *= 1 + RippleHeight * ripple[cell];
                var rippled = RatesOf(mover);
                before.CopyTo(counts, 0);
                double change = Outflow(mover, ripple, rippled, false) - Outflow(mover, ripple, rates[m], false);
                reactions[m, source] = Math.Abs(change) / RippleHeight;
            }
        }
        var fading = new Fading[_movers.Length];
        foreach (var (m, mover) in _movers.Index())
        {
            double feedback = _movers.Select((_, other) => Math.Sqrt(reactions[m, other] * reactions[other, m])).Sum();
            fading[m] = new(wavelength, Math.Max(Outflow(mover, ripple, rates[m], ofRipple: true), 0), feedback);
        }
        return fading;
    }

    /// <summary>
    /// The rate at which a flow of the counts, or of the ripple on them, lowers a ripple of height 1.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Outflow(CompiledLeapJumpRates mover, double[] ripple, FaceRates[] rates, bool ofRipple)
    {
        double[] counts = _state.Counts[mover.Species];
        int columns = _state.Model.Rectangle.X.Cells;
        double outflow = 0;
        double weight = 0;
        for (int cell = 0; cell < ripple.Length; cell++)
        {
            weight += counts[cell] * ripple[cell] * ripple[cell];
            for (int axis = 0; axis < rates.Length; axis++)
            {
                int next = axis == 0 ? cell - cell % columns + (cell + 1) % columns : (cell + columns) % ripple.Length;
                double forward = counts[cell] * rates[axis].Forward[cell] * (ofRipple ? ripple[cell] : 1);
                double backward = counts[next] * rates[axis].Backward[cell] * (ofRipple ? ripple[next] : 1);
                outflow += (forward - backward) * (ripple[cell] - ripple[next]);
            }
        }
        // Less than one individual makes no ripples.
        return outflow / Math.Max(weight, 1);
    }

    private FaceRates[] RatesOf(CompiledLeapJumpRates mover)
    {
        _hopRates.Compute(mover);
        var rates = new FaceRates[_state.Model.Rectangle.Dimensions];
        for (int axis = 0; axis < rates.Length; axis++)
            rates[axis] = new([.. _hopRates.Forward(axis)], [.. _hopRates.Backward(axis)]);
        return rates;
    }

    private readonly record struct FaceRates(double[] Forward, double[] Backward);

    /// <summary>The rates at which a ripple fades by walking, and fades or grows by changing the jump rates.</summary>
    private readonly record struct Fading(int Wavelength, double Walking, double Feedback);
}
