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
            PatchHabitat => new PatchFigures(model),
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
            "The mean field takes the lattice to be well mixed, so it leaves out the likeness between neighbours.";

        public override void AddComparison(ReportPage page, MeanFieldComparison comparison) =>
            AddEnsemble(page, comparison);

        public override void AddEnsemble(ReportPage page, MeanFieldComparison ensemble) =>
            page.AddLatticeSnapshots(model, ensemble.SnapshotTimes, ensemble.Run.Fields(0));
    }

    private sealed class PatchFigures(Model model) : HabitatSpecificReportContent
    {
        public override string EquationKind => model.IsInDiscreteTime() ? "projection" : "ODEs";
        public override string DensityTitle => "density over the habitat";
        public override string MeanFieldDensityTitle => "mean density";

        public override void AddComparison(ReportPage page, MeanFieldComparison comparison) =>
            AddEnsemble(page, comparison);

        public override void AddEnsemble(ReportPage page, MeanFieldComparison ensemble)
        {
            using var views = new SnapshotViews(ensemble);
            new PatchCharts(model, ensemble.SnapshotTimes, views.At).AddTo(page, withEnsemble: true);
        }

        public override void AddSolution(ReportPage page, MeanFieldSolution solution)
        {
            new PatchCharts(model, solution.SnapshotTimes, View).AddTo(page, withEnsemble: false);

            SpeciesSnapshotView View(int snapshot, int s) => new(solution.Fields[snapshot][s]);
        }
    }

    private sealed class GridFigures(Model model) : HabitatSpecificReportContent
    {
        public override string EquationKind => "PDE";
        public override string DensityTitle => "density over the habitat";
        public override string MeanFieldDensityTitle => "mean density";

        public override void AddComparison(ReportPage page, MeanFieldComparison comparison)
        {
            using var views = new SnapshotViews(comparison);
            page.AddGridSnapshots(model, comparison.SnapshotTimes, withEnsemble: true, views.At);
            page.AddOccupancy(comparison);
        }

        public override void AddEnsemble(ReportPage page, MeanFieldComparison ensemble)
        {
            int loaded = -1;
            CellDensityMoments? moments = null;
            page.AddGridSnapshots(model, ensemble.SnapshotTimes, withEnsemble: false, View);
            page.AddOccupancy(ensemble);

            SpeciesSnapshotView View(int snapshot, int s)
            {
                if (loaded != snapshot)
                    moments = ensemble.Fields(snapshot);
                loaded = snapshot;
                return new(moments!.Mean[s]) { Source = "mean of replicates" };
            }
        }

        public override void AddSolution(ReportPage page, MeanFieldSolution solution)
        {
            page.AddGridSnapshots(model, solution.SnapshotTimes, withEnsemble: false, View);

            SpeciesSnapshotView View(int snapshot, int s) => new(solution.Fields[snapshot][s]);
        }
    }
}
