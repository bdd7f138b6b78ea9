using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Models.Dispersing;

/// <summary>The cells of a habitat, sorted by the values that some terms of a kernel have in them.</summary>
internal sealed class CellKinds
{
    private readonly double[][] _fields;

    public CellKinds(Landscape landscape, IEnumerable<Expr> terms)
    {
        var inside = landscape.Habitat.Inside;
        _fields = [.. terms.Select(term => landscape.Evaluate(term))];
        Of = new int[inside.Length];
        Examples = [Array.IndexOf(inside, true)];
        foreach (double[] field in _fields)
        {
            var kinds = new Dictionary<(int, double), int>();
            Examples.Clear();
            for (int cell = 0; cell < inside.Length; cell++)
            {
                if (!inside[cell])
                    continue;
                var key = (Of[cell], field[cell]);
                if (kinds.TryAdd(key, kinds.Count))
                    Examples.Add(cell);
                Of[cell] = kinds[key];
            }
        }
    }

    /// <summary>Each cell's kind; 0 outside the habitat.</summary>
    public int[] Of { get; }

    /// <summary>One cell of each kind.</summary>
    public List<int> Examples { get; }

    public int Count => Examples.Count;

    public IEnumerable<double> ValuesIn(int cell) => _fields.Select(field => field[cell]);
}
