using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.Individuals.Leap;

/// <summary>The value of each `near` in each cell, as of the last <see cref="Refresh"/>.</summary>
internal sealed class LeapNearMeans
{
    private readonly Model _model;
    private readonly double[][] _counts;
    private readonly PlaceWeights[] _weights;

    /// <summary>For each `near`, the counts of its members from which its means were found.</summary>
    private readonly double[][] _counted;

    private double[] _present;

    /// <param name="model">The model.</param>
    /// <param name="counts">The counts that are followed, [species][cell].</param>
    public LeapNearMeans(Model model, double[][] counts)
    {
        _model = model;
        _counts = counts;
        _weights = [.. model.NearMeans.Select(model.WeightsOf)];
        _counted = Array.ConvertAll(_weights, _ => new double[model.Habitat.Places]);
        _present = new double[_weights.Length == 0 ? 0 : model.Habitat.Places];
        Means = Array.ConvertAll(_weights, _ => new double[counts[0].Length]);
    }

    /// <summary>[near][cell], padded like the counts.</summary>
    public double[][] Means { get; }

    /// <summary>Brings the means up to date. Those whose members have not changed cost little.</summary>
    public void Refresh()
    {
        for (int i = 0; i < _weights.Length; i++)
        {
            Array.Clear(_present);
            foreach (int member in _model.NearMeans[i].Members)
                RowArithmetic.Add(_present, 1, _counts[member]);
            if (_present.AsSpan().SequenceEqual(_counted[i]))
                continue;
            _weights[i].Gather(_present, Means[i].AsSpan(0, _present.Length));
            (_counted[i], _present) = (_present, _counted[i]);
        }
    }
}
