using System.Globalization;
using Row = System.Collections.Generic.IReadOnlyDictionary<string, object?>;

namespace IbmIgp.Experiments;

/// <summary>A value at each cell centre.</summary>
internal sealed record Field((double X, double Y, double Value)[] Cells)
{
    public double Least => Cells.Min(cell => cell.Value);
    public double Most => Cells.Max(cell => cell.Value);

    public double Mean(Func<double, double, bool>? where = null) =>
        Cells.Where(cell => where?.Invoke(cell.X, cell.Y) ?? true).Average(cell => cell.Value);

    public Field Like(Func<double, double, double> formula) =>
        new([.. Cells.Select(cell => cell with { Value = formula(cell.X, cell.Y) })]);

    public double Correlation(Field other) =>
        MathNet.Numerics.Statistics.Correlation.Pearson(
            Cells.Select(cell => cell.Value),
            other.Cells.Select(cell => cell.Value)
        );
}

/// <summary>Picks figures out of the product's tables.</summary>
internal static class ResultsQueries
{
    public static double Number(this Row row, string column) =>
        row[column] is { } value ? Convert.ToDouble(value, CultureInfo.InvariantCulture) : double.NaN;

    /// <summary>The rows that have these values in these columns.</summary>
    public static IEnumerable<Row> Where(
        this Results results,
        string table,
        params (string Column, object Value)[] keys
    ) => results.Read(table).Where(row => keys.All(key => row.Has(key.Column, key.Value)));

    private static bool Has(this Row row, string column, object value) =>
        value is string or bool
            ? value.Equals(row[column])
            : row.Number(column) == Convert.ToDouble(value, CultureInfo.InvariantCulture);

    public static Estimate Estimate(this Row row, string column) =>
        new(row.Number(column), row.Number("lower"), row.Number("upper"));

    public static double Density(this Results results, string species, double time) =>
        results.Where("meanfield", ("species", species), ("time", time)).Single().Number("density");

    public static Field Field(this IEnumerable<Row> rows, string column) =>
        new([.. rows.Select(row => (row.Number("x"), row.Number("y"), row.Number(column)))]);

    public static Field Field(this Results results, string species, double time) =>
        results.Where("meanfield_fields", ("species", species), ("time", time)).Field("density");

    /// <summary>One species' counts at one time, in each replicate whose fields were kept.</summary>
    public static List<Field> Replicates(this Results results, string species, double time) =>
        [
            .. results
                .Where("fields", ("species", species), ("time", time))
                .GroupBy(row => row.Number("replicate"))
                .Select(rows => rows.Field("count")),
        ];

    public static string Permanence(this Results results) => (string)results.Read("permanence").Single()["verdict"]!;

    public static double InvasionRate(
        this Results results,
        string invader,
        string residents,
        string attractor = "equilibrium"
    ) =>
        results
            .Where("invasion", ("residents", residents), ("attractor", attractor), ("invader", invader))
            .Single()
            .Number("growth_rate");

    public static double[] Bifurcations(this Results results, string kind) =>
        [.. results.Where("bifurcations", ("kind", kind)).Select(row => row.Number("value"))];

    public static List<Equilibrium> Equilibria(this Results results) =>
        [
            .. results
                .Read("equilibria")
                .GroupBy(row => row.Number("equilibrium"))
                .Select(rows => new Equilibrium(
                    (int)rows.Key,
                    rows.First()["stable"] is true,
                    rows.ToDictionary(row => (string)row["species"]!, row => row.Number("density"))
                )),
        ];

    /// <summary>Who is present in each stable equilibrium, as in "X and X+Y".</summary>
    public static string StableStates(this Results results) =>
        string.Join(
            " and ",
            results
                .Equilibria()
                .Where(state => state.IsStable)
                .Select(state => state.Present)
                .Order(StringComparer.Ordinal)
        );

    /// <summary>For a sweep over one parameter: each value, with the share of replicates that lost a species.</summary>
    public static List<(double At, Estimate Risk)> Risks(this Results results, string species) =>
        [
            .. results
                .Read("points")
                .Zip(results.Where("outcomes", ("species", species)), (point, outcome) =>
                    (point.Number("value"), outcome.Estimate("extinct_share"))
                ),
        ];

    public static string Listed(this IEnumerable<(double At, Estimate Risk)> risks) =>
        risks.Listed(point => $"{point.At}: {point.Risk}");

    public static string Listed<T>(this IEnumerable<T> items, Func<T, string> text) =>
        string.Join("; ", items.Select(text));
}

internal sealed record Equilibrium(int Number, bool IsStable, Dictionary<string, double> Densities)
{
    /// <summary>The species present, in alphabetical order and joined by +.</summary>
    public string Present =>
        string.Join(
            '+',
            Densities.Where(pair => pair.Value > 0).Select(pair => pair.Key).Order(StringComparer.Ordinal)
        );
}
