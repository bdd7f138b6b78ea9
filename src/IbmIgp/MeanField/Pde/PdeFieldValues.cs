using IbmIgp.Compilation;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// The present values of the names in <see cref="PdeTerms"/>, and the division of the grid into bands of rows. A band's
/// working values stay in the cache. Each cell's arithmetic is the same whichever thread takes its band.
/// </summary>
internal sealed class PdeFieldValues
{
    /// <summary>The numbers at the start of <see cref="Scalars"/> that a kernel's caller may set.</summary>
    public static readonly string[] Weights = ["#w0", "#w1", "#w2", "#w3", "#w4"];

    private const int BandCells = 8192;
    private const int FewestBandRows = 8;

    /// <summary>With fewer densities than this for each, waking threads costs more than it saves.</summary>
    private const int DensitiesPerWorker = 60_000;

    private readonly ScalarKernel? _timed;
    private readonly PdeKernel? _stored;
    private readonly double[][] _storedValues;
    private readonly (HelmholtzSmoother Smoother, double[] Values)[] _smoothed;
    private readonly KernelColumn[][] _outputs;
    private readonly int _clock;
    private readonly double[] _signals;
    private readonly int[] _sharedSignals;

    public PdeFieldValues(PdeTerms terms, int workers)
    {
        Terms = terms;
        Arrays = new(terms.Fixed);
        var rectangle = terms.Rectangle;
        string[] clock = [ReservedNames.Time, .. terms.SharedSignals];
        _signals = new double[terms.Model.SignalValueCount];
        _sharedSignals = [.. terms.SharedSignals.Select(FirstValueOf)];
        ScalarNames = [.. Weights, .. clock, .. terms.TimeDependent.Select(timed => timed.Name)];
        Scalars = new double[ScalarNames.Length];
        _clock = clock.Length;
        BandRows = Math.Min(rectangle.Y.Cells, Math.Max(FewestBandRows, BandCells / rectangle.X.Cells));
        Bands = (rectangle.Y.Cells + BandRows - 1) / BandRows;
        Workers = Math.Clamp(
            Math.Min(workers, rectangle.Cells * terms.Reactions.Length / DensitiesPerWorker),
            1,
            Bands
        );
        _timed =
            terms.TimeDependent.Count > 0 ? new(clock, [.. terms.TimeDependent.Select(timed => timed.Value)]) : null;
        Nonlocal = terms.IsNonlocal ? new(this) : null;
        _storedValues = [.. terms.Stored.Select(field => Arrays[field.Name] = new double[rectangle.Cells])];
        _stored =
            terms.Stored.Count > 0 ? new(this, [.. terms.Stored.Select(field => terms.Clamped(field.Value))]) : null;
        _smoothed =
        [
            .. terms
                .Stored.Where(field => field.Smoothing > 0)
                .Select(field => (HelmholtzSmoother.For(rectangle, field.Smoothing), Arrays[field.Name])),
        ];
        _outputs = [.. Enumerable.Range(0, Workers).Select(_ => new KernelColumn[_storedValues.Length])];
    }

    public PdeTerms Terms { get; }
    public Dictionary<string, double[]> Arrays { get; }
    public string[] ScalarNames { get; }
    public double[] Scalars { get; }

    /// <summary>The noises' values, which hold until they are set again.</summary>
    public Span<double> Signals => _signals;

    /// <summary>Null unless the model has `near` or a kernel.</summary>
    public NonlocalFields? Nonlocal { get; }

    /// <summary>The densities, one species after another.</summary>
    public double[] State { get; private set; } = [];

    public int Workers { get; }
    public int Bands { get; }
    public int BandRows { get; }

    /// <summary>Makes every name stand for its value at this time and state.</summary>
    public void Set(double time, double[] state)
    {
        Scalars[Weights.Length] = time;
        State = state;
        CopySharedSignals(_signals, Scalars.AsSpan(Weights.Length + 1));
        _timed?.Run(Scalars.AsSpan(Weights.Length, _clock), Scalars.AsSpan(Weights.Length + _clock));
        Nonlocal?.FindMeans(state, near => Arrays[near.Name]);
        Nonlocal?.FindArrivals(time);
        if (_stored is not null)
            EachBand(Store);
        if (Workers > 1 && _smoothed.Length > 1)
            Parallel.ForEach(_smoothed, new() { MaxDegreeOfParallelism = Workers }, field =>
                field.Smoother.Apply(field.Values, field.Values)
            );
        else
            Array.ForEach(_smoothed, field => field.Smoother.Apply(field.Values, field.Values));
    }

    /// <summary>Picks the values of <see cref="PdeTerms.SharedSignals"/> from those of all signals.</summary>
    public void CopySharedSignals(ReadOnlySpan<double> signals, Span<double> shared)
    {
        for (int i = 0; i < _sharedSignals.Length; i++)
            shared[i] = signals[_sharedSignals[i]];
    }

    /// <summary>
    /// Calls work(worker, first row, rows) for every band. No two calls at once have the same worker.
    /// </summary>
    public void EachBand(Action<int, int, int> work)
    {
        int next = -1;
        int rows = Terms.Rectangle.Y.Cells;
        if (Workers > 1)
            Parallel.For(0, Workers, Take);
        else
            Take(0);

        void Take(int worker)
        {
            int band = Interlocked.Increment(ref next);
            while (band < Bands)
            {
                work(worker, band * BandRows, Math.Min(BandRows, rows - band * BandRows));
                band = Interlocked.Increment(ref next);
            }
        }
    }

    /// <summary>Where a field's values begin; no array means <see cref="State"/>.</summary>
    public (double[]? Values, int Offset) Find(string name)
    {
        if (Arrays.TryGetValue(name, out var values))
            return (values, 0);
        if (Terms.Model.Signals.Any(signal => signal.Name == name))
            return (_signals, FirstValueOf(name));
        int species = Terms.Model.PopulationNames.Index().First(one => one.Item == name).Index;
        return (null, species * Terms.Rectangle.Cells);
    }

    private int FirstValueOf(string signal) =>
        Terms.Model.SignalIndex(Terms.Model.Signals.Index().First(one => one.Item.Name == signal).Index, 0);

    private void Store(int worker, int row, int rows)
    {
        int columns = Terms.Rectangle.X.Cells;
        for (int i = 0; i < _storedValues.Length; i++)
            _outputs[worker][i] = new(_storedValues[i], row * columns);
        _stored!.InCells(row, rows, _outputs[worker]);
    }
}
