namespace IbmIgp.Tests.Theory;

/// <summary>Runs `analyze` on the text of a model, each time into a new folder.</summary>
internal sealed class AnalysisWorkspace : IDisposable
{
    private readonly Workspace _space = new();
    private int _count;

    public void Dispose() => _space.Dispose();

    public Results Analyse(string text, AnalyzeOptions? options = null) => Analyse(Model.Parse(text), options);

    public Results Analyse(Model model, AnalyzeOptions? options = null) =>
        Study.Analyze(
            model,
            (options ?? new() { Report = false }) with
            {
                Out = _space[$"out{_count++}"],
                Workers = 1,
            }
        );

    /// <summary>A column, in the rows in which another has some value.</summary>
    public static double[] Column(
        Results results,
        string table,
        string column,
        string? key = null,
        object? value = null
    ) =>
        [
            .. results
                .Read(table)
                .Where(row => key is null || $"{row[key]}" == $"{value}")
                .Select(row => (double?)row[column] ?? double.NaN),
        ];

    /// <summary>A list of inline tables, from the text of each.</summary>
    public static string Rows(int count, Func<int, FormattableString> row)
    {
        var rows = Enumerable.Range(0, count).Select(i => $"{{ {FormattableString.Invariant(row(i))} }}");
        return $"[{string.Join(", ", rows)}]";
    }
}
