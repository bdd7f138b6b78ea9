using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Products with the whole Jacobian of a grid or of patches, which is never held as a matrix. A change in the densities
/// goes through the same stages as the equations do: (1) the means of `near`, (2) the smoothed signals, (3) the events,
/// the hops and the leavers, by the stencil of <see cref="PdeJacobian"/>, and (4) the arrivals. The transpose takes
/// them backwards. A vector holds the chosen species, one after another.
/// </summary>
internal sealed class PdeJacobianProducts
{
    /// <summary>Smoothing a cell costs about so many multiplications of the stencil.</summary>
    private const int SmoothingWork = 30;

    private readonly PdeJacobian _stencil;
    private readonly PdeFieldValues _fields;
    private readonly Habitat _habitat;
    private readonly CellsBeyond[] _sides;
    private readonly List<StencilBlock> _blocks = [];
    private readonly List<StencilBlock> _signalBlocks = [];
    private readonly NearStage[] _means;
    private readonly TransferStage[] _transfers;
    private readonly double[] _volumes;
    private readonly double[] _amounts;
    private readonly double[] _mixed;
    private readonly int _species;
    private readonly int _cells;

    /// <summary>A field for each unknown of the stencil.</summary>
    private readonly double[][] _unknowns;

    /// <summary>
    /// Most users need only one of the two, so each is laid out when it is first used after an update.
    /// </summary>
    private BlockProducts? _forward;
    private BlockProducts? _transposed;
    private int _updates;

    public PdeJacobianProducts(PdeJacobian stencil)
    {
        var terms = stencil.Equations.Terms;
        var model = terms.Model;
        _stencil = stencil;
        _fields = stencil.Equations.Fields;
        _habitat = model.Habitat;
        _species = stencil.Species.Count;
        _cells = _habitat.Places;
        _sides = [.. Enumerable.Range(0, StencilMatrix.Own + 1).Select(side => new CellsBeyond(terms.Rectangle, side))];
        _unknowns = SmallMatrices.Zero(stencil.Matrix.Unknowns, _cells);
        _volumes = [.. Enumerable.Range(0, _cells).Select(_habitat.VolumeOf)];
        _amounts = new double[_cells];
        _mixed = new double[_cells];
        List<int> chosen = [.. stencil.Species];
        string?[] names =
        [
            .. chosen.Select(s => model.PopulationNames[s]),
            .. stencil.Smoothed.Select(_ => (string?)null),
            .. stencil.NearMeans.Select(near => near.Name),
        ];
        _means = [.. stencil.NearMeans.Select(MeanStageOf)];
        _transfers = [.. stencil.Transfers.Select(TransferStageOf)];

        NearStage MeanStageOf(NearMean near, int index)
        {
            var weights = model.WeightsOf(near);
            weights.Spread(_volumes, _mixed);
            int[] members = [.. near.Members.Select(member => chosen.IndexOf(member)).Where(member => member >= 0)];
            return new(_species + stencil.Smoothed.Count + index, members, weights, VectorArithmetic.MaxNorm(_mixed));
        }

        TransferStage TransferStageOf(int transfer, int index)
        {
            var (population, kernel, _, _) = terms.Transfers[transfer];
            var slopes = kernel.Varies ? new VaryingKernelSlopes(model, kernel, names) : null;
            var chances = slopes?.Chances ?? model.ChancesOf(kernel);
            return new(names.Length + index, transfer, chosen.IndexOf(population), chances, slopes);
        }
    }

    /// <summary>A bound on the size of the eigenvalues.</summary>
    public double FastestRate { get; private set; }

    /// <summary>Roughly the multiplications in one product. It is known after an update.</summary>
    public double Work =>
        (double)_cells * (_blocks.Count + 3 * _species + SmoothingWork * _stencil.Smoothed.Count)
        + (_fields.Nonlocal?.Work ?? 0)
        + _transfers.Sum(transfer => transfer.Slopes?.Work ?? 0);

    /// <summary>Where the leavers of one of the stencil's transfers go, in the state of the last update.</summary>
    public PlaceWeights ChancesOf(int transfer) => _transfers[transfer].Chances;

