using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Follows the species' totals from event to event within a leap, so that a visit to a threshold or to 0 is seen even
/// if the next event would undo it, and so that losses in one leap have an order. While a leap holds only an event or
/// two, the symmetric order of the events makes the chance of a visit right to second order. In a longer leap all the
/// deaths at once would be a false visit.
/// </summary>
/// <param name="speciesCount">How many species the model has.</param>
internal sealed class ThresholdCrossingDetector(int speciesCount)
{
    private readonly double[] _totals = new double[speciesCount];

    /// <summary>For each species, the leap's draw that first took it to its floor, from 1; 0 if none did.</summary>
    private readonly int[] _lossDraws = new int[speciesCount];

    private StoppingThresholds _thresholds;
    private bool _stopsAtGoal;
    private int _draws;
    private int _lastLossDraw;

    public bool IsReached =>
        _stopsAtGoal
        && (_totals[_thresholds.Species] <= _thresholds.Floor || _totals[_thresholds.Species] >= _thresholds.Ceiling);

    /// <summary>Whether a species other than the goal's fell to 0 in this leap, even if it came back.</summary>
    public bool SawOtherLoss { get; private set; }

    /// <param name="goal">The thresholds.</param>
    /// <param name="totals">Each species' total before the leap.</param>
    /// <param name="stopsAtGoal">Whether the leap is short enough for a visit to a threshold to count.</param>
    public void Begin(StoppingThresholds goal, ReadOnlySpan<long> totals, bool stopsAtGoal)
    {
        _thresholds = goal;
        _stopsAtGoal = stopsAtGoal;
        _draws = 0;
        SawOtherLoss = false;
        for (int s = 0; s < _totals.Length; s++)
        {
            _totals[s] = totals[s];
            _lossDraws[s] = 0;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(LeapEventKernel reaction, double firings)
    {
        if (firings == 0)
            return;
        _draws++;
        foreach (var (species, by) in reaction.Changes)
        {
            _totals[species] += firings * by;
            long floor = species == _thresholds.Species ? _thresholds.Floor : 0;
            if (_totals[species] > floor || _lossDraws[species] > 0)
                continue;
            _lossDraws[species] = _draws;
            _lastLossDraw = _draws;
            SawOtherLoss |= species != _thresholds.Species;
        }
    }

    /// <summary>Gives the other species' losses times in their order. Only those of one event share a time.</summary>
    /// <param name="start">When the leap began.</param>
    /// <param name="last">The time of its last loss.</param>
    /// <param name="times">Takes the time for each species, or NaN.</param>
    public void DateOtherLosses(double start, double last, Span<double> times)
    {
        for (int s = 0; s < times.Length; s++)
        {
            double earlier = (last - start) * (_lastLossDraw - _lossDraws[s]) / _lastLossDraw;
            times[s] = _lossDraws[s] > 0 && s != _thresholds.Species ? last - earlier : double.NaN;
        }
    }
}
