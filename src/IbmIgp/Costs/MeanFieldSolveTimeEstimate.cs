using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.MeanField.Pde;

namespace IbmIgp.Costs;

/// <summary>A mean-field solver's rough figures, for where it has not been timed.</summary>
/// <param name="SecondsPerSolution">The time that does not depend on the model.</param>
/// <param name="SecondsPerTerm">For one term in one place, over a run of the usual length.</param>
internal sealed record MeanFieldSolveTimeEstimate(double SecondsPerSolution, double SecondsPerTerm)
{
    /// <summary>The events that each individual meets in a run of the usual length.</summary>
    private const double UsualEventsEach = 100;

    /// <summary>For one multiplication in a kernel or in `near`, over all the steps of such a run.</summary>
    private const double SecondsPerWeight = 5e-7;

    private static readonly MeanFieldSolveTimeEstimate Ode = new(SecondsPerSolution: 1e-3, SecondsPerTerm: 0);
    private static readonly MeanFieldSolveTimeEstimate Pde = new(SecondsPerSolution: 0, SecondsPerTerm: 2.5e-5);
    private static readonly MeanFieldSolveTimeEstimate Patches = new(SecondsPerSolution: 2e-3, SecondsPerTerm: 4e-6);

    /// <summary>One solution, by the solver that the model needs.</summary>
    public static double Seconds(Model model, Workload work)
    {
        var solver = model.Habitat switch
        {
            GridHabitat => Pde,
            PatchHabitat => Patches,
            _ => Ode,
        };
        double terms = (double)model.Habitat.InsidePlaces * (2 * model.Populations.Count + model.Events.Count);
        // Steps lengthen as a solution settles, so their number grows more slowly than the run's length.
        double length = Math.Sqrt(work.Events / Math.Max(work.PeakIndividuals, 1) / UsualEventsEach);
        length = double.IsFinite(length) ? Math.Clamp(length, 0.1, 10) : 1;
        double forWeights = SecondsPerWeight * NonlocalFields.WorkOf(model);
        return solver.SecondsPerSolution + (solver.SecondsPerTerm * terms + forWeights) * length;
    }
}
