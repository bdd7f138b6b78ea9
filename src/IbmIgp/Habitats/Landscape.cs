using IbmIgp.Expressions;

namespace IbmIgp.Habitats;

/// <summary>A habitat with the values that are fixed in each of its cells: the coordinates and the maps.</summary>
/// <param name="habitat">The cells.</param>
/// <param name="maps">Each map's values; NaN where it has no data.</param>
/// <param name="refinement">How many times finer the habitat is, along each axis, than the model file says.</param>
internal sealed class Landscape(Habitat habitat, Dictionary<string, double[]> maps, int refinement = 1)
{
    private const int Chunk = 4096;

    public Habitat Habitat => habitat;

    /// <summary>Where the maps may not have been meant as they were read and used.</summary>
    public IReadOnlyList<string> Warnings { get; init; } = [];

    public bool HasMaps => maps.Count > 0;

    /// <summary>Advice to follow "Use".</summary>
    public string FewerCells =>
        HasMaps && habitat.Rectangle is not null
            ? "fewer cells (give 'cells' or 'window' in [habitat])"
            : $"fewer {habitat.PlacesNoun()}";

    /// <summary>The names that have a value in each cell.</summary>
    public IReadOnlyList<string> Names { get; } = [.. habitat.CoordinateNames, .. maps.Keys];

    /// <summary>
    /// An expression of <see cref="Names"/>, and of any further fields, in every cell of the mean field, inside or not.
    /// </summary>
    public double[] Evaluate(Expr expr, Func<string, double[]>? further = null)
    {
        var values = new double[habitat.MeanFieldPlaces];
        var fields = expr.Names()
            .Where(name => maps.ContainsKey(name) || !Names.Contains(name))
            .ToDictionary(name => name, name => maps.GetValueOrDefault(name) ?? further!(name));
        for (int start = 0; start < values.Length; start += Chunk)
        {
            int count = Math.Min(Chunk, values.Length - start);
            var chunk = expr.Fold<double[]>((node, arguments) => EvaluateNode(node, arguments, fields, start, count));
            chunk.CopyTo(values, start);
        }
        return values;
    }

    /// <summary>One node of an expression in a run of cells, given its arguments there.</summary>
    private double[] EvaluateNode(
        Expr node,
        double[][] arguments,
        Dictionary<string, double[]> fields,
        int start,
        int count
    )
    {
        var values = new double[count];
        if (node.Op == ExprOp.Number)
            Array.Fill(values, node.Value);
        else if (node.Op != ExprOp.Name)
            ApplyToEach(node.Op, arguments, values);
        else if (fields.TryGetValue(node.Name, out var field))
            Array.Copy(field, start, values, 0, count);
        else
        {
            for (int i = 0; i < count; i++)
            {
                var (x, y) = habitat.PositionOf(start + i);
                values[i] = node.Name == "x" ? x : y;
            }
        }
        return values;
    }

    /// <summary>The number of cells that the model file gives.</summary>
    public int UnrefinedCells => habitat.MeanFieldPlaces / (int)Math.Pow(refinement, habitat.CoordinateNames.Count);

    /// <summary>Spreads values for the cells of the model file over this habitat's finer cells.</summary>
    public double[] Refine(double[] coarse)
    {
        if (refinement == 1)
            return coarse;
        int columns = habitat.Rectangle!.X.Cells;
        return
        [
            .. Enumerable
                .Range(0, habitat.Places)
                .Select(cell =>
                    coarse[cell / columns / refinement * (columns / refinement) + cell % columns / refinement]
                ),
        ];
    }

    private static void ApplyToEach(ExprOp op, double[][] arguments, double[] results)
    {
        double[] a = arguments[0];
        double[] b = arguments[Math.Min(1, arguments.Length - 1)];
        double[] c = arguments[^1];
        for (int i = 0; i < results.Length; i++)
            results[i] = OperatorArithmetic.Apply(op, [a[i], b[i], c[i]]);
    }
}
