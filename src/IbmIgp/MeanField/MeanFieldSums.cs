using IbmIgp.Models;

namespace IbmIgp.MeanField;

/// <summary>What is known of each population's mean field, added up for each species and group.</summary>
internal static class MeanFieldSums
{
    /// <summary>The solution with its means by <see cref="Model.Sums"/>, and its fields by declared species.</summary>
    public static MeanFieldSolution Summed(this MeanFieldSolution solution, Model model)
    {
        if (!model.HasClassesOrGroups())
            return solution;
        return solution with
        {
            Means = model.Sums.AddUp(solution.Means),
            Fields = Array.ConvertAll(solution.Fields, model.FieldsBySpecies),
        };
    }

    /// <summary>The bias by <see cref="Model.Sums"/>.</summary>
    /// <param name="bias">That of each population.</param>
    /// <param name="model">The model.</param>
    /// <param name="solution">
    /// Its mean field by population, which weighs the relative biases of a sum's members.
    /// </param>
    public static LeapBias Summed(this LeapBias bias, Model model, MeanFieldSolution solution)
    {
        return bias with
        {
            InMeans = model.Sums.AddUp(bias.InMeans),
            Error = model.Sums.AddUp(bias.Error),
            RelativeBounds = [.. model.Sums.Select(RelativeBound)],
        };

        double RelativeBound(PopulationSum sum) =>
            sum.Members is [int only] ? bias.RelativeBounds[only] : solution.Means.Max(means => Weighted(sum, means));

        double Weighted(PopulationSum sum, double[] means)
        {
            double total = sum.Of(means);
            return total > 0 ? sum.Members.Sum(member => bias.RelativeBounds[member] * means[member]) / total : 0;
        }
    }
}
