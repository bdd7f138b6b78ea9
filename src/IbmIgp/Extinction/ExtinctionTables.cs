using IbmIgp.Storage;

namespace IbmIgp.Extinction;

/// <summary>The tables that hold a study's findings.</summary>
internal static class ExtinctionTables
{
    private static readonly Table Risk = new("risk", keys: 2, Column.Text("species"), Column.Real("time"), Column.Real("probability"), Column.Real("lower"), Column.Real("upper"));

    private static readonly Table Persistence = new("persistence", keys: 1, Column.Text("species"), Column.Real("mean_time"), Column.Real("lower"), Column.Real("upper"));

    private static readonly Table Estimates = new("estimates", keys: 2, Column.Text("species"), Column.Text("quantity"), Column.Real("value"), Column.Real("lower"), Column.Real("upper"));

    private static readonly Table QuasiStationary = new("quasi_stationary", keys: 2, Column.Text("species"), Column.Integer("count"), Column.Real("probability"));

    public static void Write(ResultsFolder folder, Findings findings)
    {
        var (name, names) = (findings.Question.Name, findings.Question.Model.SpeciesNames);
        folder.Write(Risk, rows =>
        {
            foreach (var (time, risk) in findings.Times.Zip(findings.Risk))
                rows.Add(name, time, risk.Value, risk.Lower, risk.Upper);
        });
        folder.Write(Persistence, rows => rows.Add(name, findings.MeanTime.Value, findings.MeanTime.Lower, findings.MeanTime.Upper));
        if (findings.Figures.Count > 0)
        {
            folder.Write(Estimates, rows =>
            {
                foreach (var (species, quantity, estimate) in findings.Figures)
                    rows.Add(names[species], quantity, estimate.Value, estimate.Lower, estimate.Upper);
            });
        }
        if (findings.QuasiStationary is not { } distributions)
            return;
        folder.Write(QuasiStationary, rows =>
        {
            for (int s = 0; s < distributions.Length; s++)
            {
                for (int count = 0; count < distributions[s].Length; count++)
                    rows.Add(names[s], count, distributions[s][count]);
            }
        });
    }
}
