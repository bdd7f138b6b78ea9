using IbmIgp.Models;
using IbmIgp.Statistics;
using IbmIgp.Storage;

namespace IbmIgp.Sweeps;

/// <summary>
/// How one species or group ends at one point. Densities are means over the habitat, and NaN stands for no value.
/// </summary>
/// <param name="Mean">Over all replicates, the extinct ones included.</param>
/// <param name="Sd">Between replicates.</param>
/// <param name="MeanField">Its density in the mean field.</param>
/// <param name="Extinct">The share of replicates without it, or in which it was ever at the threshold.</param>
/// <param name="PersistsInMeanField">
/// Whether the mean field leaves it one individual or more above any threshold, as it never quite reaches zero.
/// </param>
internal sealed record SweepPointOutcome(
    double Mean,
    double Sd,
    double MeanField,
    BinomialProportion Extinct,
    bool? PersistsInMeanField
)
{
    /// <summary>
    /// Whether the mean field is on its way down at the end; under a random environment, in nearly all of them.
    /// </summary>
    public bool MeanFieldDeclines { get; init; }

    /// <summary>
    /// Each point's outcome for each of <see cref="Model.Sums"/>, from <see cref="SweepJob.FinalStatesTable"/>. One
    /// point is in memory at a time.
    /// </summary>
    /// <param name="ends">The stored final states.</param>
    /// <param name="points">The sweep's points.</param>
    /// <param name="unfinished">Whether replicates may be missing. Points that have none are then left out.</param>
    /// <param name="solve">
    /// Given a point, its model and a replicate, solves a mean field that was left out. Null leaves it out.
    /// </param>
    public static IEnumerable<(int Point, SweepPointOutcome[] Species)> Read(
        StoredTable ends,
        SweepPoints points,
        bool unfinished = false,
        Func<int, Model, long, SweepMeanFieldFinalState>? solve = null
    )
    {
        using var rows = FinalStateRow.InOrder(ends).GetEnumerator();
        bool more = rows.MoveNext();
        for (int point = 0; point < points.Count; point++)
        {
            if (unfinished && !(more && rows.Current.Point == point))
                continue;
            var model = points.ModelAt(point);
            int species = model.Sums.Count;
            int replicates = 0;
            int meanFields = 0;
            bool eachHasMeanField = model.HasRandomEnvironment();
            var counts = new CountMoments[species];
            var extinct = new long[species];
            var meanField = new double[species];
            var declining = new int[species];
            for (int replicate = 0; replicate < model.Run.Replicates; replicate++)
            {
                if (unfinished && !(more && rows.Current.Point == point && rows.Current.Replicate == replicate))
                    continue;
                bool hasMeanField = eachHasMeanField || replicate == 0;
                bool leftOut = hasMeanField && more && rows.Current.Status == SweepMeanFieldStatus.NotTried;
                var added = leftOut ? solve?.Invoke(point, model, replicate) : null;
                for (int s = 0; s < species; s++)
                {
                    var end = more ? rows.Current : default;
                    if (!more || end.Point != point || end.Replicate != replicate || end.Species != s)
                        throw new SimulationException(
                            $"Replicate {replicate} of {points.Describe(point)} has gone missing from "
                                + "the folder. Run the same command again to repair it."
                        );
                    counts[s].Add(end.Count);
                    extinct[s] += end.Count == 0 || end.Lowest <= points.Threshold ? 1 : 0;
                    meanField[s] += hasMeanField ? added?.Densities[s] ?? end.MeanField : 0;
                    declining[s] += (added?.Statuses[s] ?? end.Status) == SweepMeanFieldStatus.Declining ? 1 : 0;
                    more = rows.MoveNext();
                }
                replicates++;
                meanFields += hasMeanField ? 1 : 0;
            }
            double volume = model.Habitat.Volume;
            var outcomes = new SweepPointOutcome[species];
            for (int s = 0; s < species; s++)
            {
                double density = meanField[s] / meanFields;
                bool? persists = double.IsNaN(density) ? null : density * volume >= (points.Threshold ?? 0) + 1 - 1e-9;
                var extinctShare = BinomialProportion.Of(extinct[s], replicates);
                outcomes[s] = new(counts[s].Mean / volume, counts[s].Sd / volume, density, extinctShare, persists)
                {
                    MeanFieldDeclines = declining[s] > 0.9 * meanFields,
                };
            }
            yield return (point, outcomes);
        }
    }

    /// <summary>A row of <see cref="SweepJob.FinalStatesTable"/>.</summary>
    private readonly record struct FinalStateRow(
        long Point,
        long Replicate,
        long Species,
        long Count,
        double MeanField,
        SweepMeanFieldStatus Status,
        long Lowest = long.MaxValue
    )
    {
        private static readonly Comparer<FinalStateRow> Order = Comparer<FinalStateRow>.Create(Compare);

        /// <summary>
        /// Each part was written in order, so merging is enough. This is the one step of a sweep that shards cannot
        /// share.
        /// </summary>
        public static IEnumerable<FinalStateRow> InOrder(StoredTable ends) =>
            ends.Merge(
                (reader, group) => new(reader.MinimumIn(group, 0), reader.MinimumIn(group, 1), 0, 0, 0, default),
                (reader, group) => Rows(reader.Read(group)),
                Order
            );

        private static int Compare(FinalStateRow a, FinalStateRow b)
        {
            if (a.Point != b.Point)
                return a.Point.CompareTo(b.Point);
            return a.Replicate != b.Replicate ? a.Replicate.CompareTo(b.Replicate) : a.Species.CompareTo(b.Species);
        }

        private static IEnumerable<FinalStateRow> Rows(ParquetRowGroup group)
        {
            var columns = group.Columns;
            var points = (long[])columns[0];
            var replicates = (long[])columns[1];
            var species = (long[])columns[2];
            var counts = (long[])columns[3];
            var meanFields = (double[])columns[4];
            // Version 0.2.0 always tried the mean field, and stored no status.
            var statuses = columns.ElementAtOrDefault(5) as long[];
            var lowest = columns.ElementAtOrDefault(6) as long[];
            for (int i = 0; i < group.Count; i++)
                yield return new(
                    points[i],
                    replicates[i],
                    species[i],
                    counts[i],
                    meanFields[i],
                    (SweepMeanFieldStatus?)statuses?[i] ?? SweepMeanFieldStatus.Solved,
                    lowest?[i] ?? long.MaxValue
                );
        }
    }
}
