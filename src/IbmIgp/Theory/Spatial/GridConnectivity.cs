using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// What the landscape rules out whatever the densities are: the cells in which an event never happens, and the parts of
/// the habitat between which a species cannot move, because of a mask, missing links, or movement that is 0 there.
/// </summary>
internal sealed class GridConnectivity(PdeTerms terms)
{
    private readonly Dictionary<(int Species, int Axis), bool[]> _open = [];

    /// <summary>For each cell, whether the event can happen there.</summary>
    public bool[] CanHappen(int happening) => NotAlwaysZero(terms.EventRates[happening], []);

    /// <summary>
    /// For each cell, the number of its part, or -1 outside. Cells that any of these species links are one part.
    /// </summary>
    /// <param name="species">Those whose movement counts.</param>
    /// <param name="withNear">Whether places are also linked if one reads the other through `near`.</param>
    public int[] ConnectedComponents(IReadOnlyList<int> species, bool withNear = false)
    {
        int[] parts = JoinedByHops(species);
        foreach (var transfer in terms.Transfers.Where(transfer => species.Contains(transfer.Population)))
        {
            var chances = transfer.Kernel.Varies ? null : terms.Model.ChancesOf(transfer.Kernel);
            Join(parts, chances, NotAlwaysZero(transfer.Leaving, []));
        }
        foreach (var near in withNear ? terms.NearMeans : [])
            Join(parts, terms.Model.WeightsOf(near), terms.Rectangle.Inside);
        return parts;
    }

    /// <summary>For each place, whether some who leave it by a transfer may die on the way.</summary>
    public bool[] LosesLeavers(PdeTransfer transfer)
    {
        bool[] leaves = NotAlwaysZero(transfer.Leaving, []);
        var arriving = new double[leaves.Length];
        if (transfer.Kernel.Varies)
            Array.Fill(arriving, transfer.Kernel.Survival.Is(1) ? 1 : 0);
        else
            terms.Model.ChancesOf(transfer.Kernel).Gather([.. leaves.Select(_ => 1.0)], arriving);
        return [.. leaves.Select((can, place) => can && terms.Rectangle.Inside[place] && arriving[place] < 1 - 1e-11)];
    }

    /// <summary>Merges the parts that weights link, and numbers them afresh. No weights stand for all links.</summary>
    private void Join(int[] parts, PlaceWeights? weights, bool[] isOrigin)
    {
        int[] leaders = [.. Enumerable.Range(0, parts.Max() + 1)];
        int count = leaders.Length;
        var row = new WeightRow();
        for (int origin = 0; origin < parts.Length && count > 1; origin++)
        {
            if (parts[origin] < 0 || !isOrigin[origin])
                continue;
            weights?.ListRow(origin, row);
            foreach (
                int place in weights is null ? ((PatchHabitat)terms.Model.Habitat).Network.From(origin) : row.Places
            )
            {
                int own = Leader(parts[origin]);
                int other = Leader(parts[place]);
                leaders[Math.Max(own, other)] = Math.Min(own, other);
                count -= own == other ? 0 : 1;
            }
        }
        var numbers = new Dictionary<int, int>();
        foreach (int place in Enumerable.Range(0, parts.Length).Where(place => parts[place] >= 0))
        {
            numbers.TryAdd(Leader(parts[place]), numbers.Count);
            parts[place] = numbers[Leader(parts[place])];
        }

        int Leader(int part)
        {
            while (leaders[part] != part)
            {
                leaders[part] = leaders[leaders[part]];
                part = leaders[part];
            }
            return part;
        }
    }

    private int[] JoinedByHops(IReadOnlyList<int> species)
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
