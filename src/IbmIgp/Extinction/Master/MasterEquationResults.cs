using IbmIgp.Text;

namespace IbmIgp.Extinction.Master;

/// <summary>The master equation followed to the end of the run, and the multiplications that this took.</summary>
internal sealed record MasterEquationSolution(
    MarkovStateSpace Space,
    ExtinctionRiskCurve Curve,
    double[] FinalDistribution,
    double Cost
)
{
    /// <summary>The risk of a process that is held at the cut-offs, where that is known to be no lower.</summary>
    public ExtinctionRiskCurve? Ceiling { get; init; }

    /// <summary>How much those that passed the cut-offs may add to the risk by the end.</summary>
    public double Doubt
    {
        get
        {
            double cutOff = Math.Max(0, Space.CutOff(FinalDistribution));
            double? highest = Ceiling?.At(Space.Problem.Model.Run.Until).Upper;
            return Math.Clamp(highest - FinalDistribution[Space.Lost] ?? cutOff, 0, cutOff);
        }
    }

    public IntervalEstimate RiskAt(double time)
    {
        var risk = Curve.At(time);
        return Ceiling?.At(time).Upper is { } highest
            ? risk with
            {
                Upper = Math.Clamp(highest, risk.Value!.Value, risk.Upper!.Value),
            }
            : risk;
    }
}

/// <summary>Turns what <see cref="MasterEquation"/> found into estimates, with notes on what limits them.</summary>
internal static class MasterEquationResults
{
    public static ExtinctionResults FromRiskCurve(MasterEquationSolution solution)
    {
        var (space, curve, end, _) = solution;
        string basis = $"the master equation, with {NumberText.Count(space.Count, "state")}";
        IntervalEstimate[] risk = [.. space.Problem.Model.Run.OutputTimes().Select(solution.RiskAt)];
        var results = new ExtinctionResults(space.Problem, basis, risk) { RiskBy = curve.Interpolate };
        double cutOff = Math.Max(0, space.CutOff(end));
        results.Add(ExtinctionQuantityNames.CutOff, new(cutOff));
        double doubt = solution.Doubt;
        results.Add(ExtinctionQuantityNames.MedianTime, new(doubt < 1e-6 ? curve.Median() : null));
        if (cutOff > 0)
            results.Notes.Add($"Counts are cut off above {DescribeLargestCounts(space)}. {Bearing(solution, cutOff)}");
        if (doubt > 1e-3 * end[space.Lost] && doubt > 1e-100)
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

    /// <summary>What the probability that passed the cut-offs means for the risk.</summary>
    private static string Bearing(MasterEquationSolution solution, double cutOff)
    {
        if (solution.Doubt >= cutOff)
            return $"The probability lost there is {NumberText.Short(cutOff, 2)}, and the upper bound includes it.";
        double allowed = MasterEquation.Tolerance * solution.FinalDistribution[solution.Space.Lost];
        string effect =
            solution.Doubt <= allowed
                ? "are all but safe, and add under 1e-8 of the risk"
                : $"add at most {NumberText.Short(solution.Doubt, 2)} to the risk, and the upper bound includes that";
        return $"Populations that pass this have a probability of {NumberText.Short(cutOff, 2)}. They {effect}.";
    }

    private static string DescribeLargestCounts(MarkovStateSpace space)
    {
        var model = space.Problem.Model;
        var followed = Enumerable
            .Range(0, model.Populations.Count)
            .Where(population => MasterEquation.Follows(model, population));
        return string.Join(", ", followed.Select(DescribeClass))
            + (model.Habitat.Places > 1 ? " in all patches together" : "");

        string DescribeClass(int member) =>
            $"{model.PopulationNames[member]} = {NumberText.Count((long)space.Totals[member].Max())}";
    }
}
