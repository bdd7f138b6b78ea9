using IbmIgp.Sampling;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Statistics;

/// <summary>A share of variance with its 95% interval. All three are NaN if it cannot be estimated.</summary>
internal readonly record struct VarianceShare(double Share, double Lower, double Upper)
{
    public static VarianceShare Unknown { get; } = new(double.NaN, double.NaN, double.NaN);
}

/// <summary>The outcomes that share one draw of the inputs: their number, their sum and their sum of squares.</summary>
internal readonly record struct DrawOutcomes(double Count, double Sum, double Squares);

/// <summary>
/// Sobol's first-order share, Var(E[outcome | input]) / Var(outcome), from one ordinary sample.
/// <list type="number">
/// <item>The draws are sorted by the input into about √n bins, which are narrowest in the tails.</item>
/// <item>
/// A bin's squared mean is estimated from products of outcomes of different draws. So chance adds nothing to the share
/// on average, and an input that does nothing gets nothing from a draw that many replicates share.
/// </item>
/// <item>The jackknife over draws gives the interval, with fewer degrees of freedom where a few carry it.</item>
/// <item>The lower end is above 0 only if a permutation test agrees, as that holds however skewed the outcome.</item>
/// </list>
/// </summary>
internal sealed class FirstOrderShare
{
    public const int FewestDraws = 2 * SmallestBin;

    private const int SmallestBin = 5;

    /// <summary>An input that does nothing is beaten by fewer than 5 of 199 permutations 2.5 times in 100.</summary>
    private const int Permutations = 199;
    private const int TailPermutations = 5;

    /// <summary>An estimate of so many standard errors needs no test.</summary>
    private const double ClearScore = 10;

    /// <summary>If fewer draws than this carry the outcome's variance, the sample gives no upper bound.</summary>
    private const double FewestCarriers = 3;

    private readonly double[] _inputs;
    private readonly DrawOutcomes[] _draws;
    private readonly List<int> _edges;
    private readonly PairSums _all;
    private readonly double _squares;

    private FirstOrderShare(double[] inputs, DrawOutcomes[] centred)
    {
        _inputs = [.. inputs];
        _draws = [.. centred];
        Array.Sort(_inputs, _draws);
        _edges = BinEdges(_inputs);
        _all = PairSums.Of(_draws);
        _squares = _draws.Sum(draw => draw.Squares);
    }

    private int Bins => _edges.Count - 1;
    private double TotalVariance => _squares / _all.Count - _all.SquaredMean;

    /// <param name="inputs">The input's value in each draw.</param>
    /// <param name="centred">The outcomes of each draw, less the mean of all outcomes.</param>
    public static VarianceShare Of(double[] inputs, DrawOutcomes[] centred)
    {
        if (inputs.Length < FewestDraws || Array.TrueForAll(centred, draw => draw.Squares == 0))
            return VarianceShare.Unknown;
        return new FirstOrderShare(inputs, centred).Estimate();
    }

    /// <summary>The edges lie as cosines do, and never between equal inputs.</summary>
    private static List<int> BinEdges(double[] sorted)
    {
        int count = sorted.Length;
        int bins = (int)Math.Sqrt(count);
        List<int> edges = [0];
        int edge = 0;
        for (int bin = 1; bin < bins; bin++)
        {
            edge = Math.Max(edge, (int)(count * (1 - double.CosPi((double)bin / bins)) / 2));
            while (edge > 0 && edge < count && sorted[edge] == sorted[edge - 1])
                edge++;
            if (edge - edges[^1] >= SmallestBin && count - edge >= SmallestBin)
                edges.Add(edge);
        }
        edges.Add(count);
        return edges;
    }

    private VarianceShare Estimate()
    {
        if (_inputs[0] == _inputs[^1])
            return new(0, 0, 0);
        if (Bins == 1)
            return VarianceShare.Unknown;
        var bins = BinsOf(_draws);
        double explained = Explained(bins);
        double share = (explained / _all.Count - _all.SquaredMean) / TotalVariance;
        var (variance, freedom) = Jackknife(bins, explained);
        double quantile = StudentT.InvCDF(0, 1, Math.Clamp(freedom, 2, 1000), 0.975);
        double margin = quantile * Math.Sqrt(variance);
        double lower = share - margin;
        if (!(lower > 0) || (share < ClearScore * Math.Sqrt(variance) && !BeatsPermutations(explained)))
            lower = 0;
        double upper = Math.Max(share + margin, ScoreBound(share, variance, quantile)) + HiddenInBins(bins);
        double carriers = _squares * _squares / _draws.Sum(draw => draw.Squares * draw.Squares);
        if (carriers < FewestCarriers || double.IsNaN(upper))
            upper = 1;
        return new(Math.Clamp(share, 0, 1), Math.Min(lower, 1), Math.Min(upper, 1));
    }

