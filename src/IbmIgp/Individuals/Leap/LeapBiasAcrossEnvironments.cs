using IbmIgp.Compilation;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Measures the bias of leaps, which were chosen in the first replicate's environment, in those of other replicates.
/// </summary>
internal sealed class LeapBiasAcrossEnvironments<T>(CompiledLeapModel compiled, DeterministicLeapRun<T> run)
    where T : unmanaged, ISimdVector<T>
{
    /// <summary>The work, in draws, that is always allowed. It takes some hundredths of a second.</summary>
    private const double LeastWork = 5e6;

    private const double ShareOfReplicatesWork = 0.05;

    /// <summary>An environment takes runs with whole, half and quarter leaps, and seldom more.</summary>
    private const int UsualRuns = 1 + 2 + 4;

    private const int MostEnvironments = 64;
    private const int MostSearched = 1000;
    private const int MostSearchedStretches = 500_000;
    private const int MostParts = 16;
    private const double NegligibleDoubt = 0.001;

    private readonly Model _model = compiled.Model;
    private long _searchedStretches;

    /// <summary>For each species, the largest bias found, as a share of its mean in the same environment.</summary>
    public double[] Measure(LeapSchedule schedule)
    {
        var worst = new double[_model.Populations.Count];
        if (!_model.HasRandomEnvironment() || _model.Source.Draw is not null)
            return worst;
        foreach (int replicate in ChooseReplicates(schedule))
        {
            try
            {
                worst = [.. worst.Zip(MeasureIn(replicate, schedule), double.MaxNumber)];
            }
            catch (SimulationException error) when (_model.OmitsDraws(error, replicate))
            {
                throw _model.WithDraws(error, replicate);
            }
        }
        return worst;
    }

    private SortedSet<int> ChooseReplicates(LeapSchedule schedule)
    {
        double workOfRun = compiled.Work * schedule.Leaps;
        double affordableRuns = LeastWork / workOfRun + ShareOfReplicatesWork * _model.Run.Replicates;
        double affordable = Math.Min(affordableRuns / UsualRuns, MostEnvironments);
        var chosen = new SortedSet<int>();
        for (int replicate = 1; replicate <= affordable && replicate < _model.Run.Replicates; replicate++)
            chosen.Add(replicate);
        chosen.UnionWith(LongestInEachState());
        chosen.UnionWith(
            _model.ExtremeReplicates(Math.Min(_model.Run.Replicates, MostSearched)).Take(MostEnvironments)
        );
        return chosen;
    }

    /// <summary>
    /// For each value of each switching noise, the replicate that spends longest at it. A small sample would miss a
    /// rare value, for which the leaps were not planned. Values that the first replicate meets nearly as much are left
    /// out.
    /// </summary>
    private List<int> LongestInEachState()
    {
        int[] switching =
        [
            .. Enumerable.Range(0, _model.Signals.Count).Where(i => _model.Signals[i] is SwitchingNoise),
        ];
        if (switching.Length == 0)
            return [];
        var longest = new Dictionary<(int Noise, double Value), (double Time, int Replicate)>();
        var inFirst = TimeInEachState(0, switching);
        int replicates = Math.Min(_model.Run.Replicates, MostSearched);
        for (int replicate = 1; replicate < replicates && _searchedStretches < MostSearchedStretches; replicate++)
        {
            foreach (var (state, time) in TimeInEachState(replicate, switching))
            {
                if (time > 2 * inFirst.GetValueOrDefault(state) && time > longest.GetValueOrDefault(state).Time)
                    longest[state] = (time, replicate);
            }
        }
        return [.. longest.Values.Select(found => found.Replicate)];
    }

    private Dictionary<(int Noise, double Value), double> TimeInEachState(int replicate, int[] noises)
    {
        var times = new Dictionary<(int Noise, double Value), double>();
        var environment = new EnvironmentSchedule(_model, replicate);
        double[] end = [run.Stops[^1]];
        foreach (var interval in environment.Stretches(end))
        {
            _searchedStretches++;
            foreach (int noise in noises)
            {
                var state = (noise, environment.Signals[_model.SignalIndex(noise, 0)]);
                times[state] = times.GetValueOrDefault(state) + interval.End - interval.Start;
            }
        }
        return times;
    }

    /// <summary>
    /// Halves the leaps until the result settles. What error is left is taken to be as large as the last change.
    /// </summary>
    private double[] MeasureIn(int replicate, LeapSchedule schedule)
    {
        var withLeaps = run.Run(schedule, replicate, 1);
        var coarser = run.Run(schedule, replicate, 2);
        int parts = 4;
        while (true)
        {
            var finer = run.Run(schedule, replicate, parts);
            double[] bias = withLeaps.GapFrom(finer).InMeans;
            double[] doubt = coarser.GapFrom(finer).InMeans;
            if (doubt.Max() <= Math.Max(NegligibleDoubt, bias.Max() / 3) || parts == MostParts)
                return [.. bias.Zip(doubt, (measured, left) => measured + left)];
            coarser = finer;
            parts *= 2;
        }
    }
}
