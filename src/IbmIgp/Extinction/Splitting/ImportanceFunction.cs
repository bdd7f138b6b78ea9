using System.Runtime.CompilerServices;
using IbmIgp.Individuals;
using MathNet.Numerics.LinearAlgebra;

namespace IbmIgp.Extinction.Splitting;

/// <summary>Square roots even out demographic noise; logarithms suit environmental noise and crashes.</summary>
internal enum ImportanceCountScale
{
    Root,
    Logarithm,
}

/// <summary>
/// Judges how safe a copy is from all its totals, the noise and the time left. A pilot run shows, by least squares,
/// how each stage moves that state. Chained together, the stages forecast the species' count at later times, with a
/// standard deviation. Safety is the fewest standard deviations by which any forecast before the end clears the
/// threshold. Classes are parts of the state, so each comes to weigh by what it adds to later counts: a breeder much,
/// and an egg little. On patches and with dispersal, so are the individuals' worth and how widely it is spread.
/// </summary>
internal sealed class ImportanceFunction(
    ExtinctionProblem problem,
    LineageSurvivalWeights? worth,
    ImportanceCountScale transform,
    int stages
)
{
    /// <summary>Forecasts are for the end of every Stride-th stage, at most Horizon stages ahead.</summary>
    private const int Stride = 4;
    private const int Horizon = 128;

    private const int MostTotals = 12;
    private const int MostNoises = 4;
    private const int PartsOfWorth = 2;

    private readonly int[][] _totals = TotalsToFollow(problem);

    /// <summary>Where the values are of signals that tell copies apart. A series is the same for all.</summary>
    private readonly (int First, int Width)[] _noises =
    [
        .. problem
            .Model.Signals.Index()
            .Where(one => one.Item.IsRandom)
            .Select(one => (problem.Model.SignalIndex(one.Index, 0), one.Item.Width))
            .Take(MostNoises),
    ];
    private readonly OneStageLinearForecast?[] _stageFits = new OneStageLinearForecast?[stages];

    // For each stage, forecasts one after another: a weight for each part of the state, then a constant.
    private double[][] _forecasts = [];
    private Matrix<double>? _before;

    /// <summary>
    /// The largest share of a forecast's variance that arises in one stage. Stages are too long if it is large. It is a
    /// median over the forecasts, lag by lag, since a cull makes one stage stand out however short they are.
    /// </summary>
    public double MaxStageVarianceShare { get; private set; }

    public bool UsesOtherVariables => Size > 1;

    private int Size => _totals.Length + _noises.Length + (worth is null ? 0 : PartsOfWorth);

    public void BeforeStage(List<Replicate> copies) => _before = States(copies);

    /// <summary>Fits the change over a stage. What did not vary among the copies is taken to have no effect.</summary>
    public void AfterStage(int stage, List<Replicate> copies)
    {
        var change = States(copies) - _before;
        var meanBefore = Centre(_before!);
        var meanChange = Centre(change);
        var spread = _before!.TransposeThisAndMultiply(_before);
        spread.SetDiagonal(spread.Diagonal() * (1 + 1e-4) + 1e-9);
        var cross = _before.TransposeThisAndMultiply(change);
        var slopes = spread.Cholesky().Solve(cross);
        var noise = (change.TransposeThisAndMultiply(change) - slopes.TransposeThisAndMultiply(cross)) / copies.Count;
        _stageFits[stage] = new(slopes, meanChange - meanBefore * slopes, noise, meanBefore[0]);
    }

    /// <summary>Chains the stages that were seen into forecasts.</summary>
    public void Finish()
    {
        var forecasts = Array.ConvertAll(_stageFits, _ => new List<double>());
        var shares = new List<double[]>();
        for (int target = stages - 1; target >= 0; target -= Stride)
        {
            var weights = Vector<double>.Build.Dense(Size, i => i == 0 ? 1 : 0);
            double margin = -Scaled(problem.Threshold);
            double variance = 1e-12;
            var added = new double[Horizon];
            for (int stage = target; stage >= 0 && stage > target - Horizon && _stageFits[stage] is { } step; stage--)
            {
                added[target - stage] = Math.Max(0, weights * step.Noise * weights);
                variance += added[target - stage];
                margin += weights * step.Drift;
                weights += step.Slopes * weights;
                if (!(variance < 1e100 && weights.L1Norm() < 1e50))
                    break;
                forecasts[stage].AddRange([.. weights / Math.Sqrt(variance), margin / Math.Sqrt(variance)]);
            }
            if (variance > 1e-9)
                shares.Add(Array.ConvertAll(added, part => part / variance));
        }
        _forecasts = Array.ConvertAll(forecasts, forecast => forecast.ToArray());
        MaxStageVarianceShare = shares.Count == 0 ? 0 : Enumerable.Range(0, Horizon).Max(MedianShare);

        double MedianShare(int lag) => shares.Select(byLag => byLag[lag]).Order().ElementAt(shares.Count / 2);
    }

    /// <summary>The safety of a copy at the start of a stage. Where the pilot saw nothing, it is the count.</summary>
    /// <param name="stage">The stage.</param>
    /// <param name="copy">The copy.</param>
    /// <param name="apartFromCount">Whether to put the pilot's mean in the place of the copy's own count.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double SafetyScore(int stage, Replicate copy, bool apartFromCount = false)
    {
        Span<double> state = stackalloc double[MostTotals + MostNoises + PartsOfWorth];
        state = state[..Size];
        Read(copy, state);
        if (apartFromCount)
            state[0] = _stageFits[stage]?.MeanCount ?? 0;
        double[] forecasts = _forecasts[stage];
        double least = forecasts.Length == 0 ? state[0] : double.MaxValue;
        for (int at = 0; at < forecasts.Length; at += state.Length + 1)
        {
            double safety = forecasts[at + state.Length];
            for (int i = 0; i < state.Length; i++)
                safety += forecasts[at + i] * state[i];
            least = safety < least ? safety : least;
        }
        return least;
    }

    /// <summary>
    /// The populations in each total of the state: all that are at risk, then their classes, then the other species'.
    /// Where classes are too many, neighbours are taken together.
    /// </summary>
    private static int[][] TotalsToFollow(ExtinctionProblem problem)
    {
        int[] atRisk = problem.AtRisk.Members;
        var others = problem
            .Model.DeclaredSpecies.Where(species => !species.IsTally)
            .Select(species => species.Members.Except(atRisk).ToArray())
            .Where(members => members.Length > 0)
            .ToList();
        int leftForOthers = Math.Min(others.Sum(members => members.Length), MostTotals / 3);
        int[][] classes = atRisk.Length > 1 ? Parts(atRisk, MostTotals - 1 - leftForOthers) : [];
        int partsOfEach = Math.Max(1, (MostTotals - 1 - classes.Length) / Math.Max(1, others.Count));
        int[][] totals = [atRisk, .. classes, .. others.SelectMany(members => Parts(members, partsOfEach))];
        return [.. totals.Take(MostTotals)];

        static int[][] Parts(int[] members, int most) => [.. members.Chunk((members.Length + most - 1) / most)];
    }

    /// <returns>The means that were taken off the columns.</returns>
    private static Vector<double> Centre(Matrix<double> rows)
    {
        var means = rows.ColumnSums() / rows.RowCount;
        rows.MapIndexedInplace((_, column, value) => value - means[column], Zeros.Include);
        return means;
    }

    private Matrix<double> States(List<Replicate> copies)
    {
        var states = new double[copies.Count][];
        for (int i = 0; i < states.Length; i++)
        {
            states[i] = new double[Size];
            Read(copies[i], states[i]);
        }
        return Matrix<double>.Build.DenseOfRowArrays(states);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Read(Replicate copy, Span<double> state)
    {
        for (int i = 0; i < _totals.Length; i++)
        {
            long total = 0;
            foreach (int population in _totals[i])
                total += copy.Total(population);
            state[i] = Scaled(total);
        }
        for (int i = 0; i < _noises.Length; i++)
        {
            var values = copy.Environment.Signals.Slice(_noises[i].First, _noises[i].Width);
            state[_totals.Length + i] = values.Length > 1 ? worth!.Mean(copy, values) : values[0];
        }
        if (worth is null)
            return;
        state[^2] = Scaled(worth.Total(copy));
        state[^1] = Scaled(worth.Spread(copy));
    }

    private double Scaled(double count) =>
        transform == ImportanceCountScale.Root ? Math.Sqrt(count) : Math.Log(count + 1);

    /// <summary>
    /// Over one stage, a state (as a row) changes by state × Slopes + Drift, and by noise of this covariance.
    /// </summary>
    private sealed record OneStageLinearForecast(
        Matrix<double> Slopes,
        Vector<double> Drift,
        Matrix<double> Noise,
        double MeanCount
    );
}
