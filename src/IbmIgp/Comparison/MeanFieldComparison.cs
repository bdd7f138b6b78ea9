using IbmIgp.Ensembles;
using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>
/// How a species' ensemble mean stands to the mean field, and if it differs, the cause that was shown.
/// </summary>
internal enum ComparisonOutcome
{
    TooFewReplicates,
    Agrees,
    StepBias,
    FiniteNumbers,
    Extinctions,
    Neighbours,
    CannotTell,
}

/// <summary>The answer for one species.</summary>
/// <param name="Outcome">Its kind.</param>
/// <param name="Headline">One line, which begins with the species' name.</param>
/// <param name="Detail">The figures behind it, in a few sentences.</param>
/// <param name="P">
/// The p-value of the one test of the whole curve, with any bias of leaps taken out; NaN if there was no test.
/// </param>
internal sealed record ComparisonVerdict(ComparisonOutcome Outcome, string Headline, string Detail, double P)
{
    /// <summary>The gap in the species' total; null if that is within sampling error.</summary>
    public MeanFieldGapSize? Gap { get; init; }

    /// <summary>
    /// Where no gap was found, the largest that could have been missed, as a share of the mean field's peak.
    /// </summary>
    public double? UndetectedGap { get; init; }

    /// <summary>Whether what was found is no more than some ensembles show by chance.</summary>
    public bool MayBeChance { get; init; }

    /// <summary>Whether some cells or patches differ, and the clearest of them by 1% or more.</summary>
    public bool PatternDiffers { get; init; }

    /// <summary>Whether some differ, but the clearest by less than that.</summary>
    public bool PatternDiffersSlightly { get; init; }

    /// <summary>Whether there is a gap that is more than slight.</summary>
    public bool Departs => Gap is { IsSlight: false } || PatternDiffers;
}

/// <summary>The ensemble's densities in every cell at one snapshot, [species][cell].</summary>
internal sealed record CellDensityMoments(double[][] Mean, double[][] Sd);

