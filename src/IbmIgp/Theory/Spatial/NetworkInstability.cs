using IbmIgp.MeanField.Pde;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// Turing's instability among patches (Othmer and Scriven 1971): a state that is the same in all of them withstands an
/// even change, but differences between patches grow.
/// </summary>
internal static class NetworkInstability
{
    /// <summary>A sentence for each state that has it.</summary>
    public static IEnumerable<string> Lines(SteadyStateSystem system, IEnumerable<SpatialSteadyState> states)
    {
        foreach (var (number, state) in states.Index())
        {
            if (!state.IsUniform || !state.UnstableAmongResidents || !(EvenRate(system, state) <= state.RateTolerance))
                continue;
            yield return $"State {number} ({state.Present.Described(system.Model)}) is the same in all patches, and "
                + "would withstand a change that is so too. But differences between patches grow, at rate "
                + $"{NumberText.Short(state.ResidentEigenvalue.Real)}: a Turing instability of the network.";
        }
    }

    /// <summary>The leading eigenvalue of even changes; NaN if they do not stay even.</summary>
    private static double EvenRate(SteadyStateSystem system, SpatialSteadyState state)
    {
        int[] members = state.Present.Members();
        int patches = system.Rectangle.Cells;
        var jacobian = new PdeJacobianProducts(new(system.Equations, members));
        jacobian.Update(0, state.Densities);
        var slopes = new double[members.Length, members.Length];
        for (int by = 0; by < members.Length; by++)
        {
            var change = new double[members.Length * patches];
            var response = new double[change.Length];
            change.AsSpan(by * patches, patches).Fill(1);
            jacobian.Multiply(change, response);
            foreach (var (s, field) in response.Chunk(patches).Index())
            {
                if (field.Max() - field.Min() > 1e-6 * VectorArithmetic.MaxNorm(response) + state.RateTolerance)
                    return double.NaN;
                slopes[s, by] = field[0];
            }
        }
        return DenseEigenvalues.Of(members.Length, (i, j) => slopes[i, j])?[0].Real ?? double.NaN;
    }
}
