using IbmIgp.Numerics;
using IbmIgp.Sampling;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// Chances on a grid that are convolutions. A leaver draws an offset from an alias table, draws again if the habitat
/// or the destination's weight turns it down, and then meets its chance of dying. It may be shared between threads.
/// </summary>
internal sealed class StencilChances : DispersalChances
{
    private readonly GridKernel _kernel;
    private readonly RadialKernel[][] _radial;
    private readonly GridStencil[][] _arrivals;
    private readonly StencilWeights _weights;
    private readonly Lazy<OffsetTable>[] _offsets;
    private readonly bool[] _stays;
    private readonly bool _losesOutside;

    public StencilChances(GridKernel kernel, RadialKernel[][] radial)
        : base(kernel.Habitat)
    {
        _kernel = kernel;
        _radial = radial;
        _losesOutside = kernel.Written.LosesOutside;
        var origins = kernel.Origins;
        var destinations = kernel.Destinations;
        var stencils = Array.ConvertAll(radial, row => Array.ConvertAll(row, one => one.Stencil));
        _arrivals = [.. stencils.Select(WithSurvival)];
        double[] leaves = Array.ConvertAll(kernel.OriginWeights, weight => weight > 0 ? 1.0 : 0);
        var (sums, faint) = _losesOutside
            ? ([.. leaves.Select((factor, cell) => factor * radial[origins.Of[cell]][0].Total)], [])
            : new StencilWeights(origins, destinations, stencils, leaves, kernel.DestinationWeights).SumRows();
        for (int cell = 0; cell < sums.Length; cell++)
            sums[cell] += leaves[cell] * (radial[origins.Of[cell]][0].Absorbed?.From(cell) ?? 0);
        _stays = [.. sums.Select((sum, cell) => kernel.Habitat.Inside[cell] && sum < 1e-290)];
        double[] scales = [.. sums.Select((sum, cell) => sum < 1e-290 ? 0 : kernel.OriginSurvivals[cell] / sum)];
        double[] arriving = [.. kernel.DestinationWeights.Zip(kernel.DestinationSurvivals, (a, b) => a * b)];
        _weights = new(origins, destinations, _arrivals, scales, arriving) { FaintOrigins = faint };
        _offsets = Array.ConvertAll(radial, row => new Lazy<OffsetTable>(() => new(row, _losesOutside)));

        GridStencil[] WithSurvival(GridStencil[] row, int origin) =>
            [
                .. row.Select(
                    (one, kind) => kernel.TimesSurvival(one, origins.Examples[origin], destinations.Examples[kind])
                ),
            ];
    }

    public override int RowLength => _weights.RowLength;

    public bool UsesTransform => _arrivals[0][0].UsesTransform;

    public override void Spread(ReadOnlySpan<double> amounts, Span<double> arrived)
    {
        _weights.Spread(amounts, arrived);
        AddStayers(amounts, arrived);
    }

    public override void Gather(ReadOnlySpan<double> values, Span<double> sums)
    {
        _weights.Gather(values, sums);
        AddStayers(values, sums);
    }

    public override void ListRow(int origin, WeightRow row)
    {
        _weights.ListRow(origin, row);
        if (_stays[origin])
            row.Add(origin, 1);
    }

    public override int Draw(int origin, ref RandomStream random)
    {
        if (_stays[origin])
            return origin;
        int kind = _kernel.Origins.Of[origin];
        var table = _offsets[kind].Value;
        var (originY, originX) = Math.DivRem(origin, table.X.Cells);
        for (int tries = 0; tries <= RowLength; tries++)
        {
            var (x, y, envelope) = table.Offsets[table.Alias.Draw(ref random)];
            int column = table.X.CellAt(originX + x);
            int line = table.Y.CellAt(originY + y);
            int cell = line * table.X.Cells + column;
            if (envelope == 0 || column < 0 || line < 0 || _kernel.DestinationWeights[cell] == 0)
            {
                if (_losesOutside || _radial[kind][0].Absorbed?.Absorbs(column, line) == true)
                    return Lost;
                continue;
            }
            int destinationKind = _kernel.Destinations.Of[cell];
            double weight = _radial[kind][destinationKind].Stencil[x, y];
            if (!Happens(weight / envelope * _kernel.DestinationWeights[cell], ref random))
                continue;
            double survival = _arrivals[kind][destinationKind][x, y] / weight;
            survival *= _kernel.OriginSurvivals[origin] * _kernel.DestinationSurvivals[cell];
            return Happens(survival, ref random) ? cell : Lost;
        }
        // Refusals tell nothing about where it will land, so another way of drawing can take over.
        var row = new WeightRow();
        ListRow(origin, row);
        int drawn = DrawByScanning(row.Weights, ref random);
        return drawn == Lost ? Lost : row.Places[drawn];
    }

    private static bool Happens(double chance, ref RandomStream random) => chance >= 1 || random.NextUniform() < chance;

    private void AddStayers(ReadOnlySpan<double> values, Span<double> results)
    {
        if (!_stays.AsSpan().Contains(true))
            return;
        for (int cell = 0; cell < _stays.Length; cell++)
            results[cell] += _stays[cell] ? values[cell] : 0;
    }

    /// <summary>The offsets from one kind of origin, each with the largest weight that any destination gives.</summary>
    private sealed class OffsetTable
    {
        public OffsetTable(RadialKernel[] radial, bool losesOutside)
        {
            X = radial.Select(one => one.Stencil.X).MaxBy(axis => axis.High);
            Y = radial.Select(one => one.Stencil.Y).MaxBy(axis => axis.High);
            // The first stands for all that is beyond every cell.
            List<(int X, int Y, double Weight)> offsets = [(0, 0, 0)];
            for (int y = Y.Low; y <= Y.High; y++)
            {
                for (int x = X.Low; x <= X.High; x++)
                {
                    double largest = 0;
                    foreach (var one in radial)
                        largest = Math.Max(largest, one.Stencil[x, y]);
                    if (largest > 0)
                        offsets.Add((x, y, largest));
                }
            }
            Offsets = [.. offsets, .. radial[0].Absorbed?.Far ?? []];
            double[] weights = Array.ConvertAll(Offsets, offset => offset.Weight);
            weights[0] = losesOutside ? radial[0].Total - radial[0].Stencil.Sum : 0;
            Alias = new(weights);
        }

        public StencilAxis X { get; }

        public StencilAxis Y { get; }

        public (int X, int Y, double Weight)[] Offsets { get; }

        public AliasTable Alias { get; }
    }
}