    /// <summary>Linearises this and the stencil about a state of all the species.</summary>
    public void Update(double time, double[] state)
    {
        _stencil.Update(time, state);
        foreach (var transfer in _transfers)
        {
            var nonlocal = _fields.Nonlocal!;
            transfer.Slopes?.Update(nonlocal.Densities, time, _fields.Signals, nonlocal.Leaving(transfer.Index));
        }
        _updates++;
        _blocks.Clear();
        _signalBlocks.Clear();
        var matrix = _stencil.Matrix;
        for (int row = 0; row < matrix.Unknowns; row++)
        {
            // A signal's slopes in itself are the equation that smoothing solves.
            foreach (int column in Enumerable.Range(0, matrix.Unknowns).Where(one => one != row || !IsSignal(row)))
            {
                for (int side = 0; side <= StencilMatrix.Own; side++)
                {
                    if (matrix.Find(side, row, column) is { } slopes)
                        (IsSignal(row) ? _signalBlocks : _blocks).Add(new(row, column, _sides[side], slopes));
                }
            }
        }
        FastestRate = BoundOnEigenvalues();
    }

    /// <summary>result = J vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Multiply(ReadOnlySpan<double> vector, Span<double> result)
    {
        var (blocks, signalBlocks) = Current(ref _forward, isTransposed: false);
        result.Clear();
        Array.ForEach(_unknowns, Array.Clear);
        for (int s = 0; s < _species; s++)
            vector.Slice(s * _cells, _cells).CopyTo(_unknowns[s]);
        foreach (var mean in _means)
        {
            Array.Clear(_amounts);
            foreach (int member in mean.Members)
                SmallMatrices.AddProducts(_amounts, _volumes, _unknowns[member]);
            mean.Weights.Gather(_amounts, _unknowns[mean.Unknown]);
        }
        if (signalBlocks is not null)
        {
            MultiplyUnknowns(signalBlocks);
            SmoothSignals();
        }
        for (int column = 0; column < _unknowns.Length; column++)
            _unknowns[column].CopyTo(blocks.Source(column));
        for (int row = 0; row < _unknowns.Length; row++)
            blocks.AddTo(row, row < _species ? result[(row * _cells)..] : _unknowns[row]);
        foreach (var transfer in _transfers)
        {
            Array.Clear(_amounts);
            SmallMatrices.AddProducts(_amounts, _volumes, _unknowns[transfer.Unknown]);
            transfer.Chances.Spread(_amounts, _mixed);
            transfer.Slopes?.AddResponse(_unknowns, _mixed);
            _habitat.DivideByVolumes(_mixed);
            RowArithmetic.Add(result.Slice(transfer.Species * _cells, _cells), 1, _mixed);
        }
    }

    /// <summary>result = Jᵀ vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MultiplyTransposed(ReadOnlySpan<double> vector, Span<double> result)
    {
        var (blocks, signalBlocks) = Current(ref _transposed, isTransposed: true);
        Array.ForEach(_unknowns, Array.Clear);
        foreach (var transfer in _transfers)
        {
            vector.Slice(transfer.Species * _cells, _cells).CopyTo(_amounts);
            _habitat.DivideByVolumes(_amounts);
            transfer.Chances.Gather(_amounts, _mixed);
            transfer.Slopes?.AddTransposed(_amounts, _mixed, _unknowns);
            SmallMatrices.AddProducts(_unknowns[transfer.Unknown], _volumes, _mixed);
        }
        for (int row = 0; row < _unknowns.Length; row++)
            (row < _species ? vector.Slice(row * _cells, _cells) : _unknowns[row]).CopyTo(blocks.Source(row));
        for (int column = 0; column < _unknowns.Length; column++)
            blocks.AddTo(column, _unknowns[column]);
        if (signalBlocks is not null)
        {
            // Smoothing is symmetric, and so its own transpose.
            SmoothSignals();
            MultiplyUnknowns(signalBlocks);
        }
        foreach (var mean in _means)
        {
            mean.Weights.Spread(_unknowns[mean.Unknown], _mixed);
            foreach (int member in mean.Members)
                SmallMatrices.AddProducts(_unknowns[member], _volumes, _mixed);
        }
        for (int s = 0; s < _species; s++)
            _unknowns[s].CopyTo(result[(s * _cells)..]);
    }

