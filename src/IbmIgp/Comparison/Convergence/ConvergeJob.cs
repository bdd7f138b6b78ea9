using IbmIgp.Ensembles;
using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.Models;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Comparison.Convergence;

/// <summary>The work of `converge`: a group of replicates at each level, of which only the distances from the mean field are kept.</summary>
/// <param name="levels">The levels.</param>
/// <param name="varied">"size" or "stirring".</param>
internal sealed class ConvergeJob(Level[] levels, string varied) : ReplicateJob
{
    private static readonly Table Distances = new("distances", keys: 3, Column.Integer("level"), Column.Integer("replicate"), Column.Integer("species"),
        Column.Real("square"), Column.Real("end_gap"), Column.Real("worst"), Column.Real("worst_in_cells"), Column.Flag("lost"))
    { IsPrivate = true };

    public override long Groups => levels.Length;
    public override long Replicates => levels[0].Model.Run.Replicates;
    public override IReadOnlyList<Table> Tables { get; } = [Distances];

    public override string Where(long group) => $"At {varied} {Numbers.Short(levels[group].Value, 12)}: ";

    /// <summary>Refuses a study whose last and dearest level cannot fit or would never end. Leaps cost the same at any size.</summary>
    /// <returns>A warning if it will take hours, or else null.</returns>
    public string? Vet(EnsembleOptions options)
    {
        var last = levels[^1];
        if (last.Model.Run.Method == Method.Leap)
            return null;
        try
        {
            var estimate = last.Model.Habitat.HasLocalDensities ? Estimate.FromStart(last.Plan, last.Engine) : new(last.Plan, last.Engine, last.MeanField);
            return estimate.Vet(options.ShareOf(Replicates), options) is { } warning ? Reworded(warning) : null;
        }
        catch (InputException error)
        {
            throw new InputException(Reworded(error.Message));
        }

        string Reworded(string message) => Where(Groups - 1) + (varied == "size" ? message.Replace("a smaller --size", "smaller --sizes", StringComparison.Ordinal) : message);
    }

    public override (Plan Plan, PreparedEngine Engine) Prepare(long group, CancellationToken cancellation) => (levels[group].Plan, levels[group].Engine);

    public override Outcome Conclude(Unit unit, Replicate replicate, IReadOnlyList<Snapshot> snapshots)
    {
        var level = levels[unit.Group];
        var distances = Distance.Of(level.Model, level.MeanFieldOf(unit.Number), replicate.Totals, i => snapshots[i].Counts());
        return new(replicate.Events, (_, rows) =>
        {
            foreach (var (s, one) in distances.Index())
                rows.Add(unit.Group, unit.Number, s, one.Square, one.EndGap, one.Worst, one.WorstInCells, one.Lost);
        })
        { Bytes = 256 + 40 * distances.Length };
    }

    /// <summary>Sums up the stored distances, [species][level], in the order of the replicates.</summary>
    public LevelErrors[][] Read(ResultsFolder folder, CancellationToken cancellation)
    {
        LevelErrors[][] errors = [.. levels[0].Model.Species.Select(_ => Array.ConvertAll(levels, _ => new LevelErrors()))];
        var run = new List<Distance>();
        foreach (var row in folder.Read(Distances).Sorted())
        {
            cancellation.ThrowIfCancellationRequested();
            run.Add(new(row.Real(3), row.Real(4), row.Real(5), row.Real(6), row.Flag(7) == true));
            if (run.Count < errors.Length)
                continue;
            bool lostAny = run.Exists(one => one.Lost);
            for (int s = 0; s < errors.Length; s++)
                errors[s][row.Integer(0)].Add(run[s], lostAny);
            run.Clear();
        }
        return errors;
    }
}
