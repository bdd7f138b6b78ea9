using System.Globalization;
using IbmIgp.Costs;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>The rules of --snapshots and --fields.</summary>
internal static class SnapshotOptions
{
    public const int DefaultSnapshots = 11;

    private const string Name = "--snapshots";

    public static IEnumerable<string> Mistakes(int? snapshots, int? fields)
    {
        if (snapshots is < 0 or 1 or > ModelLimits.OutputTimes)
            yield return "--snapshots counts the first time and the last, so it must be from 2 "
                + $"to 1,000,000, or 0 for none; not {snapshots}.";
        if (fields < 0)
            yield return $"--fields must be 0 or more, not {fields}.";
    }

    /// <summary>How many snapshots to take.</summary>
    /// <exception cref="InputException">
    /// The options have no effect on this model, or the snapshots would not fit in memory.
    /// </exception>
    public static int Snapshots(Model model, int? snapshots, int? fields, bool withEnsemble)
    {
        bool hasFields = model.Habitat.HasLocalDensities || (withEnsemble && model.Habitat.PlacesAreSites);
        if (!hasFields && snapshots is not null)
        {
            string whatHas = withEnsemble
                ? "grids, patches and lattices have"
                : "the mean field of a grid or patches has";
            throw new InputException($"{Name} has no effect here, since only {whatHas} fields.");
        }
        if (!hasFields && fields is not null && !model.HasClasses())
            throw new InputException(
                "--fields has no effect here, since only grids, patches and lattices have fields, "
                    + "and no species has classes."
            );
        if (snapshots == 0 && fields > 0 && !model.HasClasses())
            throw new InputException("--fields has no effect with --snapshots 0.");
        if (fields > model.Run.Replicates)
            throw new InputException($"--fields {fields} is more than the {model.Run.Replicates} replicates.");
        if (!hasFields)
            return 0;
        CostModel.RefuseHugeFields(model, snapshots ?? DefaultSnapshots, withEnsemble);
        return snapshots ?? DefaultSnapshots;
    }

    public static (string, string)[] Settings(Model model, int snapshots) =>
        model.Habitat.IsWellMixed ? [] : [(Name, snapshots.ToString(CultureInfo.InvariantCulture))];

    public static int Stored(RunManifest record) =>
        int.TryParse(record.Settings.GetValueOrDefault(Name), CultureInfo.InvariantCulture, out int snapshots)
            ? snapshots
            : 0;
}