    private bool IsSignal(int unknown) => unknown >= _species && unknown < _species + _stencil.Smoothed.Count;

    private BlockProducts Current(ref BlockProducts? products, bool isTransposed)
    {
        products ??= new(NewProduct(isTransposed), _stencil.Smoothed.Count > 0 ? NewProduct(isTransposed) : null);
        if (products.Updates != _updates)
        {
            products.Blocks.SetBlocks(_blocks);
            products.SignalBlocks?.SetBlocks(_signalBlocks);
            products.Updates = _updates;
        }
        return products;
    }

    private StencilProduct NewProduct(bool isTransposed) =>
        new(_unknowns.Length, _cells, _sides.Max(side => side.Offset), isTransposed);

    /// <summary>Adds the product of the unknowns to them.</summary>
    private void MultiplyUnknowns(StencilProduct product)
    {
        for (int i = 0; i < _unknowns.Length; i++)
            _unknowns[i].CopyTo(product.Source(i));
        for (int i = 0; i < _unknowns.Length; i++)
            product.AddTo(i, _unknowns[i]);
    }

    private void SmoothSignals()
    {
        for (int signal = 0; signal < _stencil.Smoothed.Count; signal++)
        {
            double[] field = _unknowns[_species + signal];
            HelmholtzSmoother.For(_fields.Terms.Rectangle, _stencil.Smoothed[signal].Smoothing).Apply(field, field);
        }
    }

    /// <summary>
    /// The norms of the blocks that link each two populations make a small matrix, whose largest eigenvalue is such a
    /// bound. Collatz's quotient bounds that in turn.
    /// </summary>
    private double BoundOnEigenvalues()
    {
        double[][] norms = NormsOfBlocks();
        double bound = Math.Max(norms.Largest() * _species, 1e-100);
        double[] vector = Array.ConvertAll(norms, _ => 1.0);
        for (int round = 0; round < 20; round++)
        {
            double[] next = Array.ConvertAll(norms, row => RowArithmetic.Dot(row, vector) / bound);
            double growth = 0;
            for (int s = 0; s < _species; s++)
            {
                growth = Math.Max(growth, next[s] / vector[s]);
                vector[s] = next[s] + 0.1 * vector[s];
            }
            bound *= Math.Clamp(growth, 1e-3, double.MaxValue);
        }
        return bound;
    }

    /// <summary>The norms are those of sums of counts, which no kernel increases.</summary>
    private double[][] NormsOfBlocks()
    {
        double[][] responses = [.. SmallMatrices.Identity(_species), .. SmallMatrices.Zero(_unknowns.Length, _species)];
        foreach (var mean in _means)
        {
            foreach (int member in mean.Members)
                responses[mean.Unknown][member] = mean.Norm;
        }
        // Movement amplifies the shortest ripples most, even after smoothing.
        double square = _fields.Terms.Axes.Sum(axis => 4 / Math.Pow(_fields.Terms.Rectangle.Along(axis).Spacing, 2));
        foreach (var block in _signalBlocks)
        {
            double norm = block.Norm / (1 + _stencil.Smoothed[block.Row - _species].Smoothing * square);
            RowArithmetic.Add(responses[block.Row], norm, responses[block.Column]);
        }
        double[][] norms = SmallMatrices.Zero(_unknowns.Length, _species);
        foreach (var block in _blocks)
            RowArithmetic.Add(norms[block.Row], block.Norm, responses[block.Column]);
        foreach (var transfer in _transfers)
        {
            RowArithmetic.Add(norms[transfer.Species], 1, norms[transfer.Unknown]);
            foreach (var (unknown, norm) in transfer.Slopes?.Norms() ?? [])
                RowArithmetic.Add(norms[transfer.Species], norm, responses[unknown]);
        }
        return norms[.._species];
    }

    private sealed record BlockProducts(StencilProduct Blocks, StencilProduct? SignalBlocks)
    {
        /// <summary>How many there had been when the blocks were set.</summary>
        public int Updates { get; set; }
    }

    private sealed record NearStage(int Unknown, int[] Members, PlaceWeights Weights, double Norm);

    private sealed record TransferStage(
        int Unknown,
        int Index,
        int Species,
        PlaceWeights Chances,
        VaryingKernelSlopes? Slopes
    );
}
