using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// Gives `near` among walkers. No mean exceeds the density of the most crowded cell, which they bound anyway, so a hop
/// has nothing to update. A mean is worked out only for a proposal of events.
/// </summary>
internal sealed class WalkerNearMeans(GridRateFormulas rates, RandomWalkerRates walkers, IndividualList[] lists)
{
    private const double RoundingMargin = 1 + 1e-6;
    private const int MostRedraws = 16;

    /// <summary>Rough nanoseconds for drawing a cell.</summary>
    private const double DrawCost = 15;

    private readonly WeightRun[] _room = new WeightRun[rates.Near.Select(mean => mean.MostRuns).DefaultIfEmpty().Max()];

    /// <summary>Rough nanoseconds for summing all the means in one cell.</summary>
    public double SumCost => rates.Near.Sum(mean => mean.Members.Sum(s => Math.Min(mean.Terms, 3.0 * lists[s].Size)));

    /// <summary>Likewise for <see cref="ForProposal"/>.</summary>
    public double ProposalCost => walkers.NearOffsets is null ? SumCost : DrawCost * rates.Near.Length;

    /// <summary>The most that <see cref="ForProposal"/> can give while the lists keep within their bounds.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Most(int index)
    {
        double inOneCell = 0;
        double everywhere = 0;
        foreach (int member in rates.Near[index].Members)
        {
            inOneCell += lists[member].CellCountBound / rates.Model.Rectangle.CellVolume;
            everywhere += lists[member].Capacity * rates.Near[index].Heaviest;
        }
        return RoundingMargin * (walkers.NearOffsets is null ? Math.Min(inOneCell, everywhere) : inOneCell);
    }

    /// <summary>
    /// The mean, or if every rate is linear in it, the density in one cell that is drawn by the weights. The chance of
    /// accepting a proposal is then linear in that density, and so on average it is exactly that for the mean.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double ForProposal(int index, int cell, ref RandomStream random)
    {
        // Whether a draw falls outside the habitat tells nothing of the counts, so summing can take over.
        for (int tries = 0; tries < MostRedraws && walkers.NearOffsets?[index] is { } offsets; tries++)
        {
            int other = offsets.Draw(cell, ref random);
            if (other < 0 || !rates.Model.Habitat.Inside[other])
                continue;
            int count = 0;
            foreach (int member in rates.Near[index].Members)
                count += lists[member].CountIn(other);
            return count / rates.Model.Rectangle.CellVolume;
        }
        return Now(index, cell);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Now(int index, int cell)
    {
        var mean = rates.Near[index];
        double sum = 0;
        foreach (int member in mean.Members)
        {
            var list = lists[member];
            sum += mean.PrefersList(list.Size)
                ? mean.SumAround(cell, default(OneEach), list.Cells[..list.Size], _room)
                : mean.SumAround(cell, new ListedCounts(list), _room);
        }
        return mean.ScaleOf(cell) * sum;
    }

    private readonly struct OneEach : IPlaceCounts
    {
        public double In(int place) => 1;
    }

    private readonly struct ListedCounts(IndividualList list) : IPlaceCounts
    {
        public double In(int place) => list.CountIn(place);
    }
}

/// <summary>Draws a cell around another by the weights of a `near`. All workers share this.</summary>
internal sealed class NearOffsetSampler
{
    private readonly GridStencil _stencil;
    private readonly (int X, int Y)[] _offsets;
    private readonly AliasTable _table;

    private NearOffsetSampler(GridStencil stencil)
    {
        _stencil = stencil;
        _offsets =
        [
            .. from y in Enumerable.Range(stencil.Y.Low, stencil.Y.Offsets)
            from x in Enumerable.Range(stencil.X.Low, stencil.X.Offsets)
            where stencil[x, y] > 0
            select (x, y),
        ];
        _table = new(Array.ConvertAll(_offsets, offset => stencil[offset.X, offset.Y]));
    }

    /// <summary>One for each mean that has any weight; or null unless every rate is linear in the means.</summary>
    public static NearOffsetSampler?[]? Of(GridRateFormulas rates)
    {
        Expr[] all = Array.ConvertAll(rates.Events, happening => happening.Event.Rate);
        if (rates.Near.Length == 0 || Expr.FoldAll<int>(all, DegreeInNear).Any(degree => degree > 1))
            return null;
        return Array.ConvertAll(rates.Near, mean => mean.Terms == 0 ? null : new NearOffsetSampler(mean.Stencil!));
    }

    /// <returns>The cell, or -1 beyond an edge.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Draw(int cell, ref RandomStream random)
    {
        var (x, y) = _offsets[_table.Draw(ref random)];
        var (originY, originX) = Math.DivRem(cell, _stencil.X.Cells);
        int column = _stencil.X.CellAt(originX + x);
        int line = _stencil.Y.CellAt(originY + y);
        return column < 0 || line < 0 ? -1 : line * _stencil.X.Cells + column;
    }

    /// <returns>0 if a part reads no mean, 1 if it is linear in them, and otherwise 2.</returns>
    private static int DegreeInNear(Expr node, int[] parts) =>
        node.Op switch
        {
            ExprOp.Name => NearMean.IsName(node.Name) ? 1 : 0,
            ExprOp.Add or ExprOp.Subtract or ExprOp.Negate => parts.Max(),
            ExprOp.Multiply => Math.Min(parts.Sum(), 2),
            ExprOp.Divide when parts[1] == 0 => parts[0],
            ExprOp.If when parts[0] == 0 => parts.Max(),
            _ => parts.Sum() == 0 ? 0 : 2,
        };
}
