namespace IbmIgp.MeanField.Pde;

internal static class PdeStepper
{
    public static IMeanFieldStepper Create(Model model, double? tolerance, int workers) => throw new NotImplementedException($"Pde: {model.Name}{tolerance}{workers}");
}
