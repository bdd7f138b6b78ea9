using IbmIgp.Models;
using IbmIgp.Statistics;
using IbmIgp.Storage;

namespace IbmIgp.Sweeps;

/// <summary>How one species ends at one point. Densities are means over the habitat, and NaN stands for no value.</summary>
/// <param name="Mean">Over all replicates, the extinct ones included.</param>
/// <param name="Sd">Between replicates.</param>
/// <param name="MeanField">Its density in the mean field.</param>
/// <param name="Extinct">The share of replicates without it.</param>
/// <param name="MeanFieldKeeps">Whether the mean field leaves it one individual or more, as it never quite reaches zero.</param>
internal sealed record PointOutcome(double Mean, double Sd, double MeanField, Proportion Extinct, bool? MeanFieldKeeps)
{
    /// <summary>Each point's outcome for each species, in order, from <see cref="SweepJob.Ends"/>. One point is in memory at a time.</summary>
    public static IEnumerable<(int Point, PointOutcome[] Species)> Read(StoredTable ends, SweepPoints points)
    {
        using var rows = ends.Sorted().GetEnumerator();
        for (int point = 0; point < points.Count; point++)
        {
            var model = points.ModelAt(point);
            int species = model.Species.Count, replicates = model.Run.Replicates, meanFields = model.HasRandomEnvironment() ? replicates : 1;
            var (counts, extinct, meanField) = (new CountMoments[species], new long[species], new double[species]);
            for (int replicate = 0; replicate < replicates; replicate++)
            {
                for (int s = 0; s < species; s++)
                {
                    if (!rows.MoveNext() || rows.Current is var row && (row.Integer(0), row.Integer(1), row.Integer(2)) != (point, replicate, s))
                        throw new SimulationException($"Replicate {replicate} of {points.Describe(point)} has gone missing from the folder. Run the same command again to repair it.");
                    long count = row.Integer(3);
                    counts[s].Add(count);
                    extinct[s] += count == 0 ? 1 : 0;
                    meanField[s] += replicate < meanFields ? row.Real(4) : 0;
                }
            }
            double volume = model.Habitat.Volume;
            yield return (point, [.. meanField.Select(sum => sum / meanFields).Select((density, s) => new PointOutcome(
                counts[s].Mean / volume, counts[s].Sd / volume, density, Proportion.Of(extinct[s], replicates), double.IsNaN(density) ? null : density * volume >= 1))]);
        }
    }
}
