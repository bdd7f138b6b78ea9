namespace IbmIgp.Theory.Spatial;

/// <summary>
/// Repeats invasion rates on a grid twice as fine. An invader lives in its best few cells, so its rate can depend on the grid far
/// more than mean densities do.
/// </summary>
internal static class FinerGrid
{
    private const int MostCells = 40_000;

    /// <summary>By state and invader; none if the grid is large already, or where the finer state was not found.</summary>
    public static Dictionary<(int State, int Invader), double> InvasionRates(GridSystem coarse, IReadOnlyList<SteadyState> states)
    {
        var (rates, habitat) = (new Dictionary<(int, int), double>(), coarse.Habitat);
        // A feature too small for these cells to show may appear on finer ones.
        var wanted = states.Index().Where(state => state.Item.Invasions.Count > 0 && (coarse.Equations.Terms.UsesPlace || !state.Item.IsUniform)).ToList();
        if (wanted.Count == 0 || habitat.Cells << habitat.Dimensions > MostCells)
            return rates;
        var fine = new GridSystem(coarse.Model.Refined(2), coarse.Cancellation);
        foreach (var (number, state) in wanted)
        {
            var guess = new double[fine.Start.Length];
            for (int i = 0; i < guess.Length; i++)
            {
                var (species, cell) = Math.DivRem(i, fine.Habitat.Cells);
                int parent = cell / fine.Habitat.X.Cells / 2 * habitat.X.Cells + cell % fine.Habitat.X.Cells / 2;
                guess[i] = !fine.Habitat.Inside[cell] ? 0 : habitat.Inside[parent] ? state.Densities[species * habitat.Cells + parent] : state.Means[species];
            }
            foreach (var invasion in fine.Solve(state.Present, guess) is { } densities ? RareInvaders.At(fine, state.Present, densities) : [])
                rates[(number, invasion.Species)] = invasion.Rate;
        }
        return rates;
    }
}
