using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// The long-run growth rate of a rare life cycle in a random environment: the top Lyapunov exponent (Tuljapurkar 1990).
/// One long path is followed. (1) A short stretch shows what time costs. (2) A pilot lets the structure settle, and
/// shows how long the path must be. (3) That many further batches give the rate and its interval, with the noises' own
/// averages as control variates. The pilot does not count, so stopping does not bias the result.
/// </summary>
internal sealed class StochasticGrowth
{
    /// <summary>The half-width that is promised, where it can be afforded.</summary>
    public const double Precision = 0.002;

    public const string TooCostly = "following enough of the environment's changes would take too long";

    public const int Batches = 40;

    /// <summary>Five to ten seconds, in the units of <see cref="MeanFieldRules.Work"/>.</summary>
    public const double UsualWork = 5e9;

    private const double AimedPrecision = 0.0012;

    // The lengths of batches, in the environment's slowest time: the least at which they count as independent, that of
    // the pilot, and the least if it is cheap, so that rare years are seen.
    private const double ShortestBatch = 5;
    private const double PilotBatch = 50;
    private const double CheapBatch = 1000;

    private readonly SeasonalMeanField _meanField;
    private readonly int[] _populations;
    private readonly RandomGrowthPath _path;
    private readonly double _slowest;

    public StochasticGrowth(LowDensityDynamics rare, int[] populations, double work, CancellationToken cancel)
    {
        _meanField = rare.MeanField;
        _populations = populations;
        double slowestFelt = SlowestTime(_meanField, _meanField.Model.FeltBy(populations));
        _slowest = slowestFelt > 0 ? slowestFelt : SlowestTime(_meanField, _meanField.Model);
        Rounding = 1e-6 * rare.PaceOfLife(populations);
        _path = new(_meanField, populations, mostWork: UsualWork / 20, cancel);
        _path.Advance(1, Shortest);
        WorkPerTime = _path.Work / Shortest;
        if (!_path.HasEnded)
            _path = new(_meanField, populations, mostWork: 6 * UsualWork, cancel);
        Growth = Estimate(work);
    }

    public LifeCycleGrowth Growth { get; }

    public double WorkPerTime { get; }

    /// <summary>The error of following the equations, which no length of path removes.</summary>
    public double Rounding { get; }

    public double Shortest => InWholePeriods(ShortestBatch * _slowest);

    public double PilotLength => InWholePeriods(PilotBatch * _slowest);

    /// <summary>A batch's length, so that seasons do not add to the spread between batches.</summary>
    public double InWholePeriods(double length) =>
        _meanField.CommonPeriod is { } period && period <= length ? period * Math.Floor(length / period) : length;

    private static double SlowestTime(SeasonalMeanField meanField, Model model)
    {
        var ofNoises = model
            .NoisesFelt(meanField.InPlaces)
            .Select(noise =>
                model.Signals[noise] switch
                {
                    OrnsteinUhlenbeckNoise slow => Math.Max(2 * slow.CorrelationTime, slow.Step),
                    var other => 1 / other.Frequency,
                }
            );
        var ofPulses = model.RandomPulses().Select(pulse => 1 / pulse.Timing.RandomRate);
        return ofNoises.Concat(ofPulses).Append(meanField.LongestPeriod).Max();
    }

    private LifeCycleGrowth Estimate(double work)
    {
        double affordable = work / WorkPerTime / Batches;
        double length = InWholePeriods(Math.Max(Shortest, Math.Min(PilotLength, affordable / 10)));
        var batches = _path.Advance(Batches, length);
        double least = Math.Min(CheapBatch * _slowest, affordable / 20);
        LifeCycleGrowth? growth = null;
        while (!_path.HasEnded)
        {
            double halfWidth = growth?.HalfWidth ?? ControlledMean.Of(batches.Rates, batches.Controls).HalfWidth;
            affordable -= length;
            if (growth is not null && (halfWidth <= Precision || affordable < 1.5 * length))
                return growth;
            double needed = Math.Max(length * Math.Pow(halfWidth / AimedPrecision, 2), least);
            needed = Math.Max(needed, 4 * Transient(1) / AimedPrecision);
            length = InWholePeriods(Math.Max(length, Math.Min(needed, affordable)));
            var before = batches;
            batches = _path.Advance(Batches, length);
            growth = _path.HasEnded ? null : WithInterval(before, batches, length);
        }
        return _path.IsGone ? LifeCycleGrowth.AllGone(_populations) : LifeCycleGrowth.Unknown(_path.Failure!);
    }

    /// <summary>What a structure that is still settling may take from the total's growth, or add to it.</summary>
    private double Transient(double length) => 0.5 * Math.Log(_path.Unknowns) / (Batches * length);

    /// <summary>
    /// If parts that hardly mix grow about equally fast, the total follows whichever is lucky, and so grows too fast.
    /// The part that led at the outset has no such luck, and the interval reaches down to its growth.
    /// </summary>
    private LifeCycleGrowth WithInterval(GrowthBatches before, GrowthBatches batches, double length)
    {
        var (rate, halfWidth) = ControlledMean.Of(batches.Rates, batches.Controls);
        halfWidth += Rounding + Transient(length);
        double keptLead =
            RowArithmetic.Dot(before.Structures, batches.Structures)
            / RowArithmetic.Dot(before.Structures, before.Structures);
        double luck = -Math.Log(Math.Clamp(keptLead, 1e-150, 1)) / (Batches * length);
        return new(_populations, rate)
        {
            Interval = (rate - halfWidth - luck, rate + halfWidth),
            TimeFollowed = Batches * length,
        };
    }
}
