using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Statistics;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

// A run without its mean field. The tables keep their columns, and all that rests on the mean field is null.
internal sealed partial record MeanFieldComparison
{
    /// <summary>The ensemble's own curves, with no verdicts.</summary>
    public static MeanFieldComparison OfIndividuals(StoredRun run, CancellationToken cancellation)
    {
        var model = run.Model;
        double[][] unknownFields = [.. model.Species.Select(_ => Unknown(model.Habitat.Places))];
        var unknown = new MeanFieldSolution(
            run.OutputTimes,
            Array.ConvertAll(run.OutputTimes, _ => Unknown(model.Species.Count)),
            run.SnapshotTimes,
            Array.ConvertAll(run.SnapshotTimes, _ => unknownFields)
        );
        var sums = new EnsembleSums(model, run.OutputTimes);
        double[] expected = sums.Counts(unknown);
        foreach (var (_, totals) in run.Totals())
        {
            cancellation.ThrowIfCancellationRequested();
            sums.Add(totals, expected);
        }
        SpeciesCurves[] curves = [.. model.Species.Select((_, s) => sums.Curves(s, unknown))];
        return new(run, sums.Count, unknown, new LinearNoisePrediction(null, null, null), curves, []);

        static double[] Unknown(int length) => [.. Enumerable.Repeat(double.NaN, length)];
    }

    /// <summary>How each species ends among the individuals, in a line.</summary>
    public IEnumerable<string> DescribeIndividuals() => Model.SpeciesNames.Zip(Curves, (name, own) =>
        {
            string error = Replicates > 1 ? $" (standard error {NumberText.Short(own.Se[^1], 2)})" : "";
            string absent =
                own.AbsentShare[^1] > 0
                    ? $", and is absent from {BinomialProportion.Percent(own.AbsentShare[^1])} of replicates"
                    : "";
            return $"{name} ends at a mean density of {NumberText.Short(own.Mean[^1])}{error}{absent}.";
        });
}
