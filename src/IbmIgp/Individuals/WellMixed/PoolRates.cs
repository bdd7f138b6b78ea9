using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>The rates of one state in double precision, which settle what single precision leaves in doubt.</summary>
internal sealed class PoolRates(PoolRates.Compiled compiled)
{
    private readonly ScalarKernel _kernel = compiled.Kernel;
    private readonly double[] _inputs = new double[compiled.Inputs];
    private readonly double[] _rates = new double[compiled.Events];

    /// <summary>What workers share.</summary>
    public sealed record Compiled(ScalarKernel Kernel, int Inputs, int Events);

    /// <param name="model">The model.</param>
    /// <param name="events">Its events, in the order of the running sum.</param>
    /// <param name="others">The names in their rates that are neither populations nor signals.</param>
    public static Compiled Compile(Model model, IEnumerable<ModelEvent> events, IEnumerable<string> others)
    {
        var propensities = events.Select(happening => model.Propensity(happening));
        Expr[] rates = [.. propensities.Select(rate => Expr.If(rate.Ways > 0, rate.K * rate.Ways, 0))];
        string[] inputs = [.. model.PopulationNames, .. model.Signals.Select(signal => signal.Name), .. others];
        return new(new(inputs, rates), inputs.Length, rates.Length);
    }

    /// <returns>The total rate; NaN if any rate is negative or NaN.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Evaluate(ReadOnlySpan<long> counts, ReadOnlySpan<double> signals, params ReadOnlySpan<double> others)
    {
        for (int s = 0; s < counts.Length; s++)
            _inputs[s] = counts[s];
        for (int i = 0; i < signals.Length; i++)
            _inputs[counts.Length + i] = signals[i];
        for (int i = 0; i < others.Length; i++)
            _inputs[counts.Length + signals.Length + i] = others[i];
        _kernel.Run(_inputs, _rates);
        double total = 0;
        foreach (double rate in _rates)
            total += rate >= 0 ? rate : double.NaN;
        return total;
    }

    /// <summary>The event in whose part of the last total a number falls; -1 if it lies beyond them all.</summary>
    public int EventAt(double target)
    {
        double sum = 0;
        for (int e = 0; e < _rates.Length; e++)
        {
            sum += _rates[e];
            if (target < sum)
                return e;
        }
        return -1;
    }

    /// <summary>The same among the amounts by which these rates exceed some lower ones.</summary>
    public int EventInSurplusAt(double target, PoolRates lower)
    {
        double sum = 0;
        for (int e = 0; e < _rates.Length; e++)
        {
            sum += _rates[e] - lower._rates[e];
            if (target < sum && _rates[e] > 0)
                return e;
        }
        return -1;
    }
}
