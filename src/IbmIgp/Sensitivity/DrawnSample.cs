using IbmIgp.Models;
using IbmIgp.Statistics;

namespace IbmIgp.Sensitivity;

/// <summary>
/// What some replicates drew. Replicates that took the same row of a table share one draw, and so do those that took
/// neighbouring rows that are equal, which a Metropolis sampler leaves when it rejects a move.
/// </summary>
internal sealed class DrawnSample
{
    private readonly int[] _drawOfReplicate;

    /// <param name="model">A model with uncertainty.</param>
    /// <param name="replicates">Their numbers, ascending.</param>
    public DrawnSample(Model model, IReadOnlyList<long> replicates)
    {
        Source = model.Uncertainty!.Draws;
        Replicates = replicates;
        ReplicateSeed[] seeds = [.. replicates.Select(number => new ReplicateSeed(model.Run.Seed, number))];
        _drawOfReplicate = Source is PosteriorDraws table
            ? ShareRows(table, seeds)
            : [.. Enumerable.Range(0, seeds.Length)];
        var firstWithDraw = new ReplicateSeed[_drawOfReplicate.Max() + 1];
        for (int i = 0; i < seeds.Length; i++)
            firstWithDraw[_drawOfReplicate[i]] = seeds[i];
        Values = [.. Source.Names.Select((_, p) => Array.ConvertAll(firstWithDraw, seed => Source.Value(p, seed)))];
    }

    public ParameterDraws Source { get; }
    public IReadOnlyList<long> Replicates { get; }

    /// <summary>[parameter][distinct draw].</summary>
    public double[][] Values { get; }

    public int DistinctDraws => Values[0].Length;

    /// <summary>A parameter's value in the replicate at some place in <see cref="Replicates"/>.</summary>
    public double ValueIn(int parameter, int place) => Values[parameter][_drawOfReplicate[place]];

    /// <summary>Gathers the replicates' outcomes, less an origin, by distinct draw.</summary>
    public DrawOutcomes[] Gather(IReadOnlyList<double> outcomes, double origin)
    {
        var gathered = new DrawOutcomes[DistinctDraws];
        for (int i = 0; i < outcomes.Count; i++)
        {
            ref var draw = ref gathered[_drawOfReplicate[i]];
            double value = outcomes[i] - origin;
            draw = new(draw.Count + 1, draw.Sum + value, draw.Squares + value * value);
        }
        return gathered;
    }

    private static int[] ShareRows(PosteriorDraws table, ReplicateSeed[] seeds)
    {
        var firstEqualRow = new int[table.Rows];
        for (int row = 1; row < table.Rows; row++)
            firstEqualRow[row] = table.Columns.All(column => column[row] == column[row - 1])
                ? firstEqualRow[row - 1]
                : row;
        var drawOfRow = new Dictionary<int, int>();
        return Array.ConvertAll(seeds, seed =>
        {
            int row = firstEqualRow[table.RowOf(seed)];
            drawOfRow.TryAdd(row, drawOfRow.Count);
            return drawOfRow[row];
        });
    }
}