/// <summary>A stored run set against its mean field.</summary>
/// <param name="Run">The stored tables, for single replicates' fields and times of loss.</param>
/// <param name="Replicates">How many were found.</param>
/// <param name="ByPopulation">The mean field, with fields if the run has snapshots. A lattice's have one cell.</param>
/// <param name="Prediction">What theory expects of finite numbers.</param>
/// <param name="Curves">For each species, and then each group.</param>
/// <param name="Verdicts">For each species, and then each group.</param>
internal sealed record MeanFieldComparison(
    StoredRun Run,
    long Replicates,
    MeanFieldSolution ByPopulation,
    LinearNoisePrediction Prediction,
    IReadOnlyList<SpeciesCurves> Curves,
    IReadOnlyList<ComparisonVerdict> Verdicts
)
{
    public static readonly TableSchema Table = new(
        "comparison",
        2,
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Real("mean"),
        TableColumn.Real("sd"),
        TableColumn.Real("se"),
        TableColumn.Real("meanfield"),
        TableColumn.Real("z"),
        TableColumn.Real("predicted_mean"),
        TableColumn.Real("predicted_sd")
    );

    private static readonly TableSchema VarianceTable = new(
        "variance",
        2,
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Real("environmental"),
        TableColumn.Real("demographic")
    );

    /// <summary>The tolerance of <see cref="MeanField"/>, if the default was too loose to weigh a gap.</summary>
    public double? Tolerance { get; init; }

    /// <summary>
    /// Whether <see cref="MeanField"/> may differ from the stored one, and is to be stored in its place.
    /// </summary>
    public bool ReplacesMeanField { get; init; }

    /// <summary>Its means go by species and then group, and its fields by species.</summary>
    public MeanFieldSolution MeanField { get; } = ByPopulation.Summed(Run.Model);

    /// <summary>What the uncertain parameters did, once that has been worked out.</summary>
    public RunUncertainty? Uncertainty { get; init; }

    /// <summary>On a lattice, its pairs of neighbours and their theory.</summary>
    public PairComparison? Pairs { get; init; }

    /// <summary>The cycles and patterns that chance makes, once they have been worked out.</summary>
    public FluctuationSpectra? Spectra { get; init; }

    /// <inheritdoc cref="EnsembleSums.FirstReplicates"/>
    public IReadOnlyList<long[]> FirstReplicates { get; init; } = [];

    public ClassCurves Classes => field ??= ClassCurves.Of(Run, ByPopulation);

    public Model Model => Run.Model;
    public double[] Times => Run.OutputTimes;

    /// <summary>What happens in a pulse is not counted, so a model in discrete time has no events to tell of.</summary>
    public bool CountsEvents => Run.Folder.Events > 0 || !Model.IsInDiscreteTime();

    /// <summary>The indices of the species and groups that are not tallies.</summary>
    public IEnumerable<int> MayBeLost =>
        Enumerable.Range(0, Curves.Count).Where(s => !Model.IsTallyAlone(Model.Sums[s]));

    /// <summary>Whether any replicate was without one of those at an output time.</summary>
    public bool HasAbsences => MayBeLost.Any(s => Curves[s].AbsentShare.Max() > 0);

    /// <summary>Empty if no fields were summed.</summary>
    public double[] SnapshotTimes =>
        Run.SnapshotTimes.Length > 0 && Run.FieldSums.Units.Count > 0 ? Run.SnapshotTimes : [];

    /// <summary>Worked out at each call, so that only one snapshot need be in memory.</summary>
    public CellDensityMoments Fields(int snapshot)
    {
        var (mean, sd) = Run.FieldSums.Moments(snapshot);
        return new(Densities(mean), Densities(sd));

        double[][] Densities(double[] counts)
        {
            double[][] bySpecies = [.. counts.Chunk(Model.Habitat.Places)];
            foreach (double[] field in bySpecies)
                Model.Habitat.DivideByVolumes(field);
            return bySpecies;
        }
    }

    /// <summary>False on a lattice, where the mean says the same, and for replicates of an older version.</summary>
    public bool HasOccupancy =>
        Model.Habitat.HasLocalDensities && SnapshotTimes.Length > 0 && Run.FieldSums.HasOccupancy;

    /// <summary>The share of replicates with somebody there, [species][place].</summary>
    public double[][] Occupancy(int snapshot) =>
        [.. Run.FieldSums.Occupancy.Shares(snapshot).Chunk(Model.Habitat.Places)];

    /// <summary>The verdicts' headlines, for the terminal.</summary>
    public string Summary() =>
        string.Join(
            '\n',
            Verdicts
                .Select(verdict => verdict.Headline)
                .Append(Pairs?.Summary())
                .Append(Spectra?.InTime.Summary())
                .Append(Spectra?.InSpace?.Summary())
                .OfType<string>()
                .Select(line => "  " + line)
        );

    /// <summary>
    /// Tests the stored totals against the mean field, which is solved more accurately if that is needed to weigh a
    /// gap.
    /// </summary>
    /// <param name="run">The stored run.</param>
    /// <param name="meanField">
    /// Its mean field; null under a random environment, where each replicate's own is solved here.
    /// </param>
    /// <param name="leapBias">Null if the replicates are exact.</param>
    /// <param name="soFar">What was done beside the replicates, if anything.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static MeanFieldComparison Of(
        StoredRun run,
        MeanFieldSolution? meanField,
        LeapBias? leapBias,
        ComparisonSoFar? soFar,
        CancellationToken cancellation
    ) => new MeanFieldComparer(run, leapBias, cancellation).Compare(meanField, soFar);

    /// <summary>
    /// The ensemble's own curves, with no verdicts. All that rests on the mean field is null in the tables.
    /// </summary>
    public static MeanFieldComparison OfIndividuals(StoredRun run, CancellationToken cancellation)
    {
        var model = run.Model;
        double[][] unknownFields = [.. model.Populations.Select(_ => Unknown(model.Habitat.Places))];
        var unknown = new MeanFieldSolution(
            run.OutputTimes,
            Array.ConvertAll(run.OutputTimes, _ => Unknown(model.Populations.Count)),
            run.SnapshotTimes,
            Array.ConvertAll(run.SnapshotTimes, _ => unknownFields)
        );
        var sums = new EnsembleSums(model, run.OutputTimes);
        var summed = unknown.Summed(model);
        double[] expected = sums.Counts(summed);
        foreach (var (_, totals) in run.Totals())
        {
            cancellation.ThrowIfCancellationRequested();
            sums.Add(totals, expected);
        }
        SpeciesCurves[] curves = [.. model.Sums.Select((_, s) => sums.Curves(s, summed))];
        return new(run, sums.Count, unknown, new LinearNoisePrediction(null, null, null), curves, []);

        static double[] Unknown(int length) => [.. Enumerable.Repeat(double.NaN, length)];
    }

    /// <summary>How each species ends among the individuals, in a line.</summary>
    public IEnumerable<string> DescribeIndividuals() => Model.Sums.Zip(Curves, (sum, curve) =>
        {
            string error = Replicates > 1 ? $" (standard error {NumberText.Short(curve.Se[^1], 2)})" : "";
            string absent =
                curve.AbsentShare[^1] > 0 && !Model.IsTallyAlone(sum)
                    ? $", and is absent from {NumberText.ChancePercent(curve.AbsentShare[^1])} of replicates"
                    : "";
            return $"{sum.Name} ends at a mean density of {NumberText.Short(curve.Mean[^1])}{error}{absent}.";
        });

    /// <summary>
    /// Writes `comparison`; with snapshots, the tables of places; with classes, `comparison_classes`; and under a
    /// random environment, `variance`.
    /// </summary>
    public void Write()
    {
        WriteCurves(Table, Model.Sums, (rows, name, i, curve) =>
            rows.Add(
                Times[i],
                name,
                curve.Mean[i],
                curve.Sd[i],
                curve.Se[i],
                curve.MeanField[i],
                curve.Z(i),
                curve.PredictedMean?[i],
                curve.PredictedSd?[i]
            )
        );
        if (Model.HasRandomEnvironment())
            WriteCurves(VarianceTable, Model.DeclaredSpecies, (rows, name, i, curve) =>
                rows.Add(Times[i], name, curve.Environment?.Environmental[i], curve.Environment?.Demographic[i])
            );
        Uncertainty?.Write(Run.Folder, Times);
        Pairs?.Write();
        Spectra?.Write(Run);
        if (SnapshotTimes.Length > 0)
            Run.Folder.Write(SnapshotTables.Of(Model).Comparison, WriteFields);
        if (HasOccupancy && Model.Habitat is GridHabitat)
            Run.Folder.Write(SnapshotTables.GridOccupancy, WriteOccupancy);
        if (Classes is { Mean: { } mean, Sd: { } sd })
            Run.Folder.Write(ClassTables.Comparison, rows =>
                ClassTables.AddDensities(rows, Classes.Classes, Times, mean, sd, Classes.MeanField)
            );
    }

    private void WriteCurves(
        TableSchema table,
        IReadOnlyList<PopulationSum> sums,
        Action<TableRowWriter, string, int, SpeciesCurves> add
    ) => Run.Folder.Write(table, rows =>
        {
            for (int i = 0; i < Times.Length; i++)
            {
                for (int s = 0; s < sums.Count; s++)
                    add(rows, sums[s].Name, i, Curves[s]);
            }
        });

    private void WriteFields(TableRowWriter rows)
    {
        var layout = new SnapshotTableLayout(Model);
        foreach (var (i, time) in SnapshotTimes.Index())
        {
            var (mean, sd) = Fields(i);
            if (Model.Habitat is PatchHabitat)
                layout.Write(rows, null, time, mean, sd, MeanField.Fields[i], Occupancy(i));
            else
                layout.Write(rows, null, time, mean, sd, MeanField.Fields[i]);
        }
    }

    private void WriteOccupancy(TableRowWriter rows)
    {
        var layout = new SnapshotTableLayout(Model);
        foreach (var (i, time) in SnapshotTimes.Index())
            layout.Write(rows, null, time, Occupancy(i));
    }
}
