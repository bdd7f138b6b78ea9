using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>The mean field as numbers of individuals, to set beside the risk.</summary>
/// <param name="Question">Whose model it is.</param>
/// <param name="Times">Evenly spaced times.</param>
/// <param name="Counts">[species][time].</param>
/// <param name="Environments">Over how many random environments it is averaged; 0 if there is only one.</param>
internal sealed record MeanFieldView(Question Question, double[] Times, double[][] Counts, int Environments)
{
    private const int TimesKept = 401;

    private double[] Own => Counts[Question.Species];

    /// <summary>Whether it ends with a whole individual more than the threshold. A cycle is judged by its last peaks.</summary>
    public bool Persists => Own[^(TimesKept / 10)..].Max() >= Question.Threshold + 1;

    /// <summary>Null where it blows up or would take long, since the risk does not rest on it.</summary>
    public static MeanFieldView? Of(Question question, int workers, CancellationToken cancellation)
    {
        var model = question.Model;
        bool inSpace = model.Habitat.Kind == HabitatKind.Grid;
        double changes = model.Run.Until * (model.Noises.Sum(noise => noise is SwitchingNoise switching ? switching.LeavingRates.Min() : 1 / ((OrnsteinUhlenbeckNoise)noise).Step)
            + model.Pulses.Sum(pulse => pulse.Timing switch { PulseTiming.Rate => pulse.When, PulseTiming.Every => 1 / pulse.When, _ => 0 }));
        int environments = (int)Math.Min(inSpace ? 4 : 32, 1e6 / (changes + 1));
        if (environments == 0)
            return null;
        try
        {
            var solver = new MeanFieldSolver(model) { OutputTimes = model.Run.SnapshotTimes(TimesKept), Tolerance = inSpace ? 1e-2 : 1e-3, Workers = workers };
            var solution = solver.Average(environments, cancellation);
            double[][] counts = [.. model.Species.Select((_, s) => Array.ConvertAll(solution.Means, means => means[s] * model.Habitat.Volume))];
            return new(question, solution.Times, counts, model.HasRandomEnvironment() ? environments : 0);
        }
        catch (SimulationException)
        {
            return null;
        }
    }

    /// <summary>What the mean field does, in a sentence.</summary>
    public string Describe()
    {
        string subject = Environments > 0 ? $"The mean field, averaged over {Environments} environments," : "The mean field";
        double[] late = Own[^(TimesKept / 4)..];
        bool falling = late[^1] < 0.95 * late[0] && late.Zip(late.Skip(1)).All(pair => pair.Second <= pair.First);
        return Persists
            ? $"{subject} keeps {Question.Name} to the end, at {Numbers.Short(Own[^1], 3)} individuals{(falling ? " and falling" : "")}."
            : $"{subject} does not keep {Question.Name}: it ends at {Numbers.Short(Own[^1], 2)} individuals.";
    }
}
