using System.Runtime.CompilerServices;
using IbmIgp.MeanField;
using IbmIgp.Models;
using MathNet.Numerics.Statistics;

namespace IbmIgp.Comparison;

/// <summary>
/// What the comparison needs of the replicates' totals, gathered in one pass and in memory that does not grow with
/// their number. A row is one output time and species, [time × species count + species], and values are counts.
/// Species here are <see cref="Model.Sums"/>, so groups are among them, and mean fields must be summed likewise.
/// </summary>
internal sealed class EnsembleSums
{
    public const int MostBatches = 128;

    private const int MostTestedTimes = 256;
    private const int MostKept = 1000;
    private const int MostKeptValues = 2_000_000;
    private const int ExampleCount = 5;

    /// <summary>
    /// A species counts as lost only where the mean field expects at least so many individuals of it.
    /// </summary>
    private const double MinExpectedCount = 0.5;

    private readonly int _species,
        _rows;
    private readonly int[] _testedRows;
    private readonly bool _paired;
    private readonly ShiftedMomentSums _counts;
    private readonly ShiftedMomentSums? _meanFields,
        _gaps;
    private readonly long[] _absent,
        _withExtinction;
    private readonly double[] _gapsWithExtinction;
    private readonly List<double[]> _batches = [];
    private readonly List<double[]> _exampleMeanFields = [];
    private readonly List<long[]> _kept = [];
    private (double[] Lower, double[] Upper)[]? _bands;

    public EnsembleSums(Model model, double[] times)
    {
        Model = model;
        Times = times;
        _species = model.Sums.Count;
        _rows = times.Length * model.Sums.Count;
        _paired = model.HasRandomEnvironment();
        int tested = Math.Min(times.Length, MostTestedTimes);
        TestedTimes =
        [
            .. Enumerable.Range(0, tested).Select(i => (int)((long)i * (times.Length - 1) / Math.Max(tested - 1, 1))),
        ];
        _testedRows = [.. TestedTimes.SelectMany(time => Enumerable.Range(time * _species, _species))];
        _counts = new(_rows);
        _meanFields = _paired ? new(_rows) : null;
        _gaps = _paired ? new(_rows) : null;
        _absent = new long[_rows];
        _withExtinction = new long[_rows];
        _gapsWithExtinction = new double[_rows];
        Sources = SpeciesInfluenceGraph.Sources(model);
    }

    public Model Model { get; }
    public double[] Times { get; }
    public long Count { get; private set; }

    /// <summary>The counts of the first thousand replicates, or of fewer if they are very long.</summary>
    public IReadOnlyList<long[]> FirstReplicates => _kept;

    /// <summary>For each species or group, the declared species whose loss can affect it.</summary>
    public SpeciesSet[] Sources { get; }

    /// <summary>For each species or group, whether its expected total is the mean field at any size.</summary>
    public bool[] IsLinear => field ??= LinearSpeciesFinder.InTotal(Model);

    /// <summary>The output times that the test looks at: all, or if there are very many, an even selection.</summary>
    public int[] TestedTimes { get; }

    /// <summary>For each species or group, the densities between which 95% of the first replicates lie.</summary>
    public (double[] Lower, double[] Upper)[] Bands => _bands ??= [.. Model.Sums.Select((_, s) => Band(s))];

    /// <summary>Whether further replicates leave <see cref="FirstReplicates"/> as they are.</summary>
    public bool HasAllFirstReplicates =>
        Count >= ExampleCount && (Count >= MostKept || Count * _rows >= MostKeptValues);

    /// <summary>A mean field's rows, as counts.</summary>
    public double[] Counts(MeanFieldSolution solution)
    {
        var counts = new double[_rows];
        double volume = Model.Habitat.Volume;
        for (int row = 0; row < counts.Length; row++)
            counts[row] = solution.Means[row / _species][row % _species] * volume;
        return counts;
    }

    /// <summary>Adds the next replicate. Both arrays may be kept.</summary>
    /// <param name="totals">Its counts.</param>
    /// <param name="limit">The counts of its mean field.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(long[] totals, double[] limit)
    {
        if (_batches.Count < MostBatches)
            _batches.Add(new double[_testedRows.Length]);
        var batch = _batches[(int)(Count % MostBatches)];
        var tested = _testedRows;
        for (int i = 0; i < tested.Length; i++)
            batch[i] += totals[tested[i]] - limit[tested[i]];
        _counts.Add(totals, isFirst: Count == 0);
        if (_paired)
            AddPaired(totals, limit);
        int firstZero = totals.AsSpan().IndexOf(0);
        if (firstZero >= 0)
            AddLosses(totals, limit, firstZero / _species);
        if (!HasAllFirstReplicates)
        {
            _kept.Add(totals);
            _bands = null;
        }
        Count++;
    }

