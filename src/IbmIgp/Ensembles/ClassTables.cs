using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>The tables of classes. At each time they have a row for each <see cref="ClassTotal"/>, in order.</summary>
internal static class ClassTables
{
    private static readonly TableColumn[] TimeAndClass =
    [
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Text("class"),
        TableColumn.Real("value"),
        TableColumn.Text("label"),
    ];

    public static readonly TableSchema Counts = new(
        "classes",
        5,
        [TableColumn.Integer("replicate"), .. TimeAndClass, TableColumn.Integer("count")]
    );

    public static readonly TableSchema MeanField = new(
        "meanfield_classes",
        4,
        [.. TimeAndClass, TableColumn.Real("density")]
    );

    public static readonly TableSchema Comparison = new(
        "comparison_classes",
        4,
        [.. TimeAndClass, TableColumn.Real("mean"), TableColumn.Real("sd"), TableColumn.Real("meanfield")]
    );

    /// <summary>Adds one replicate's counts, [time × classes + class].</summary>
    public static void AddCounts(
        TableRowWriter rows,
        ClassTotal[] classes,
        double[] times,
        long replicate,
        long[] counts
    )
    {
        for (int time = 0; time < times.Length; time++)
        {
            int first = AddTimeAndClass(rows, 1, times[time], classes);
            Array.Fill(rows.Values<long>(0), replicate, first, classes.Length);
            Array.Copy(
                counts,
                time * classes.Length,
                rows.Values<long>(1 + TimeAndClass.Length),
                first,
                classes.Length
            );
        }
    }

    /// <summary>Adds, for each column after the label, its values [time][class].</summary>
    public static void AddDensities(
        TableRowWriter rows,
        ClassTotal[] classes,
        double[] times,
        params double[][][] columns
    )
    {
        for (int time = 0; time < times.Length; time++)
        {
            int first = AddTimeAndClass(rows, 0, times[time], classes);
            foreach (var (i, column) in columns.Index())
                column[time].CopyTo(rows.Values<double>(TimeAndClass.Length + i), first);
        }
    }

    /// <returns>The index of the first new row.</returns>
    private static int AddTimeAndClass(TableRowWriter rows, int timeColumn, double time, ClassTotal[] classes)
    {
        int first = rows.Reserve(classes.Length);
        Array.Fill(rows.Values<double>(timeColumn), time, first, classes.Length);
        var species = rows.Values<string>(timeColumn + 1).AsSpan(first);
        var lists = rows.Values<string>(timeColumn + 2).AsSpan(first);
        var values = rows.Values<double>(timeColumn + 3).AsSpan(first);
        var labels = rows.Values<string?>(timeColumn + 4).AsSpan(first);
        for (int i = 0; i < classes.Length; i++)
        {
            species[i] = classes[i].Species.Name;
            lists[i] = classes[i].List.Name;
            values[i] = classes[i].Value;
            labels[i] = classes[i].ClassLabel;
        }
        return first;
    }
}
