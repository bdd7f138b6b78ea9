using System.Collections.Concurrent;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>
/// The points of a sweep: every combination of a table's rows, if there is one, and of the variations' values. They
/// count from 0 with the last variation changing fastest. A point is worked out from its number, so that no list of
/// them is kept.
/// </summary>
internal sealed class SweepPoints
{
    public const int Most = 10_000_000;
    private const int DefaultCount = 11;

    /// <summary>The events and counts that the kept models may have between them: some tens of megabytes.</summary>
    private const int MostKeptParts = 30_000;

    /// <summary>Kernels are checked beforehand if those of all points have no more weights than this.</summary>
    private const double MostWeightsChecked = 1e8;

    private readonly Model _model;
    private readonly KernelWeightCache _weights;

    // A point's model is needed to check it, to run it and to sum it up, and reading it can cost more than the run.
    private readonly ConcurrentDictionary<int, Model> _keptModels = [];

    /// <exception cref="InputException">
    /// Nothing is varied, a name is repeated or cannot be varied, or there are too many points.
    /// </exception>
    public SweepPoints(Model model, IEnumerable<VariedParameter> variations, SweepPointsCsv? table = null)
    {
        _model = model;
        _weights = new(model);
        Table = table;
        Variations =
        [
            .. variations.Select(variation =>
                variation.Count > 0 ? variation : variation with { Count = DefaultCount }
            ),
        ];
        Names = [.. table?.Names ?? [], .. Variations.Select(variation => variation.Name)];
        if (Names.Count == 0)
            throw new InputException(
                "A sweep needs something to vary: give --vary, as in --vary k=1:3:21, or --points with a CSV file."
            );
        if (Names.GroupBy(name => Key(model, name)).FirstOrDefault(same => same.Count() > 1) is { } repeated)
            throw new InputException($"'{repeated.First()}' is varied twice.");
        if (Names.FirstOrDefault(name => name is "run.replicates" or "run.every") is { } fixedName)
            throw new InputException($"'{fixedName}' cannot be varied: it is the same at every point of a sweep.");
        if (Names.Select(model.OverruledByCount).FirstOrDefault(reason => reason is not null) is { } overruled)
            throw new InputException(overruled);
        double count = Variations.Aggregate((double)(table?.Rows.Count ?? 1), (product, variation) =>
            product * variation.Count
        );
        if (count > Most)
            throw new InputException(
                $"This sweep has {NumberText.Short(count)} points; at most {NumberText.Count(Most)} are allowed."
            );
        Count = (int)count;
    }

    public SweepPointsCsv? Table { get; }
    public IReadOnlyList<VariedParameter> Variations { get; }

    /// <summary>What is varied: the table's columns, then the variations.</summary>
    public IReadOnlyList<string> Names { get; }

    public int Count { get; }

    /// <summary>If given, what ever falls to this total counts as lost, at every point.</summary>
    public long? Threshold { get; init; }

    /// <summary>
    /// The one spelling of what a name sets. `size` is the habitat's, unless the model declares that name.
    /// </summary>
    public static string Key(Model model, string name)
    {
        if (
            name == "size"
            && !model.Parameters.ContainsKey(name)
            && model.Source.Root.Table("definitions")[name] is null
        )
            return "habitat.size";
        return name.Split('.', 2) is ["parameters" or "definitions", var bare] ? bare : name;
    }

    /// <summary>A point's value for each of <see cref="Names"/>, as it is used: a number of sites is whole.</summary>
    public double[] Values(int point)
    {
        var values = new double[Names.Count];
        for (int i = 1; i <= Variations.Count; i++)
        {
            (point, int index) = Math.DivRem(point, Variations[^i].Count);
            values[^i] = Variations[^i][index];
        }
        Table?.Rows[point].CopyTo(values, 0);
        for (int i = 0; i < values.Length; i++)
            values[i] = IsSize(i) && values[i] >= 1 ? _model.PossibleSize(values[i]) : values[i];
        return values;
    }

    /// <summary>Such as "point 7 (k = 1.5, size = 200)".</summary>
    public string Describe(int point)
    {
        var settings = Names.Zip(Values(point), (name, value) => $"{name} = {NumberText.Exact(value)}");
        return $"point {point} ({string.Join(", ", settings)})";
    }

    /// <exception cref="InputException">The model has mistakes at these values.</exception>
    public Model ModelAt(int point)
    {
        if (_keptModels.TryGetValue(point, out var kept))
            return kept;
        var model = ReadModelAt(point);
        long parts = model.Events.Count + (long)model.Populations.Count * model.Habitat.Places;
        parts += (long)(KernelWeightCache.SizeOf(model) / 100);
        if (parts * Count <= MostKeptParts)
            _keptModels[point] = model;
        return model;
    }

    /// <summary>What should be said of a point's kernels, if it does not hold for the model as it was given.</summary>
    /// <exception cref="InputException">A kernel is negative at these values, or cannot be scaled.</exception>
    public List<string> KernelWarnings(int point, Model model)
    {
        var warnings = NamingPoint(point, () => DispersalDescription.Warnings(model));
        return warnings.Count == 0 ? warnings : [.. warnings.Except(DispersalDescription.Warnings(_model))];
    }

    private Model ReadModelAt(int point)
    {
        var model = NamingPoint(point, () => _model.With(Values(point).Select(Override)));
        if (KernelWeightCache.SizeOf(model) > 0)
            model.ShareWeights(_weights);
        return model;
    }

    private T NamingPoint<T>(int point, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (InputException error)
        {
            string row = Table is null ? "" : $", from {Table.FileLocation(point / (Count / Table.Rows.Count))}";
            throw new InputException([.. error.Mistakes.Select(mistake => $"At {Describe(point)}{row}: {mistake}")]);
        }
    }

    /// <summary>
    /// Finds a bad value before hours are spent on the points ahead of it. One shard of many can afford only a sample.
    /// </summary>
    public void Check(bool everyPoint, CancellationToken cancellation)
    {
        for (int point = 0; point < Count; point += everyPoint ? 1 : 1 + Count / 32)
        {
            cancellation.ThrowIfCancellationRequested();
            var model = ModelAt(point);
            if (KernelWeightCache.SizeOf(model) * Count is > 0 and <= MostWeightsChecked)
                KernelWarnings(point, model);
        }
        ModelAt(Count - 1);
    }

    /// <summary>
    /// What tells this sweep from others of the same model, for run.json. A table counts by its values, not by its
    /// file.
    /// </summary>
    public IEnumerable<(string Name, string Value)> Settings()
    {
        if (Variations.Count > 0)
            yield return ("--vary", string.Join(' ', Variations));
        if (Table is not null)
            yield return (
                "--points",
                $"{NumberText.Count(Table.Rows.Count)} rows of "
                    + $"{string.Join(", ", Table.Names)} with digest {Table.Digest()}"
            );
        if (Threshold is { } threshold)
            yield return ("--threshold", NumberText.Exact(threshold));
    }

    private KeyValuePair<string, string> Override(double value, int name) =>
        IsSize(name) ? _model.Habitat.SizeOverride(value) : new(Names[name], NumberText.Exact(value));

    private bool IsSize(int name) => Key(_model, Names[name]) == "habitat.size";
}
