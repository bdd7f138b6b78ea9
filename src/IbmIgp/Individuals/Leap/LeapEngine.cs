namespace IbmIgp.Individuals.Leap;

internal static class LeapEngine
{
    public static PreparedEngine Prepare(Plan plan, CancellationToken cancellation) => throw new NotImplementedException($"Leap engine: {plan.Model.Name}{cancellation}");
}
