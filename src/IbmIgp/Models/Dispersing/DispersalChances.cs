using System.Buffers;
using IbmIgp.Habitats;
using IbmIgp.Numerics;
using IbmIgp.Sampling;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// The one definition of dispersal: W(i, j) is the chance that a leaver from i arrives alive in j. One that has no
/// destination stays, which is a chance of 1 for its own place. What a row lacks of 1 is the chance of dying.
/// </summary>
internal abstract class DispersalChances(Habitat habitat) : PlaceWeights
{
    /// <summary>What <see cref="Draw"/> gives for one that dies on the way.</summary>
    public const int Lost = -1;

    /// <summary>
    /// On a grid, the least and greatest mean distance that the kernel has in open, continuous space; else null.
    /// </summary>
    public (double Least, double Most)? MeanDistances { get; init; }

    /// <summary>Where one leaver arrives, which may be its origin; or <see cref="Lost"/>.</summary>
    public abstract int Draw(int origin, ref RandomStream random);

    /// <summary>Adds those of so many leavers who arrive to the counts, at no more than the cost of a row.</summary>
    /// <param name="origin">Where they leave. They are not taken from its count.</param>
    /// <param name="leavers">How many they are.</param>
    /// <param name="counts">A count for each place.</param>
    /// <param name="row">Room to work in.</param>
    /// <param name="random">The stream.</param>
    public void Scatter(int origin, long leavers, Span<long> counts, WeightRow row, ref RandomStream random)
    {
        if (leavers <= MostDrawnSingly)
        {
            for (long i = 0; i < leavers; i++)
            {
                if (Draw(origin, ref random) is not Lost and int place)
                    counts[place]++;
            }
            return;
        }
        ListRow(origin, row);
        // Summed from the end, so that no chance is found by subtraction.
        double[] open = ArrayPool<double>.Shared.Rent(row.Count + 1);
        open[row.Count] = ChanceOfDying(row.Weights);
        for (int i = row.Count - 1; i >= 0; i--)
            open[i] = open[i + 1] + row.Weights[i];
        for (int i = 0; i < row.Count && leavers > 0; i++)
        {
            long arriving = BinomialSampler.Draw(ref random, leavers, row.Weights[i] / open[i]);
            counts[row.Places[i]] += arriving;
            leavers -= arriving;
        }
        ArrayPool<double>.Shared.Return(open);
    }

    /// <summary>As <see cref="PlaceWeights.Spread"/>, for densities in places whose volumes may differ.</summary>
    public void SpreadDensities(ReadOnlySpan<double> leaving, Span<double> arrived)
    {
        if (habitat.Rectangle is not null)
        {
            Spread(leaving, arrived);
            return;
        }
        double[] amounts = ArrayPool<double>.Shared.Rent(leaving.Length);
        for (int place = 0; place < leaving.Length; place++)
            amounts[place] = leaving[place] * habitat.VolumeOf(place);
        Spread(amounts.AsSpan(0, leaving.Length), arrived);
        habitat.DivideByVolumes(arrived);
        ArrayPool<double>.Shared.Return(amounts);
    }

    /// <summary>What a row lacks of 1, unless that is only rounding.</summary>
    public static double ChanceOfDying(ReadOnlySpan<double> row)
    {
        double lacking = 1 - RowArithmetic.Sum(row);
        return lacking > PulseValue.Slack ? lacking : 0;
    }

    /// <summary>For more leavers than this, it is quicker to go through the row.</summary>
    protected virtual int MostDrawnSingly => RowLength;

    /// <summary>Draws by going through chances in turn.</summary>
    /// <returns>An index among them, or <see cref="Lost"/>.</returns>
    protected static int DrawByScanning(ReadOnlySpan<double> chances, ref RandomStream random)
    {
        double left = random.NextUniform();
        for (int i = 0; i < chances.Length; i++)
        {
            left -= chances[i];
            if (left < 0)
                return i;
        }
        return ChanceOfDying(chances) > 0 ? Lost : chances.LastIndexOfAnyExcept(0);
    }
}
