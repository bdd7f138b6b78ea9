namespace IbmIgp.Individuals.WellMixed;

internal static class WellMixedEngine
{
    public static PreparedEngine Prepare(Plan plan) => throw new NotImplementedException($"WellMixed engine: {plan.Model.Name}");
}
