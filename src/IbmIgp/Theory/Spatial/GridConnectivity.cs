using IbmIgp.Expressions;
using IbmIgp.MeanField.Pde;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// What the landscape rules out whatever the densities are: the cells in which an event never happens, and the parts of
/// the habitat between which a species cannot move, because of a mask or because its movement is 0 there.
/// </summary>
internal sealed class GridConnectivity(PdeTerms terms)
{
    private readonly Dictionary<(int Species, int Axis), bool[]> _open = [];

    /// <summary>For each cell, whether the event can happen there.</summary>
    public bool[] CanHappen(int happening) => NotAlwaysZero(terms.EventRates[happening], []);

    /// <summary>
    /// For each cell, the number of its part, or -1 outside. Cells that any of these species links are one part.
    /// </summary>
    public int[] ConnectedComponents(IReadOnlyList<int> species)
    {
        var rectangle = terms.Rectangle;
        var crossings = species
            .Intersect(terms.Movers)
            .SelectMany(mover => terms.Axes.Select(axis => (Axis: axis, IsOpen: OpenFaces(mover, axis))))
            .ToList();
        int[] parts = [.. Enumerable.Repeat(-1, rectangle.Cells)];
        var waiting = new Stack<int>();
        int count = 0;
        for (int first = 0; first < parts.Length; first++)
        {
            if (!rectangle.Inside[first] || parts[first] >= 0)
                continue;
            Join(first);
            while (waiting.TryPop(out int cell))
            {
                foreach (var (axis, isOpen) in crossings)
                {
                    int above = rectangle.Neighbour(cell, axis, 1);
                    if (above >= 0 && isOpen[cell])
                        Join(above);
                    int below = rectangle.Neighbour(cell, axis, -1);
                    if (below >= 0 && isOpen[below])
                        Join(below);
                }
            }
            count++;
        }
        return parts;

        void Join(int cell)
        {
            if (parts[cell] < 0)
                waiting.Push(cell);
            parts[cell] = count;
        }
    }

    /// <summary>For each cell, whether the species can cross its upper face in either direction.</summary>
    private bool[] OpenFaces(int species, int axis)
    {
        if (_open.TryGetValue((species, axis), out var known))
            return known;
        var rectangle = terms.Rectangle;
        int[] upper =
        [
            .. Enumerable.Range(0, rectangle.Cells).Select(cell => Math.Max(0, rectangle.Neighbour(cell, axis, 1))),
        ];
        var rates = terms.Faces[species, axis];
        var open = NotAlwaysZero((rates.Forward + rates.Backward).Substitute(InlineStoredField), upper);
        _open[(species, axis)] = open;
        return open;
    }

    private Expr? InlineStoredField(string name)
    {
        var stored = terms.Stored.Find(field => field.Smoothing == 0 && field.Name == name.TrimEnd(PdeTerms.UpperMark));
        if (stored is null)
            return null;
        return name == stored.Name ? stored.Value : terms.Upper(stored.Value);
    }

    /// <summary>
    /// Evaluates with NaN for all that depends on the densities. A value that is the same in all cells is held once.
    /// </summary>
    private bool[] NotAlwaysZero(Expr rate, int[] upper)
    {
        var values = rate.Fold<double[]>(
            (node, arguments) =>
            {
                if (node.Op == ExprOp.Number)
                    return [node.Value];
                if (node.Op != ExprOp.Name)
                    return ApplyInCells(node.Op, arguments);
                if (!terms.Fixed.TryGetValue(node.Name.TrimEnd(PdeTerms.UpperMark), out var field))
                    return [double.NaN];
                return node.Name.EndsWith(PdeTerms.UpperMark) ? Array.ConvertAll(upper, cell => field[cell]) : field;
            }
        );
        return [.. Enumerable.Range(0, terms.Rectangle.Cells).Select(cell => values[cell % values.Length] != 0)];
    }

    private static double[] ApplyInCells(ExprOp op, double[][] arguments)
    {
        var results = new double[arguments.Max(argument => argument.Length)];
        double[] first = arguments[0];
        double[] second = arguments[Math.Min(1, arguments.Length - 1)];
        double[] last = arguments[^1];
        for (int i = 0; i < results.Length; i++)
            results[i] = Apply(op, first[i % first.Length], second[i % second.Length], last[i % last.Length]);
        return results;
    }

    private static double Apply(ExprOp op, double a, double b, double c) =>
        op switch
        {
            ExprOp.Multiply or ExprOp.And when a == 0 || b == 0 => 0,
            ExprOp.Divide when a == 0 => 0,
            ExprOp.If when !double.IsNaN(a) => a != 0 ? b : c,
            ExprOp.If => b == c ? b : double.NaN,
            _ => double.IsNaN(a + b) ? double.NaN : OperatorArithmetic.Apply(op, [a, b, c]),
        };
}
