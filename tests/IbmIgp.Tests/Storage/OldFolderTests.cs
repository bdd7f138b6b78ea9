namespace IbmIgp.Tests.Storage;

/// <summary>
/// Data/format-1 was written by version 0.1.0, and stands for the folders that users have. Never write it again.
/// </summary>
public sealed class OldFolderTests : IDisposable
{
    private static readonly string Stored = Path.Combine(AppContext.BaseDirectory, "Storage", "Data", "format-1");

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void A_folder_of_format_1_can_be_read()
    {
        var results = Results.Open(Stored);
        Assert.True(results.IsComplete);
        Assert.Equal(
            ["comparison", "comparison_fields", "extinctions", "fields", "meanfield", "meanfield_fields", "totals"],
            results.Tables
        );
        Assert.Equal(0.5, results.Model.Parameters["mortality"]);
        Assert.Equal(
            "replicate,time,species,count\n0,0,N,80\n0,1,N,58\n1,0,N,80\n1,1,N,51\n2,0,N,80\n2,1,N,45\n",
            Workspace.Csv(results, "totals")
        );
        Assert.Equal(109, results.Events);
    }

    [Fact]
    public void A_folder_of_format_1_can_be_compared_again()
    {
        foreach (
            string file in Directory
                .GetFiles(Stored, "*", SearchOption.AllDirectories)
                .Where(path => !Path.GetRelativePath(Stored, path).StartsWith("comparison", StringComparison.Ordinal))
        )
            File.Copy(file, _space.Write(Path.GetRelativePath(Stored, file), ""), overwrite: true);
        var again = Study.Compare(_space[""], new() { Report = false });

        Assert.True(again.IsComplete);
        foreach (string table in new[] { "comparison", "comparison_fields" })
        {
            foreach (string column in new[] { "mean", "sd", "meanfield" })
                Assert.Equal(
                    Results.Open(Stored).Read(table).Select(row => (double)row[column]),
                    again.Read(table).Select(row => (double)row[column]),
                    (a, b) => Math.Abs(a - b) < 1e-12
                );
        }
    }
}
