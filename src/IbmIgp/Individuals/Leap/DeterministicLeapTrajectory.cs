using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Leap;

/// <summary>What a run on expected values gave. It ends early if the run failed.</summary>
/// <param name="individual">The mean density of one individual.</param>
/// <param name="lowShareOfPeak">
/// Errors are measured against a species' mean, but no less than this share of its highest so far, or one individual.
/// </param>
internal sealed class DeterministicLeapTrajectory(double individual, double lowShareOfPeak)
{
    private readonly double _individual = individual;
    private readonly double _lowShareOfPeak = lowShareOfPeak;

    /// <summary>
    /// Each species' lowest total after any leap, and its fall in that leap, which the true low is within.
    /// </summary>
    public (double Total, double LastFall)[] Lowest { get; init; } = [];

    /// <summary>Whether the populations were never so busy that a replicate would have shortened the leaps.</summary>
    public bool IsCalm { get; set; }

    /// <summary>Mean densities, [stop][species].</summary>
    public List<double[]> Means { get; private init; } = [];

    /// <summary>Densities, [species][cell], at a few of the stops.</summary>
    public List<(int Stop, double[][] Densities)> Fields { get; private init; } = [];

    /// <summary>The weighted sum of some courses, as far as all of them go.</summary>
    public static DeterministicLeapTrajectory WeightedSum(DeterministicLeapTrajectory[] courses, double[] weights) =>
        new(courses[0]._individual, courses[0]._lowShareOfPeak)
        {
            Means =
            [
                .. Enumerable
                    .Range(0, courses.Min(course => course.Means.Count))
                    .Select(i => WeightedSum(Array.ConvertAll(courses, course => course.Means[i]), weights)),
            ],
            Fields =
            [
                .. Enumerable
                    .Range(0, courses.Min(course => course.Fields.Count))
                    .Select(i =>
                        (
                            courses[0].Fields[i].Stop,
                            courses[0]
                                .Fields[i]
                                .Densities.Select(
                                    (_, s) =>
                                        WeightedSum(
                                            Array.ConvertAll(courses, course => course.Fields[i].Densities[s]),
                                            weights
                                        )
                                )
                                .ToArray()
                        )
                    ),
            ],
        };

    /// <summary>
    /// For each species, the worst gap from another course in its mean, and in its field averaged over the cells, both
    /// as shares of the other's mean.
    /// </summary>
    public (double[] InMeans, double[] InFields) GapFrom(DeterministicLeapTrajectory truth)
    {
        double[] inMeans = new double[Means[0].Length];
        double[] inFields = new double[Means[0].Length];
        foreach (var (_, s, inMean, inField) in Gaps(truth))
        {
            inMeans[s] = Math.Max(inMeans[s], inMean);
            inFields[s] = Math.Max(inFields[s], inField);
        }
        return (inMeans, inFields);
    }

    /// <summary>The same gaps at each stop. That in the field is 0 where no field was kept.</summary>
    public IEnumerable<(int Stop, int Species, double InMean, double InField)> Gaps(DeterministicLeapTrajectory truth)
    {
        int species = Means[0].Length;
        int field = 0;
        var scales = truth.Scales();
        for (int stop = 0; stop < Math.Min(Means.Count, truth.Means.Count); stop++)
        {
            bool hasField = field < Math.Min(Fields.Count, truth.Fields.Count) && Fields[field].Stop == stop;
            for (int s = 0; s < species; s++)
            {
                double mean = Math.Abs(truth.Means[stop][s]);
                double scale = scales[stop][s];
                double inField = hasField
                    ? Distance(Fields[field].Densities[s], truth.Fields[field].Densities[s]) * mean
                    : 0;
                yield return (stop, s, Math.Abs(Means[stop][s] - truth.Means[stop][s]) / scale, inField / scale);
            }
            field += hasField ? 1 : 0;
        }
    }

    /// <summary>What errors are measured against, [stop][species].</summary>
    public double[][] Scales()
    {
        var highest = new double[Means[0].Length];
        double[] floors = [.. highest.Select((_, s) => Recovers(s) ? 0 : _lowShareOfPeak)];
        var scales = new double[Means.Count][];
        for (int stop = 0; stop < scales.Length; stop++)
        {
            scales[stop] = new double[highest.Length];
            for (int s = 0; s < highest.Length; s++)
            {
                double mean = Math.Abs(Means[stop][s]);
                highest[s] = Math.Max(highest[s], mean);
                scales[stop][s] = Math.Max(mean, Math.Max(floors[s] * highest[s], _individual));
            }
        }
        return scales;
    }

    /// <summary>
    /// Whether a species dwindles and comes back. Its troughs then decide its fate, and count in full.
    /// </summary>
    private bool Recovers(int species)
    {
        double highest = 0;
        bool hasDwindled = false;
        foreach (double[] means in Means)
        {
            highest = Math.Max(highest, means[species]);
            if (hasDwindled && means[species] > 10 * _lowShareOfPeak * highest)
                return true;
            hasDwindled |= means[species] < _lowShareOfPeak * highest;
        }
        return false;
    }

    /// <summary>The gaps between two fields, summed over the places, as a share of the second's sum.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Distance(double[] field, double[] truth)
    {
        double gap = 0;
        double size = 0;
        for (int cell = 0; cell < field.Length; cell++)
        {
            gap = gap + Math.Abs(field[cell] - truth[cell]);
            size = size + Math.Abs(truth[cell]);
        }
        return size > 0 ? gap / size : 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double[] WeightedSum(double[][] parts, double[] weights)
    {
        var sum = new double[parts[0].Length];
        for (int p = 0; p < parts.Length; p++)
        {
            for (int i = 0; i < sum.Length; i++)
                sum[i] += weights[p] * parts[p][i];
        }
        return sum;
    }
}
