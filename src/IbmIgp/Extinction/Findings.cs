namespace IbmIgp.Extinction;

/// <summary>A figure with its 95% interval, or for the master equation its bounds. What is not known is null.</summary>
internal readonly record struct Answer(double? Value, double? Lower = null, double? Upper = null)
{
    public static Answer Exactly(double value) => new(value, value, value);

    /// <summary>The chance of the opposite. It is not public, since ToString would then never end.</summary>
    internal Answer Complement => new(1 - Value, 1 - Upper, 1 - Lower);
}

/// <summary>The names in the `quantity` column of the `estimates` table.</summary>
internal static class Quantity
{
    public const string
        MedianTime = "median_time",
        RestrictedMeanTime = "restricted_mean_time",
        ExtrapolatedMeanTime = "extrapolated_mean_time",
        SdTime = "sd_time",
        DecayRate = "decay_rate",
        CutOff = "cut_off",
        LostFirst = "lost_first",
        NeverLost = "never_lost",
        MeanTimeIfLost = "mean_time_if_lost",
        Establishment = "establishment",
        Branching = "branching_establishment";
}

/// <summary>One row of the `estimates` table.</summary>
internal sealed record Figure(int Species, string Quantity, Answer Answer);

/// <summary>A method's answer to a question.</summary>
/// <param name="Question">What was asked.</param>
/// <param name="Basis">What the answer rests on, such as "1,000 replicates, seed 1".</param>
/// <param name="Risk">The chance of the loss by each of the model's output times.</param>
internal sealed record Findings(Question Question, string Basis, Answer[] Risk)
{
    public double[] Times { get; } = Question.Model.Run.OutputTimes();

    /// <summary>The risk by any time, for drawing, where the method knows more than the output times.</summary>
    public Func<double, double>? RiskBy { get; set; }

    public Answer MeanTime { get; set; }

    /// <summary>Whether the mean time is known to be infinite, since the loss may never come.</summary>
    public bool IsMeanInfinite => this[Quantity.NeverLost] is not null;

    public List<Figure> Figures { get; } = [];

    /// <summary>[species][count]: the long-run chance of each count, given that the loss has not happened.</summary>
    public double[][]? QuasiStationary { get; set; }

    /// <summary>Sentences that explain the figures, or why one is missing.</summary>
    public List<string> Notes { get; } = [];

    public List<string> Warnings { get; } = [];

    public Answer? this[string quantity] => Figures.Find(figure => figure.Quantity == quantity && figure.Species == Question.Species)?.Answer;

    public void Add(string quantity, Answer answer) => Figures.Add(new(Question.Species, quantity, answer));
}
