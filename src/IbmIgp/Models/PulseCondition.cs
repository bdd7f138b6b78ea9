using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.Models;

/// <summary>The key `when`: a test of totals, time and noises. It may be shared between threads.</summary>
internal sealed class PulseCondition
{
    private const int MostOnStack = 512;

    private readonly Lazy<ScalarKernel> _kernel;
    private readonly int _inputs;
    private readonly int[] _signalIndices;

    public PulseCondition(Expr test, string written, IReadOnlyList<string> populations, SignalLayout signals)
    {
        var used = test.Names().ToHashSet();
        Test = test;
        Written = written;
        UsesTime = used.Contains(ReservedNames.Time);
        Populations = [.. Enumerable.Range(0, populations.Count).Where(s => used.Contains(populations[s]))];
        var read = signals.Signals.Zip(signals.Offsets).Where(one => used.Contains(one.First.Name)).ToList();
        SignalNames = [.. read.Select(one => one.First.Name)];
        _signalIndices = [.. read.Select(one => one.Second)];
        string[] inputs = [.. Populations.Select(s => populations[s]), ReservedNames.Time, .. SignalNames];
        _inputs = inputs.Length;
        _kernel = new(() => new(inputs, [test]));
    }

    /// <summary>Here a population's name stands for its count over the whole habitat.</summary>
    public Expr Test { get; }

    public string Written { get; }
    public bool UsesTime { get; }

    /// <summary>Whether it was written with `total`, and not only with mean densities.</summary>
    public bool UsesTotals { get; init; }

    /// <summary>The populations that it reads, ascending.</summary>
    public int[] Populations { get; }

    public bool ReadsState => Populations.Length > 0;

    /// <summary>The signals that it reads. Each has one value for the whole habitat.</summary>
    public string[] SignalNames { get; }

    /// <summary>Picks the values of <see cref="SignalNames"/> from those of all signals.</summary>
    public void PickSignals(ReadOnlySpan<double> signals, Span<double> picked)
    {
        for (int i = 0; i < _signalIndices.Length; i++)
            picked[i] = signals[_signalIndices[i]];
    }

    /// <summary>Whether it holds when each population has this count.</summary>
    public bool Holds(ReadOnlySpan<double> totals, double time, ReadOnlySpan<double> signals)
    {
        Span<double> inputs = _inputs <= MostOnStack ? stackalloc double[_inputs] : new double[_inputs];
        for (int i = 0; i < Populations.Length; i++)
            inputs[i] = totals[Populations[i]];
        return Run(inputs, time, signals);
    }

    /// <inheritdoc cref="Holds(ReadOnlySpan{double}, double, ReadOnlySpan{double})"/>
    public bool Holds(ReadOnlySpan<long> totals, double time, ReadOnlySpan<double> signals)
    {
        Span<double> inputs = _inputs <= MostOnStack ? stackalloc double[_inputs] : new double[_inputs];
        for (int i = 0; i < Populations.Length; i++)
            inputs[i] = totals[Populations[i]];
        return Run(inputs, time, signals);
    }

    private bool Run(Span<double> inputs, double time, ReadOnlySpan<double> signals)
    {
        inputs[Populations.Length] = time;
        PickSignals(signals, inputs[(Populations.Length + 1)..]);
        double result = 0;
        _kernel.Value.Run(inputs, new Span<double>(ref result));
        return result != 0 && !double.IsNaN(result);
    }
}
