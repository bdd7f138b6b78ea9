namespace IbmIgp.MeanField.Ode;

internal static class OdeStepper
{
    public static IMeanFieldStepper Create(Model model, double? tolerance) => throw new NotImplementedException($"Ode: {model.Name}{tolerance}");
}
