using IbmIgp.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// The states that a model can reach before the species is lost or established, and the moves between them. A state is
/// each population's count in each place and each switching noise's value. A distribution has an entry for each state,
/// and then for each end (absorbing state).
/// </summary>
/// <param name="Problem">What ends the process.</param>
/// <param name="Transitions">What moves whose rates change with time refer to.</param>
/// <param name="Columns">[population × places + place, then noises][state]: the counts and the signals.</param>
/// <param name="Start">The distribution at time 0.</param>
/// <param name="TransitionRates">The rates of events, of switches and of pulses that come at random.</param>
/// <param name="Pulses">The chances at each pulse that comes at a fixed time.</param>
internal sealed record MarkovStateSpace(
    ExtinctionProblem Problem,
    MasterTransition[] Transitions,
    double[][] Columns,
    double[] Start,
    SparseTransitionMatrix TransitionRates,
    List<(double Time, SparseTransitionMatrix Chances)> Pulses
)
{
    public int Count => TransitionRates.States;

    /// <summary>The end at which the species is lost.</summary>
    public int Lost => Count;

    public int Established => Count + 1;

    /// <summary>Not an end but a tally: the expected time spent among the states so far.</summary>
    public int TimeAlive => Count + 2;

    /// <summary>The first of the ends, one for each population, at which a count has passed its cut-off.</summary>
    public int FirstCutOff => Count + 3;

    /// <summary>[population][state], over all places.</summary>
    public double[][] Totals =>
        field ??= [.. Columns.Chunk(Problem.Model.Habitat.Places).Take(Problem.Model.Populations.Count).Select(Sum)];

    public double CutOff(ReadOnlySpan<double> distribution) => ProbabilityVectors.Sum(distribution[FirstCutOff..]);

    /// <summary>One state's counts and signals.</summary>
    public double[] ValuesOf(int state) => Array.ConvertAll(Columns, values => values[state]);

    /// <summary>[sum][count] for the problem's sums, from a distribution over the states.</summary>
    public double[][] Marginals(double[] distribution)
    {
        var marginals = new double[Problem.Sums.Count][];
        for (int s = 0; s < marginals.Length; s++)
        {
            double[] counts = Sum(Array.ConvertAll(Problem.Sums[s].Members, member => Totals[member]));
            marginals[s] = new double[(int)counts.Max() + 1];
            for (int state = 0; state < Count; state++)
                marginals[s][(int)counts[state]] += distribution[state];
        }
        return marginals;
    }

    private double[] Sum(double[][] columns)
    {
        var sums = new double[Count];
        foreach (double[] column in columns)
            RowArithmetic.Add(sums, 1, column);
        return sums;
    }
}
