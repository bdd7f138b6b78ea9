using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>The rates of one state in double precision, which settle what single precision leaves in doubt.</summary>
/// <param name="kernel">From <see cref="Compile"/>.</param>
/// <param name="inputs">The number of populations and signals.</param>
/// <param name="events">The number of events.</param>
internal sealed class PoolRates(ScalarKernel kernel, int inputs, int events)
{
    private readonly double[] _inputs = new double[inputs];
    private readonly double[] _rates = new double[events];

    public static ScalarKernel Compile(Model model, IEnumerable<ModelEvent> events)
    {
        var rates = events
            .Select(happening => model.Propensity(happening))
            .Select(rate => Expr.If(rate.Ways > 0, rate.K * rate.Ways, 0));
        return new([.. model.PopulationNames, .. model.Signals.Select(signal => signal.Name)], [.. rates]);
    }

    /// <returns>The total rate; NaN if any rate is negative or NaN.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Evaluate(ReadOnlySpan<long> counts, ReadOnlySpan<double> signals)
    {
        for (int s = 0; s < counts.Length; s++)
            _inputs[s] = counts[s];
        for (int i = 0; i < signals.Length; i++)
            _inputs[counts.Length + i] = signals[i];
        kernel.Run(_inputs, _rates);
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
}
