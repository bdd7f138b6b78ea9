namespace IbmIgp.Individuals.Lattice;

internal static class LatticeEngine
{
    public static PreparedEngine Prepare(Plan plan) => throw new NotImplementedException($"Lattice engine: {plan.Model.Name}");
}
