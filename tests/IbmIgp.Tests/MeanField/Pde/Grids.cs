using IbmIgp.MeanField;

namespace IbmIgp.Tests.MeanField.Pde;

/// <summary>Small grid models for tests, and their solutions.</summary>
internal static class Grids
{
    public const string Line = "x = [0, 1]\ncells = [50]";
    public const string Square = "x = [0, 1]\ny = [0, 1]\ncells = [12, 10]";

    /// <summary>A model from its habitat's keys and the rest of its file.</summary>
    public static Model Of(string habitat, string rest, double until = 1, int outputs = 1)
    {
        string run = FormattableString.Invariant($"[run]\nuntil = {until}\nevery = {until / outputs}");
        return Model.Parse($"[habitat]\nkind = \"grid\"\nsize = 1000\n{habitat}\n{rest}\n{run}");
    }

    public static MeanFieldSolution Solve(this Model model, double? tolerance = null, int workers = 1) =>
        new MeanFieldSolver(model)
        {
            Tolerance = tolerance,
            Workers = workers,
            StartAsWritten = true,
            SnapshotTimes = [model.Run.Until],
        }.Solve();

    /// <summary>
    /// The largest gap between a field and a formula of x and y, as a share of the formula's largest value.
    /// </summary>
    public static double Miss(this Model model, double[] field, Func<double, double, double> exact)
    {
        var habitat = model.Rectangle;
        var pairs = Enumerable
            .Range(0, habitat.Cells)
            .Where(cell => habitat.Inside[cell])
            .Select(cell => (Found: field[cell], Exact: exact(habitat.XOf(cell), habitat.YOf(cell))))
            .ToList();
        return pairs.Max(pair => Math.Abs(pair.Found - pair.Exact)) / pairs.Max(pair => Math.Abs(pair.Exact));
    }
}
