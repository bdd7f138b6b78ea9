using IbmIgp.Individuals;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction.Splitting;

/// <summary>
/// The copies with which a repeat begins, by importance sampling. Under slow noise a rare loss often needs a rare value
/// at the very start, which no later splitting can supply. So half the copies draw their Ornstein-Uhlenbeck noises from
/// a wider law, and weights make up for it.
/// </summary>
internal sealed class SplittingStartSampler
{
    private const double SdInflation = 2;

    private readonly SimulationPlan _plan;
    private readonly SimulationPlan? _wider;
    private readonly (int Index, OrnsteinUhlenbeckNoise Noise)[] _noises;

    public SplittingStartSampler(SimulationPlan plan)
    {
        _plan = plan;
        _noises =
        [
            .. plan
                .Model.Signals.Index()
                .Where(one => one.Item is OrnsteinUhlenbeckNoise { Sd: > 0, Width: 1 })
                .Select(one => (plan.Model.SignalIndex(one.Index, 0), (OrnsteinUhlenbeckNoise)one.Item)),
        ];
        // The weights need the sd of each noise, which must then be the same in every copy.
        if (plan.Model.Draws(DrawnParts.Environment))
            _noises = [];
        if (_noises.Length == 0)
            return;
        var widerSds = _noises.Select(one =>
            KeyValuePair.Create($"noise.{one.Noise.Name}.sd", NumberText.Exact(SdInflation * one.Noise.Sd))
        );
        _wider = new(plan.Model.With(widerSds)) { OutputTimes = plan.OutputTimes };
    }

    /// <summary>So many copies, as the replicates from one number on, with weights whose expected sum is 1.</summary>
    public (List<Replicate> Copies, List<double> Weights) Draw(int size, long firstNumber)
    {
        int widened = _wider is null ? 0 : size / 2;
        var copies = new List<Replicate>(size);
        for (int i = 0; i < size; i++)
            copies.Add(i < widened ? Widened(firstNumber + i) : new(_plan, firstNumber + i));
        return (copies, copies.ConvertAll(copy => 1 / (size - widened + widened * LikelihoodRatio(copy))));
    }

    /// <summary>It starts in the model with wider noise, and moves by way of a checkpoint to the real one.</summary>
    private Replicate Widened(long number)
    {
        using var saved = new MemoryStream();
        new Replicate(_wider!, number).Write(new(saved));
        saved.Position = 0;
        return Replicate.Read(_plan, new(saved));
    }

    /// <summary>How much likelier a copy's start is under the wider law than under the real one.</summary>
    private double LikelihoodRatio(Replicate copy)
    {
        double ratio = 1;
        foreach (var (index, noise) in _noises)
        {
            double squaredScore = Math.Pow(copy.Environment.Signals[index] / noise.Sd, 2);
            ratio = ratio * Math.Exp(squaredScore * (1 - 1 / (SdInflation * SdInflation)) / 2) / SdInflation;
        }
        return ratio;
    }
}
