using IbmIgp.Individuals;
using IbmIgp.Sampling;

namespace IbmIgp.Extinction.Splitting;

/// <summary>
/// One repeat of splitting, as a weighted ensemble (Huber and Kim 1996). Copies of the population advance a short stage
/// at a time. After each stage those in danger are split and the safe are thinned out, with weights that leave every
/// expectation as it was. So the weight that is lost by any time is an unbiased estimate of the risk, however well or
/// badly danger is judged.
/// </summary>
internal sealed class WeightedEnsemble
{
    private readonly ExtinctionProblem _problem;
    private readonly SplittingAllocation _allocation;
    private readonly double[] _outputTimes;
    private readonly double[] _losses;
    private readonly int _size;
    private RandomStream _random;

    /// <param name="problem">What to estimate.</param>
    /// <param name="startSampler">Where the copies come from.</param>
    /// <param name="allocation">The stages, and how to share copies out.</param>
    /// <param name="size">The number of copies.</param>
    /// <param name="firstNumber">
    /// The copies start as the replicates from this number on, which no other ensemble may use.
    /// </param>
    public WeightedEnsemble(
        ExtinctionProblem problem,
        SplittingStartSampler startSampler,
        SplittingAllocation allocation,
        int size,
        long firstNumber
    )
    {
        _problem = problem;
        _allocation = allocation;
        _size = size;
        _outputTimes = problem.Model.Run.OutputTimes();
        _losses = new double[_outputTimes.Length];
        _random = new(problem.Model.Run.Seed, RandomStreamPurpose.Analysis, firstNumber);
        (Copies, Weights) = startSampler.Draw(size, firstNumber);
    }

    private List<Replicate> Copies { get; set; }
    private List<double> Weights { get; set; }

    public long Events { get; private set; }

    /// <summary>The weight lost so far.</summary>
    public double LostWeight { get; private set; }

    /// <returns>The estimate of the risk at each output time.</returns>
    public double[] Run(
        ISimulationEngine engine,
        CancellationToken cancellation,
        Action<int, List<Replicate>>? beforeStage = null,
        Action<int, List<Replicate>>? afterStage = null
    )
    {
        if (_problem.ReleaseTime is { } release)
            Advance(engine, release, null, cancellation);
        for (int stage = 0; stage < _allocation.Stages && Copies.Count > 0; stage++)
        {
            if (stage > 0)
                Resample(stage);
            beforeStage?.Invoke(stage, Copies);
            Advance(engine, _allocation.EndOf(stage), _problem.Goal, cancellation);
            afterStage?.Invoke(stage, Copies);
            RemoveAbsorbed();
        }
        double[] risk = [.. _losses];
        for (int i = 1; i < risk.Length; i++)
            risk[i] += risk[i - 1];
        return risk;
    }

    private void Advance(
        ISimulationEngine engine,
        double until,
        StoppingThresholds? goal,
        CancellationToken cancellation
    )
    {
        foreach (var copy in Copies)
        {
            copy.Until = until;
            copy.StoppingThresholds = goal;
            copy.Events = 0;
        }
        foreach (var copy in engine.RunAll(Copies, cancellation))
            Events += copy.Events;
    }

    private void RemoveAbsorbed()
    {
        int kept = 0;
        for (int i = 0; i < Copies.Count; i++)
        {
            if (!Copies[i].ReachedThreshold)
            {
                Copies[kept] = Copies[i];
                Weights[kept] = Weights[i];
                kept++;
            }
            else if (_problem.EndedInLoss(Copies[i]))
            {
                int found = Array.BinarySearch(_outputTimes, Copies[i].Time);
                _losses[found < 0 ? ~found : found] += Weights[i];
                LostWeight += Weights[i];
            }
        }
        Copies.RemoveRange(kept, Copies.Count - kept);
        Weights.RemoveRange(kept, Weights.Count - kept);
    }

    /// <summary>
    /// Systematic resampling. A copy that is due c children on average gives each 1/c of its weight. Taking the copies
    /// in order of danger gives each level its due to within one child.
    /// </summary>
    private void Resample(int stage)
    {
        var (shares, order) = _allocation.Allocate(stage, Copies, Weights, LostWeight);
        var copies = new List<Replicate>(_size + 1);
        var weights = new List<double>(_size + 1);
        double owed = _random.NextUniform();
        foreach (int parent in order)
        {
            double due = shares[parent] * _size;
            owed += due;
            int children = (int)owed;
            owed -= children;
            for (int child = 0; child < children; child++)
            {
                copies.Add(child == 0 ? Copies[parent] : Copies[parent].Branch(_random.Branch()));
                weights.Add(Weights[parent] / due);
            }
        }
        Copies = copies;
        Weights = weights;
    }
}
