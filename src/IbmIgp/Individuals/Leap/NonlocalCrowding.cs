using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// How much one individual more or less matters in other places: through `near`, and through kernels that read
/// densities. It is measured at some expected counts, which are left as they were.
/// </summary>
internal sealed class NonlocalCrowding(
    CompiledLeapModel compiled,
    LeapCellCounts state,
    LeapEventRates rates,
    LeapRouteChances routes
)
{
    /// <summary>Beyond so many weights, places share the heaviest of one that comes shortly before them.</summary>
    private const double MostListedWeights = 2e5;

    private const int MostNudgedPopulations = 8;

    private readonly Model _model = compiled.Model;

    /// <summary>[near][place]: the most that one individual adds to it.</summary>
    private double[][] Heaviest => field ??= [.. _model.NearMeans.Select(FindHeaviest)];

    /// <summary>
    /// The change in an event's rate, summed over the cells, with one more neighbour; and with none at all, by the
    /// chance of that, since a test such as `near(male, …) > 0` holds at all expected values.
    /// </summary>
    public double OfNear(LeapEventKernel reaction)
    {
        if (!reaction.ReadsNear)
            return 0;
        double[] plain = rates.InCells(reaction);
        double sum = 0;
        foreach (var (i, near) in _model.NearMeans.Index().Where(near => reaction.Event.Rate.Uses(near.Item.Name)))
        {
            double[] means = state.Near.Means[i];
            double[] heaviest = Heaviest[i];
            double[] before = [.. means];
            RowArithmetic.Add(means.AsSpan(0, heaviest.Length), 1, heaviest);
            double[] withOneMore = rates.InCells(reaction);
            Array.Clear(means);
            double[] withNone = rates.InCells(reaction);
            before.CopyTo(means, 0);
            for (int place = 0; place < heaviest.Length; place++)
            {
                sum += Finite(Math.Abs(withOneMore[place] - plain[place]));
                sum += Finite(Math.Abs(withNone[place] - plain[place]) * ChanceOfNone(means[place] / heaviest[place]));
            }
        }
        return sum;
    }

    /// <summary>
    /// The largest share of those on a route who would land elsewhere if half of the patches had one individual more.
    /// </summary>
    public double OfKernels()
    {
        try
        {
            return Enumerable.Range(0, compiled.Routes.Length).Select(OfKernel).DefaultIfEmpty().Max();
        }
        catch (SimulationException)
        {
            // A bad kernel is for the replicates to report if they ever meet it.
            return 0;
        }
    }

    private static double Finite(double value) => double.IsFinite(value) ? value : 0;

    /// <summary>A little more than exp(-mean), in arithmetic that is the same on every machine.</summary>
    private static double ChanceOfNone(double mean)
    {
        double inverse = 1;
        for (int k = 12; k > 0; k--)
            inverse = 1 + inverse * mean / k;
        return 1 / inverse;
    }

    private double OfKernel(int route)
    {
        int[] sensed = compiled.SensedOn(compiled.Routes[route]);
        if (sensed.Length == 0)
            return 0;
        var leaving = new double[_model.Habitat.Places];
        foreach (var reaction in compiled.Events.Where(one => one.Sends.Any(sent => sent.Route == route)))
            RowArithmetic.Add(leaving, 1, Array.ConvertAll(rates.InCells(reaction), Finite));
        double[] plain = Arrivals(route, leaving);
        double moved = 0;
        foreach (int population in sensed.Take(MostNudgedPopulations))
        {
            double[] counts = state.Counts[population];
            double[] before = [.. counts];
            try
            {
                AddToHalf(counts.AsSpan(0, leaving.Length));
                moved = Math.Max(moved, Arrivals(route, leaving).Zip(plain, (a, b) => Math.Abs(a - b)).Sum());
            }
            finally
            {
                before.CopyTo(counts, 0);
            }
        }
        return Finite(Math.Min(moved / leaving.Sum(), 1));
    }

    /// <summary>Adds one to either of each two places.</summary>
    private static void AddToHalf(Span<double> counts)
    {
        var random = new RandomStream(0, RandomStreamPurpose.Analysis, 0);
        for (int first = 0; first + 1 < counts.Length; first += 2)
            counts[first + (int)random.NextBelow(2)]++;
    }

    private double[] Arrivals(int route, double[] leaving)
    {
        var arrivals = new double[leaving.Length];
        routes.Read(state.Scalars[LeapKernelInputs.TimeSlot]);
        routes[route].Spread(leaving, arrivals);
        return arrivals;
    }

    private double[] FindHeaviest(NearMean near)
    {
        var weights = _model.WeightsOf(near);
        var heaviest = new double[_model.Habitat.Places];
        int sharing = (int)Math.Ceiling(heaviest.Length * (double)weights.RowLength / MostListedWeights);
        var row = new WeightRow();
        double found = 0;
        foreach (var (turn, place) in _model.Habitat.ListedPlaces().Index())
        {
            if (turn % sharing == 0)
            {
                weights.ListRow(place, row);
                found = row.Weights.ToArray().DefaultIfEmpty().Max();
            }
            heaviest[place] = found;
        }
        return heaviest;
    }
}
