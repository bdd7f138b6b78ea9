using IbmIgp.Text;

namespace IbmIgp.Extinction.Master;

/// <summary>The master equation followed to the end of the run, and the multiplications that this took.</summary>
internal sealed record MasterEquationSolution(
    MarkovStateSpace Space,
    ExtinctionRiskCurve Curve,
    double[] FinalDistribution,
    double Cost
);

/// <summary>Turns what <see cref="MasterEquation"/> found into estimates, with notes on what limits them.</summary>
internal static class MasterEquationResults
{
    public static ExtinctionResults FromRiskCurve(MasterEquationSolution solution)
    {
        var (space, curve, end, _) = solution;
        string basis = $"the master equation, with {NumberText.Count(space.Count, "state")}";
        IntervalEstimate[] risk = [.. space.Problem.Model.Run.OutputTimes().Select(curve.At)];
        var results = new ExtinctionResults(space.Problem, basis, risk) { RiskBy = curve.Interpolate };
        double cutOff = Math.Max(0, space.CutOff(end));
        results.Add(ExtinctionQuantityNames.CutOff, new(cutOff));
        results.Add(ExtinctionQuantityNames.MedianTime, new(cutOff < 1e-6 ? curve.Median() : null));
        if (cutOff > 0)
            results.Notes.Add(
                $"Counts are cut off above {DescribeLargestCounts(space)}. "
                    + $"The probability lost there is {NumberText.Short(cutOff, 2)}, and the upper bound includes it."
            );
        if (cutOff > 1e-3 * end[space.Lost] && cutOff > 1e-100)
            results.Warnings.Add(
                $"A probability of {NumberText.Short(cutOff, 3)} passed the cut-off, "
                    + "so the risk is only known to lie between "
                    + $"{NumberText.Short(end[space.Lost])} and {NumberText.Short(risk[^1].Upper!.Value)}. "
                    + "The risk that is reported is the lower of these: "
                    + "that of a loss before any count passes its cut-off."
            );
        return results;
    }

    /// <summary>What is neither lost nor safe at the end may go either way, so it lies between the bounds.</summary>
    public static void AddNeverLost(ExtinctionResults results, MasterEquationSolution solution, double safe)
    {
        var (space, _, end, _) = solution;
        results.MeanTime = new(null, end[space.TimeAlive]);
        results.Add(ExtinctionQuantityNames.NeverLost, new(safe, safe, Math.Max(safe, 1 - end[space.Lost])));
        results.Notes.Add(
            $"{results.Problem.Name} may never be lost: it can reach a state from which the loss cannot happen. "
                + "So the mean time is infinite, however long the run."
        );
    }

    /// <summary>
    /// Without constant rates there is no linear system for the mean, but the area above the risk curve gives it.
    /// </summary>
    public static void AddMeanTimeFromCurve(ExtinctionResults results, MasterEquationSolution solution)
    {
        var (space, _, end, _) = solution;
        bool certain = end[space.Lost] > 1 - MasterEquation.Tolerance;
        results.MeanTime = certain ? IntervalEstimate.Exactly(end[space.TimeAlive]) : new(null, end[space.TimeAlive]);
        if (results.Problem.EstablishmentThreshold is not null)
            return;
        string advice = certain ? "" : ", and the mean time needs a run in which the loss is all but certain";
        results.Notes.Add($"Rates or pulses depend on the time, so there is no quasi-stationary distribution{advice}.");
    }

    /// <summary>The mean time and the quasi-stationary distribution. Null stands for too much work.</summary>
    public static void AddAbsorption(
        ExtinctionResults results,
        MarkovStateSpace space,
        AbsorptionStatistics? absorption
    )
    {
        if (absorption is null)
        {
            results.Notes.Add(
                "The mean time and the quasi-stationary distribution would take too long to find for so many states."
            );
            return;
        }
        if (double.IsInfinity(absorption.MeanTime))
        {
            results.Notes.Add(
                $"There is no mean time: {results.Problem.Name} may never be lost, or lasts longer than 1e290."
            );
            return;
        }
        double cutOff = space.CutOff(absorption.AbsorptionProbabilities);
        if (cutOff > 1e-6)
        {
            results.MeanTime = new(null, absorption.MeanTime);
            results.Notes.Add(
                $"The mean time has only a lower bound: with probability {NumberText.Short(cutOff, 3)}, "
                    + $"counts pass {DescribeLargestCounts(space)} before the loss. "
                    + "If they can grow for ever, it is infinite."
            );
            return;
        }
        results.MeanTime = IntervalEstimate.Exactly(absorption.MeanTime);
        results.Add(ExtinctionQuantityNames.SdTime, new(absorption.SdTime));
        AddQuasiStationary(results, space, absorption);
    }

    private static void AddQuasiStationary(
        ExtinctionResults results,
        MarkovStateSpace space,
        AbsorptionStatistics absorption
    )
    {
        if (absorption.QuasiStationary is { } settled)
        {
            var flows = new double[space.Start.Length];
            space.TransitionRates.MultiplyAdd(settled.Shares, 1, flows);
            // Survivors that mostly leave by the cut-off have a distribution that the cut-off has shaped.
            if (space.CutOff(flows) <= 1e-6 * settled.DecayRate)
            {
                results.QuasiStationary = space.Marginals(settled.Shares);
                results.Add(ExtinctionQuantityNames.DecayRate, new(settled.DecayRate));
                return;
            }
        }
        results.Notes.Add(
            "No quasi-stationary distribution was found: "
                + "the survivors' distribution does not settle within the states followed."
        );
    }

    private static string DescribeLargestCounts(MarkovStateSpace space)
    {
        var model = space.Problem.Model;
        var followed = Enumerable
            .Range(0, model.Populations.Count)
            .Where(population => MasterEquation.Follows(model, population));
        return string.Join(", ", followed.Select(DescribeClass));

        string DescribeClass(int member) =>
            $"{model.PopulationNames[member]} = {NumberText.Count((long)space.Columns[member].Max())}";
    }
}
