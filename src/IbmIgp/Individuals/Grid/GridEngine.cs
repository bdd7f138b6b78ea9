namespace IbmIgp.Individuals.Grid;

internal static class GridEngine
{
    public static PreparedEngine Prepare(Plan plan) => throw new NotImplementedException($"Grid engine: {plan.Model.Name}");
}
