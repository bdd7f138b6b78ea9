using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>One worker's counts, whole or expected, laid out as <see cref="LeapKernelInputs"/> says.</summary>
internal sealed class LeapCellCounts
{
    /// <summary>So many cells at a time keep an event's working arrays in the fastest cache.</summary>
    public const int ChunkLength = 256;

    private readonly LeapKernelInputs _inputs;
    private readonly double[] _signals;
    private readonly double[][] _sources;
    private readonly KernelColumn[] _columns;
    private int _start = -1;

    public LeapCellCounts(LeapKernelInputs inputs, bool whole)
    {
        _inputs = inputs;
        Model = inputs.Model;
        Cells = inputs.Cells;
        Counts = [.. Model.Populations.Select(_ => new double[Cells])];
        Near = new(Model, Counts);
        WideSignals = Array.ConvertAll(inputs.WideSignals, _ => new double[Cells]);
        _signals = new double[Model.SignalValueCount];
        Clock = inputs.CellsAreReplicates ? [new double[Cells], new double[Cells]] : [];
        _sources = [.. Counts, .. Near.Means, .. WideSignals, .. Clock, .. inputs.Fixed];
        _columns = new KernelColumn[_sources.Length];
        Scalars = new double[inputs.Scalars.Length];
        Scalars[LeapKernelInputs.UnitSlot] = whole ? 1 : 0;
    }

    public Model Model { get; }

    /// <summary>The cells, padding included. Where they are replicates, only those in use.</summary>
    public int Cells { get; set; }

    /// <summary>
    /// [species][cell]. Doubles hold whole numbers exactly, to beyond the largest population allowed.
    /// </summary>
    public double[][] Counts { get; }

    public double[] Scalars { get; }

    public LeapNearMeans Near { get; }

    /// <summary>[signal][cell], for those that are columns.</summary>
    public double[][] WideSignals { get; }

    /// <summary>Where cells are replicates, the columns of the time and of the span.</summary>
    public double[][] Clock { get; }

    /// <summary>The cell of the last <see cref="BadRate"/>.</summary>
    public int BadCell { get; private set; }

    public ReadOnlySpan<double> Signals => _signals;

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_signals);
        for (int i = 0; i < _inputs.NarrowSignals.Length; i++)
            Scalars[LeapKernelInputs.SignalSlot + i] = _signals[Model.SignalIndex(_inputs.NarrowSignals[i], 0)];
        for (int i = 0; i < WideSignals.Length; i++)
            Signals.Slice(Model.SignalIndex(_inputs.WideSignals[i], 0), Model.Habitat.Places).CopyTo(WideSignals[i]);
    }

    /// <summary>Makes every column that of another state.</summary>
    public void CopyColumnsFrom(LeapCellCounts other)
    {
        for (int i = 0; i < _sources.Length - _inputs.Fixed.Count; i++)
            other._sources[i].CopyTo(_sources[i], 0);
    }

    /// <summary>Sets densities, [species][place], from the counts.</summary>
    public void CopyDensities(double[][] densities)
    {
        for (int s = 0; s < Counts.Length; s++)
        {
            for (int place = 0; place < densities[s].Length; place++)
                densities[s][place] = Counts[s][place] / Model.Habitat.VolumeOf(place);
        }
    }

    /// <summary>The kernels' columns, from a cell on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public KernelColumn[] ColumnsFrom(int start)
    {
        for (int i = 0; start != _start && i < _columns.Length; i++)
            _columns[i] = new(_sources[i], start);
        _start = start;
        return _columns;
    }

    /// <summary>Adds up whole groups in one order, whatever the machine.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Sum(ReadOnlySpan<double> values)
    {
        SimdVector128 a = default;
        SimdVector128 b = default;
        SimdVector128 c = default;
        SimdVector128 d = default;
        ref double first = ref Unsafe.AsRef(in values[0]);
        for (int i = 0; i <= values.Length - LeapKernelInputs.WidestVector; i += LeapKernelInputs.WidestVector)
        {
            a += SimdVector128.Load(ref first, i);
            b += SimdVector128.Load(ref first, i + 2);
            c += SimdVector128.Load(ref first, i + 4);
            d += SimdVector128.Load(ref first, i + 6);
        }
        return Vector128.Sum(Unsafe.BitCast<SimdVector128, Vector128<double>>(a + b + (c + d)));
    }

    /// <summary>
    /// The error for something, an expression of densities, that is negative or not finite in a cell.
    /// </summary>
    public SimulationException BadRate(string what, Expr expr, int cell)
    {
        double[] counts = Array.ConvertAll(Counts, ofSpecies => ofSpecies[cell]);
        BadCell = cell;
        var (time, signals, place) = _inputs.CellsAreReplicates
            ? (Clock[LeapKernelInputs.TimeSlot][cell], Array.ConvertAll(WideSignals, values => values[cell]), 0)
            : (Scalars[LeapKernelInputs.TimeSlot], Signals.ToArray(), cell);
        var diagnosis = new RateDiagnosis(Model, time, counts, signals)
        {
            Place = place,
            NearMeans = Model.NearMeans.Zip(Near.Means, (near, means) => (near.Name, means[cell])).ToDictionary(),
        };
        return diagnosis.Error(what, diagnosis.ValueOf(expr));
    }
}
