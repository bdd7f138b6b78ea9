using IbmIgp.Numerics;

namespace IbmIgp.Models.Dispersing;

/// <summary>Weights that are stored row by row. It may be shared between threads.</summary>
/// <param name="starts">Where each row begins; and last, the number of weights.</param>
/// <param name="destinations">Where each weight leads; null if every row has all places in order.</param>
/// <param name="weights">The weights, of which some may be 0.</param>
internal sealed class TabulatedWeights(int[] starts, int[]? destinations, double[] weights) : PlaceWeights
{
    public int[] Starts => starts;

    public int[]? Destinations => destinations;

    public int Places => starts.Length - 1;

    public override int RowLength => starts[^1] / Places + 1;

    public ReadOnlySpan<double> From(int origin) => weights.AsSpan(starts[origin]..starts[origin + 1]);

    public int Destination(int origin, int slot) => destinations is null ? slot : destinations[starts[origin] + slot];

    /// <summary>The weights that lead to each place, as rows. Those that are 0 are left out.</summary>
    public TabulatedWeights Transposed()
    {
        var firsts = new int[starts.Length];
        for (int link = 0; link < weights.Length; link++)
            firsts[(destinations?[link] ?? link % Places) + 1] += weights[link] == 0 ? 0 : 1;
        for (int place = 0; place < Places; place++)
            firsts[place + 1] += firsts[place];
        var origins = new int[firsts[^1]];
        var values = new double[firsts[^1]];
        int[] next = [.. firsts];
        for (int origin = 0; origin < Places; origin++)
        {
            var own = From(origin);
            for (int slot = 0; slot < own.Length; slot++)
            {
                if (own[slot] == 0)
                    continue;
                ref int link = ref next[Destination(origin, slot)];
                origins[link] = origin;
                values[link] = own[slot];
                link++;
            }
        }
        return new(firsts, origins, values);
    }

    public override void Spread(ReadOnlySpan<double> amounts, Span<double> arrived)
    {
        arrived.Clear();
        for (int origin = 0; origin < Places; origin++)
        {
            double amount = amounts[origin];
            if (amount == 0)
                continue;
            if (destinations is null)
            {
                RowArithmetic.Add(arrived, amount, From(origin));
                continue;
            }
            for (int link = starts[origin]; link < starts[origin + 1]; link++)
                arrived[destinations[link]] += amount * weights[link];
        }
    }

    public override void Gather(ReadOnlySpan<double> values, Span<double> sums)
    {
        for (int origin = 0; origin < Places; origin++)
        {
            if (destinations is null)
            {
                sums[origin] = RowArithmetic.Dot(From(origin), values);
                continue;
            }
            double sum = 0;
            for (int link = starts[origin]; link < starts[origin + 1]; link++)
                sum += weights[link] * values[destinations[link]];
            sums[origin] = sum;
        }
    }

    public override void ListRow(int origin, WeightRow row)
    {
        row.Clear();
        var own = From(origin);
        for (int slot = 0; slot < own.Length; slot++)
            row.Add(Destination(origin, slot), own[slot]);
    }
}
