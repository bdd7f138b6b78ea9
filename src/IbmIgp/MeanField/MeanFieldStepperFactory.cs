namespace IbmIgp.MeanField;

/// <summary>Chooses the ODE or the PDE for a model.</summary>
internal static class MeanFieldStepperFactory
{
    /// <param name="model">The model.</param>
    /// <param name="tolerance">The relative error allowed in time; null for the solver's default.</param>
    /// <param name="workers">The threads that a large PDE may use. The result does not depend on it.</param>
    public static IMeanFieldStepper Create(Model model, double? tolerance = null, int workers = 1) =>
        model.Habitat.HasLocalDensities
            ? Pde.PdeStepper.Create(model, tolerance, workers)
            : new Ode.OdeStepper(model, tolerance);
}
