using System.Runtime.InteropServices;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// A weight W(i, j) from each place to each other. Fields have one value for each place, and a result must not overlap
/// its argument. Places outside the habitat have no weights.
/// </summary>
internal abstract class PlaceWeights
{
    /// <summary>About how many entries a row has.</summary>
    public abstract int RowLength { get; }

    /// <summary>Sets arrived(j) to the sum over i of amounts(i) W(i, j).</summary>
    public abstract void Spread(ReadOnlySpan<double> amounts, Span<double> arrived);

    /// <summary>The transpose: sets sums(i) to the sum over j of W(i, j) values(j).</summary>
    public abstract void Gather(ReadOnlySpan<double> values, Span<double> sums);

    /// <summary>Replaces a row's content by the positive weights from one place, with each destination once.</summary>
    public abstract void ListRow(int origin, WeightRow row);
}

/// <summary>The weights from one place. It is filled again and again, so that listing allocates nothing.</summary>
internal sealed class WeightRow
{
    private readonly List<int> _places = [];
    private readonly List<double> _weights = [];

    public int Count => _places.Count;

    public ReadOnlySpan<int> Places => CollectionsMarshal.AsSpan(_places);

    public ReadOnlySpan<double> Weights => CollectionsMarshal.AsSpan(_weights);

    public void Clear()
    {
        _places.Clear();
        _weights.Clear();
    }

    /// <summary>A weight of 0 is left out.</summary>
    public void Add(int place, double weight)
    {
        if (weight == 0)
            return;
        _places.Add(place);
        _weights.Add(weight);
    }

    public double Dot(ReadOnlySpan<double> values)
    {
        double sum = 0;
        for (int i = 0; i < Count; i++)
            sum += _weights[i] * values[_places[i]];
        return sum;
    }

    public double Dot(ReadOnlySpan<long> counts)
    {
        double sum = 0;
        for (int i = 0; i < Count; i++)
            sum += _weights[i] * counts[_places[i]];
        return sum;
    }

    public void AddTo(Span<double> field, double factor)
    {
        for (int i = 0; i < Count; i++)
            field[_places[i]] += factor * _weights[i];
    }
}