    /// <summary>
    /// Replicates are dealt out in turn into batches. For each: its size, and its summed gaps from the mean field at
    /// the tested times.
    /// </summary>
    public (long Size, double[] Gaps)[] Batches(int species) =>
        [
            .. _batches.Select(
                (sums, b) =>
                    (
                        (Count - b + MostBatches - 1) / MostBatches,
                        Enumerable.Range(0, TestedTimes.Length).Select(i => sums[i * _species + species]).ToArray()
                    )
            ),
        ];

    /// <summary>
    /// The share of replicates that have lost a species which can affect this one and which their mean field keeps,
    /// and the sum of their gaps, as a density.
    /// </summary>
    public (double Share, double Gap) WithExtinction(int time, int species) =>
        (
            (double)_withExtinction[time * _species + species] / Count,
            _gapsWithExtinction[time * _species + species] / Count / Model.Habitat.Volume
        );

    public SpeciesCurves Curves(int species, MeanFieldSolution meanField)
    {
        double volume = Model.Habitat.Volume;
        double root = Math.Sqrt(Count);
        double[] sd = Each(row => Math.Sqrt(_counts.Variance(row, Count)) / volume);
        double[] se = Array.ConvertAll(sd, one => one / root);
        return new()
        {
            Mean = Each(row => _counts.Mean(row, Count) / volume),
            Sd = sd,
            Se = se,
            MeanField = Array.ConvertAll(meanField.Means, means => means[species]),
            GapSe = _paired ? Each(row => Math.Sqrt(_gaps!.Variance(row, Count)) / volume / root) : se,
            AbsentShare = Each(row => (double)_absent[row] / Count),
            Band = Bands[species],
            ExampleReplicates = [.. _kept.Take(ExampleCount).Select(totals => Each(row => totals[row] / volume))],
            Environment = !_paired
                ? null
                : (
                    Each(row => _meanFields!.Variance(row, Count) / volume / volume),
                    Each(row => _gaps!.Variance(row, Count) / volume / volume),
                    [.. _exampleMeanFields.Select(limit => Each(row => limit[row] / volume))]
                ),
        };

        double[] Each(Func<int, double> value) =>
            [.. Enumerable.Range(0, Times.Length).Select(time => value(time * _species + species))];
    }

    private (double[] Lower, double[] Upper) Band(int species)
    {
        double volume = Model.Habitat.Volume;
        double[] densities = new double[_kept.Count];
        var lower = new double[Times.Length];
        var upper = new double[Times.Length];
        for (int time = 0; time < Times.Length; time++)
        {
            for (int i = 0; i < densities.Length; i++)
                densities[i] = _kept[i][time * _species + species] / volume;
            lower[time] = ArrayStatistics.QuantileCustomInplace(densities, 0.025, QuantileDefinition.R7);
            upper[time] = ArrayStatistics.QuantileCustomInplace(densities, 0.975, QuantileDefinition.R7);
        }
        return (lower, upper);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddPaired(long[] totals, double[] limit)
    {
        for (int row = 0; row < totals.Length; row++)
        {
            _meanFields!.Add(row, limit[row], Count == 0);
            _gaps!.Add(row, totals[row] - limit[row], Count == 0);
        }
        if (Count < ExampleCount)
            _exampleMeanFields.Add(limit);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddLosses(long[] totals, double[] limit, int from)
    {
        for (int time = from; time < Times.Length; time++)
        {
            var lost = SpeciesSet.Empty;
            int first = time * _species;
            int end = first + _species;
            int firstGroup = first + Model.DeclaredSpecies.Count;
            for (int row = first; row < end; row++)
            {
                _absent[row] += totals[row] == 0 ? 1 : 0;
                if (totals[row] == 0 && limit[row] >= MinExpectedCount && row < firstGroup)
                    lost = lost.With(row - first);
            }
            for (int row = first; !lost.IsEmpty && row < end; row++)
            {
                if (!lost.Overlaps(Sources[row - first]))
                    continue;
                _withExtinction[row]++;
                _gapsWithExtinction[row] += totals[row] - limit[row];
            }
        }
    }

    /// <summary>
    /// Sums about the first value of each row, so that nothing cancels however large the population is.
    /// </summary>
    private sealed class ShiftedMomentSums(int rows)
    {
        private readonly double[] _origin = new double[rows];
        private readonly double[] _sums = new double[rows];
        private readonly double[] _squares = new double[rows];

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Add(int row, double value, bool isFirst)
        {
            if (isFirst)
                _origin[row] = value;
            double offset = value - _origin[row];
            _sums[row] += offset;
            _squares[row] += offset * offset;
        }

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public void Add(long[] values, bool isFirst)
        {
            for (int row = 0; row < values.Length; row++)
                Add(row, values[row], isFirst);
        }

        public double Mean(int row, long count) => (_origin[row] * count + _sums[row]) / count;

        public double Variance(int row, long count) =>
            count < 2 ? double.NaN : Math.Max(_squares[row] - _sums[row] * _sums[row] / count, 0) / (count - 1);
    }
}
