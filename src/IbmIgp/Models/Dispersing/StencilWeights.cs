using System.Buffers;
using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// Weights on a grid that are a factor of the origin, times a stencil, times a factor of the destination. There is a
/// stencil for each kind of origin and of destination. It may be shared between threads.
/// </summary>
/// <param name="origins">The kinds of origin.</param>
/// <param name="destinations">The kinds of destination.</param>
/// <param name="stencils">[kind of origin][kind of destination].</param>
/// <param name="originFactors">For each cell; 0 outside the habitat.</param>
/// <param name="destinationFactors">Likewise.</param>
internal sealed class StencilWeights(
    CellKinds origins,
    CellKinds destinations,
    GridStencil[][] stencils,
    double[] originFactors,
    double[] destinationFactors
) : PlaceWeights
{
    /// <summary>A row whose sum is below this share of the largest would be lost in a transform's round-off.</summary>
    private const double FaintShare = 1e-4;

    /// <summary>The origins whose rows are always summed directly.</summary>
    public int[] FaintOrigins { get; init; } = [];

    public override int RowLength { get; } = stencils.Max(row => row.Max(stencil => stencil.Count));

    /// <summary>The stencil and the origins' factors, if there is only one stencil.</summary>
    public (GridStencil Stencil, double[] OriginFactors)? Single =>
        stencils is [[var only]] ? (only, originFactors) : null;

    /// <summary>The sum of each row, with those that had to be summed directly.</summary>
    public (double[] Sums, int[] Faint) SumRows()
    {
        var ones = new double[originFactors.Length];
        Array.Fill(ones, 1);
        var sums = new double[ones.Length];
        Gather(ones, sums);
        var largest = new double[origins.Count];
        for (int cell = 0; cell < sums.Length; cell++)
            largest[origins.Of[cell]] = Math.Max(largest[origins.Of[cell]], sums[cell]);
        bool[] isRounded = Array.ConvertAll(stencils, row => Array.Exists(row, stencil => stencil.UsesTransform));
        int[] faint = [.. Enumerable.Range(0, sums.Length).Where(IsFaint)];
        GatherDirectly(faint, ones, sums);
        return (sums, Array.FindAll(faint, cell => sums[cell] > 0));

        bool IsFaint(int cell) =>
            originFactors[cell] > 0
            && isRounded[origins.Of[cell]]
            && sums[cell] < FaintShare * largest[origins.Of[cell]];
    }

    public override void Spread(ReadOnlySpan<double> amounts, Span<double> arrived)
    {
        Convolve(amounts, arrived, isForward: true);
        if (FaintOrigins.Length == 0)
            return;
        var row = new WeightRow();
        foreach (int origin in FaintOrigins)
        {
            if (amounts[origin] == 0)
                continue;
            ListRow(origin, row);
            row.AddTo(arrived, amounts[origin]);
        }
    }

    public override void Gather(ReadOnlySpan<double> values, Span<double> sums)
    {
        Convolve(values, sums, isForward: false);
        if (FaintOrigins.Length > 0)
            GatherDirectly(FaintOrigins, values, sums);
    }

    public override void ListRow(int origin, WeightRow row)
    {
        row.Clear();
        if (originFactors[origin] == 0)
            return;
        foreach (var (kind, stencil) in stencils[origins.Of[origin]].Index())
        {
            var (originY, originX) = Math.DivRem(origin, stencil.X.Cells);
            for (int y = stencil.Y.Low; y <= stencil.Y.High; y++)
            {
                int line = stencil.Y.CellAt(originY + y);
                for (int x = stencil.X.Low; line >= 0 && x <= stencil.X.High; x++)
                {
                    int column = stencil.X.CellAt(originX + x);
                    int cell = line * stencil.X.Cells + column;
                    if (column >= 0 && destinations.Of[cell] == kind)
                        row.Add(cell, originFactors[origin] * stencil[x, y] * destinationFactors[cell]);
                }
            }
        }
    }

    private void GatherDirectly(int[] cells, ReadOnlySpan<double> values, Span<double> sums)
    {
        var row = new WeightRow();
        foreach (int origin in cells)
        {
            ListRow(origin, row);
            sums[origin] = row.Dot(values);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Convolve(ReadOnlySpan<double> values, Span<double> results, bool isForward)
    {
        var (sources, sourceFactors) = isForward ? (origins, originFactors) : (destinations, destinationFactors);
        var (targets, targetFactors) = isForward ? (destinations, destinationFactors) : (origins, originFactors);
        int cells = originFactors.Length;
        int[] sourceKinds = sources.Of;
        double[] rented = ArrayPool<double>.Shared.Rent(2 * cells);
        var weighted = rented.AsSpan(0, cells);
        var convolved = rented.AsSpan(cells, cells);
        results.Clear();
        for (int source = 0; source < sources.Count; source++)
        {
            for (int cell = 0; cell < cells; cell++)
            {
                bool counts = sourceKinds[cell] == source && sourceFactors[cell] > 0;
                weighted[cell] = counts ? values[cell] * sourceFactors[cell] : 0;
            }
            foreach (int faint in isForward ? FaintOrigins : [])
                weighted[faint] = 0;
            for (int target = 0; target < targets.Count; target++)
            {
                var stencil = isForward ? stencils[source][target] : stencils[target][source];
                stencil.Convolve(weighted, convolved);
                for (int cell = 0; cell < cells && targets.Count > 1; cell++)
                    convolved[cell] = targets.Of[cell] == target ? convolved[cell] : 0;
                SmallMatrices.AddProducts(results, convolved, targetFactors);
            }
        }
        ArrayPool<double>.Shared.Return(rented);
    }
}