    private PairSums[] BinsOf(DrawOutcomes[] draws) =>
        [.. Enumerable.Range(0, Bins).Select(bin => PairSums.Of(draws.AsSpan(_edges[bin].._edges[bin + 1])))];

    private static double Explained(PairSums[] bins) => bins.Sum(bin => bin.Explained);

    /// <summary>The share's variance, and Satterthwaite's degrees of freedom for that.</summary>
    private (double Variance, double Freedom) Jackknife(PairSums[] bins, double explained)
    {
        var shares = new double[_draws.Length];
        for (int bin = 0; bin < Bins; bin++)
        {
            for (int i = _edges[bin]; i < _edges[bin + 1]; i++)
            {
                var rest = _all.Without(_draws[i]);
                double between =
                    (explained - bins[bin].Explained + bins[bin].Without(_draws[i]).Explained) / rest.Count;
                double total = (_squares - _draws[i].Squares) / rest.Count - rest.SquaredMean;
                shares[i] = total > 1e-9 * TotalVariance ? (between - rest.SquaredMean) / total : 0;
            }
        }
        double mean = shares.Average();
        double[] squares = Array.ConvertAll(shares, one => (one - mean) * (one - mean));
        double sum = squares.Sum();
        double freedom = sum > 1e-100 ? 2 * sum * sum / squares.Sum(square => square * square) : shares.Length;
        return (sum * (shares.Length - 1) / shares.Length, freedom);
    }

    /// <summary>
    /// The variance grows with the true share, so a low estimate understates it. This is the share at which the
    /// estimate would be too low by the quantile.
    /// </summary>
    private double ScoreBound(double estimate, double variance, double quantile)
    {
        double share = Math.Clamp(estimate, 0, 1);
        double count = _draws.Length;
        // Replicates that share a draw average out some of the variance.
        double betweenDraws = _draws.Sum(draw => draw.Sum * draw.Sum / draw.Count) / _squares;
        double atZero = 2 * (Bins - 1) * Math.Pow(betweenDraws / count, 2);
        if (atZero == 0)
            return share;
        double measuredSlope = (variance - atZero) / Math.Max(share, Math.Sqrt(atZero));
        double slope = Math.Max(measuredSlope, 4 * betweenDraws * (1 - share) * (1 - share) / count);
        double half = quantile * quantile * slope / 2;
        return share + half + Math.Sqrt(half * half + quantile * quantile * (slope * share + atZero));
    }

    /// <summary>What the input may explain within bins, as at a threshold, judged by the steps between them.</summary>
    private double HiddenInBins(PairSums[] bins)
    {
        double hidden = 0;
        for (int bin = 1; bin < Bins; bin++)
        {
            if (HasOneInput(bin - 1) && HasOneInput(bin))
                continue;
            var left = bins[bin - 1];
            var right = bins[bin];
            double squaredStep = left.SquaredMean + right.SquaredMean - 2 * left.Mean * right.Mean;
            hidden += squaredStep * (left.Count + right.Count) / 4;
        }
        return Math.Max(hidden, 0) / _all.Count / TotalVariance;
    }

    private bool HasOneInput(int bin) => _inputs[_edges[bin]] == _inputs[_edges[bin + 1] - 1];

    private bool BeatsPermutations(double explained)
    {
        var random = new RandomStream(0, RandomStreamPurpose.Analysis, 0);
        DrawOutcomes[] shuffled = [.. _draws];
        int beaten = 0;
        for (int round = 0; round < Permutations && beaten < TailPermutations; round++)
        {
            for (int i = shuffled.Length - 1; i > 0; i--)
            {
                long other = random.NextBelow(i + 1);
                (shuffled[i], shuffled[other]) = (shuffled[other], shuffled[i]);
            }
            beaten += Explained(BinsOf(shuffled)) >= explained - 1e-12 * _squares ? 1 : 0;
        }
        return beaten < TailPermutations;
    }

    /// <summary>Sums over draws, from which the mean product of two different draws' outcomes follows.</summary>
    private readonly record struct PairSums(double Count, double SquaredCounts, double Sum, double SquaredSums)
    {
        public double Mean => Sum / Count;
        public double SquaredMean => (Sum * Sum - SquaredSums) / (Count * Count - SquaredCounts);
        public double Explained => Count * SquaredMean;

        public static PairSums Of(ReadOnlySpan<DrawOutcomes> draws)
        {
            PairSums sums = default;
            foreach (var draw in draws)
                sums = sums.Plus(draw, 1);
            return sums;
        }

        public PairSums Without(DrawOutcomes draw) => Plus(draw, -1);

        private PairSums Plus(DrawOutcomes draw, double sign) =>
            new(
                Count + sign * draw.Count,
                SquaredCounts + sign * draw.Count * draw.Count,
                Sum + sign * draw.Sum,
                SquaredSums + sign * draw.Sum * draw.Sum
            );
    }
}
