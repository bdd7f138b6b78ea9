using System.Runtime.CompilerServices;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.Individuals.Grid;

/// <summary>A number in each place. Structs implement it, so that each sum is compiled for its own.</summary>
internal interface IPlaceCounts
{
    double In(int place);
}

/// <summary>Places that follow one another, with where their weights begin.</summary>
internal readonly record struct WeightRun(int Place, int Weight, int Length);

/// <summary>
/// The weights of one `near`, laid out for summing around a single place. Its mean in a place is that place's scale
/// times such a sum of counts. All workers share this.
/// </summary>
internal sealed class NearSums
{
    private readonly NearWeightRows? _from;
    private readonly NearWeightRows? _toward;

    // On a grid: each line's runs around a cell at 0, and for each cell its column and line.
    private readonly (int Line, WeightRun Run)[] _stencilRuns = [];
    private readonly (int X, int Y)[] _positions = [];
    private readonly double[]? _scales;
    private readonly double[] _stencilWeights = [];

    public NearSums(Model model, NearMean near)
    {
        Members = near.Members;
        var weights = model.WeightsOf(near);
        if (weights is not StencilWeights { Single: var (stencil, scales) })
        {
            var rows = (TabulatedWeights)weights;
            _from = NearWeightRows.Of(rows);
            _toward = NearWeightRows.Of(rows.Transposed());
            Terms = _from.Weights.Length / rows.Places + 1;
            Heaviest = _from.Weights.DefaultIfEmpty().Max();
            return;
        }
        Stencil = stencil;
        _scales = scales;
        (_stencilRuns, _stencilWeights) = RunsOf(stencil);
        _positions = new (int, int)[scales.Length];
        for (int cell = 0; cell < scales.Length; cell++)
            _positions[cell] = (cell % stencil.X.Cells, cell / stencil.X.Cells);
        Terms = stencil.Count;
        Heaviest = _stencilWeights.DefaultIfEmpty().Max() * scales.Max();
    }

    public int[] Members { get; }

    /// <summary>Null on patches.</summary>
    public GridStencil? Stencil { get; }

    /// <summary>About how many terms a sum has.</summary>
    public int Terms { get; }

    /// <summary>The most that one individual adds to a mean.</summary>
    public double Heaviest { get; }

    /// <summary>Room for the runs around any place.</summary>
    public int MostRuns => 2 * _stencilRuns.Length;

    /// <summary>The weights of <see cref="RunsToward"/>.</summary>
    public double[] WeightsToward => _toward?.Weights ?? _stencilWeights;

    public double ScaleOf(int place) => _scales is null ? 1 : _scales[place];

    /// <summary>Whether it is quicker to go through a list of so many places than through the weights.</summary>
    public bool PrefersList(int length) => Stencil is not null && 3L * length < Terms;

    /// <summary>On a grid, the weight between two cells, which is the same both ways.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Between(int cell, int other)
    {
        var stencil = Stencil!;
        int x = Math.Abs(_positions[cell].X - _positions[other].X);
        int y = Math.Abs(_positions[cell].Y - _positions[other].Y);
        return stencil[
            stencil.X.Wraps ? Math.Min(x, stencil.X.Cells - x) : x,
            stencil.Y.Wraps ? Math.Min(y, stencil.Y.Cells - y) : y
        ];
    }

    /// <summary>The places whose sums include one place.</summary>
    public ReadOnlySpan<WeightRun> RunsToward(int place, WeightRun[] room) =>
        _toward is null ? RunsAround(place, room) : _toward.RunsOf(place);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double SumAround<T>(int place, T counts, WeightRun[] room)
        where T : struct, IPlaceCounts
    {
        double[] weights = _from?.Weights ?? _stencilWeights;
        double sum = 0;
        foreach (var run in _from is null ? RunsAround(place, room) : _from.RunsOf(place))
        {
            var own = weights.AsSpan(run.Weight, run.Length);
            double ofRun = 0;
            for (int i = 0; i < own.Length; i++)
                ofRun += own[i] * counts.In(run.Place + i);
            sum += ofRun;
        }
        return sum;
    }

    /// <summary>The same sum, given a list that has all the places whose counts are not 0.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double SumAround<T>(int place, T counts, ReadOnlySpan<int> occupied, WeightRun[] room)
        where T : struct, IPlaceCounts
    {
        if (!PrefersList(occupied.Length))
            return SumAround(place, counts, room);
        double sum = 0;
        foreach (int other in occupied)
        {
            double weight = Between(place, other);
            if (weight > 0)
                sum += weight * counts.In(other);
        }
        return sum;
    }

    private static ((int Line, WeightRun Run)[], double[]) RunsOf(GridStencil stencil)
    {
        var runs = new List<(int, WeightRun)>();
        var weights = new List<double>();
        for (int y = stencil.Y.Low; y <= stencil.Y.High; y++)
        {
            int reach = stencil.X.High;
            while (reach >= 0 && stencil[reach, y] == 0)
                reach--;
            if (reach < 0)
                continue;
            var along = stencil.X.Within(reach);
            runs.Add((y, new(along.Low, weights.Count, along.Offsets)));
            for (int x = along.Low; x <= along.High; x++)
                weights.Add(stencil[x, y]);
        }
        return ([.. runs], [.. weights]);
    }

    /// <summary>The stencil's runs around a cell, cut off or wrapped round at the edges.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private ReadOnlySpan<WeightRun> RunsAround(int cell, WeightRun[] room)
    {
        var alongX = Stencil!.X;
        var alongY = Stencil.Y;
        var (x, y) = _positions[cell];
        int count = 0;
        foreach (var (offset, run) in _stencilRuns)
        {
            int line = alongY.CellAt(y + offset);
            if (line < 0)
                continue;
            int first = line * alongX.Cells;
            int start = x + run.Place;
            int before = Math.Max(-start, 0);
            int beyond = Math.Max(start + run.Length - alongX.Cells, 0);
            room[count++] = new(first + start + before, run.Weight + before, run.Length - before - beyond);
            if (alongX.Wraps && before > 0)
                room[count++] = new(first + alongX.Cells - before, run.Weight, before);
            else if (alongX.Wraps && beyond > 0)
                room[count++] = new(first, run.Weight + run.Length - beyond, beyond);
        }
        return room.AsSpan(0, count);
    }

    /// <summary>The weights between patches that are not 0, as runs.</summary>
    private sealed record NearWeightRows(int[] Starts, WeightRun[] Runs, double[] Weights)
    {
        public static NearWeightRows Of(TabulatedWeights rows)
        {
            var starts = new int[rows.Places + 1];
            var runs = new List<WeightRun>();
            var weights = new List<double>();
            var row = new WeightRow();
            for (int origin = 0; origin < rows.Places; origin++)
            {
                rows.ListRow(origin, row);
                for (int i = 0; i < row.Count; i++)
                {
                    if (i > 0 && row.Places[i] == row.Places[i - 1] + 1)
                        runs[^1] = runs[^1] with { Length = runs[^1].Length + 1 };
                    else
                        runs.Add(new(row.Places[i], weights.Count + i, 1));
                }
                weights.AddRange(row.Weights);
                starts[origin + 1] = runs.Count;
            }
            return new(starts, [.. runs], [.. weights]);
        }

        public ReadOnlySpan<WeightRun> RunsOf(int place) => Runs.AsSpan(Starts[place]..Starts[place + 1]);
    }
}
