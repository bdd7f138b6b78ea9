using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Reports;

/// <summary>
/// The words and figures of a report that depend on the kind of habitat. This class has those of a well-mixed one,
/// which has no pictures of space.
/// </summary>
internal class HabitatSpecificReportContent
{
    /// <summary>What kind of equation the mean field is.</summary>
    public virtual string EquationKind => "ODE";

    /// <summary>The axis title for the density of replicates.</summary>
    public virtual string DensityTitle => "density";

    /// <summary>The axis title for the density of the mean field alone.</summary>
    public virtual string MeanFieldDensityTitle => "density";

    /// <summary>What the mean field leaves out of this habitat, if anything.</summary>
    public virtual string? MeanFieldCaveat => null;

    public static HabitatSpecificReportContent For(Model model) =>
        model.Habitat switch
        {
            GridHabitat => new GridFigures(model),
            LatticeHabitat => new LatticeFigures(model),
            _ when model.IsInDiscreteTime() => new DiscreteTimeWords(),
            _ => new HabitatSpecificReportContent(),
        };

    /// <summary>Adds snapshots of the replicates beside their mean field.</summary>
    public virtual void AddComparison(ReportPage page, MeanFieldComparison comparison) { }

    /// <summary>Adds snapshots of replicates that have no mean field.</summary>
    public virtual void AddEnsemble(ReportPage page, MeanFieldComparison ensemble) { }

    /// <summary>Adds snapshots of the mean field alone.</summary>
    public virtual void AddSolution(ReportPage page, MeanFieldSolution solution) { }

    private sealed class DiscreteTimeWords : HabitatSpecificReportContent
    {
        public override string EquationKind => "projection";
    }

    private sealed class LatticeFigures(Model model) : HabitatSpecificReportContent
    {
        public override string MeanFieldCaveat =>
            "The ODE takes the lattice to be well mixed, so it leaves out the likeness between neighbours.";

        public override void AddComparison(ReportPage page, MeanFieldComparison comparison) =>
            AddEnsemble(page, comparison);

        public override void AddEnsemble(ReportPage page, MeanFieldComparison ensemble) =>
            page.AddLatticeSnapshots(model, ensemble.SnapshotTimes, ensemble.Run.Fields(0));
    }

    /// <summary>Snapshots are asked for in order, so each is read once, and one is in memory at a time.</summary>
    private sealed class GridFigures(Model model) : HabitatSpecificReportContent
    {
        public override string EquationKind => "PDE";
        public override string DensityTitle => "density over the habitat";
        public override string MeanFieldDensityTitle => "mean density";

        public override void AddComparison(ReportPage page, MeanFieldComparison comparison)
        {
            var habitat = model.Habitat;
            using var replicate = comparison.Run.Fields(0).GetEnumerator();
            int loaded = -1;
            bool hasReplicate = false;
            CellDensityMoments? moments = null;
            page.AddGridSnapshots(model, comparison.SnapshotTimes, withEnsemble: true, View);

            SpeciesSnapshotView View(int snapshot, int s)
            {
                if (loaded < snapshot)
                    moments = comparison.Fields(snapshot);
                for (; loaded < snapshot; loaded++)
                    hasReplicate = replicate.MoveNext();
                double[]? single = hasReplicate
                    ? habitat.Densities(replicate.Current.AsSpan(s * habitat.Places, habitat.Places))
                    : null;
                return new(
                    comparison.MeanField.Fields[snapshot][s],
                    moments!.Mean[s],
                    moments.Sd[s],
                    single,
                    comparison.Prediction.FieldSd?[snapshot][s]
                );
            }
        }

        public override void AddEnsemble(ReportPage page, MeanFieldComparison ensemble)
        {
            int loaded = -1;
            CellDensityMoments? moments = null;
            page.AddGridSnapshots(model, ensemble.SnapshotTimes, withEnsemble: false, View);

            SpeciesSnapshotView View(int snapshot, int s)
            {
                if (loaded != snapshot)
                    moments = ensemble.Fields(snapshot);
                loaded = snapshot;
                return new(moments!.Mean[s]) { Source = "ensemble mean" };
            }
        }

        public override void AddSolution(ReportPage page, MeanFieldSolution solution)
        {
            page.AddGridSnapshots(model, solution.SnapshotTimes, withEnsemble: false, View);

            SpeciesSnapshotView View(int snapshot, int s) => new(solution.Fields[snapshot][s]);
        }
    }
}
