using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.MeanField.Pde.Multistep;

/// <summary>The states after the last few steps, whichever method took them. Age 0 is the newest.</summary>
internal sealed class PastStates(int length, int capacity)
{
    /// <summary>Keeps the states from competing for the same lines of the cache when their length is round.</summary>
    private const int Padding = 72;

    private readonly int _stride = length + Padding;
    private readonly double[] _states = new double[capacity * (length + Padding)];
    private readonly double[] _times = new double[capacity];
    private readonly ArrayKernel _twoSums = TwoWeightedSums(capacity);
    private int _newest;
    private bool _wasReplaced;

    public int Count { get; private set; }

    public double TimeAt(int age) => _times[Slot(age)];

    public void Clear()
    {
        Count = 0;
        _newest = 0;
        _wasReplaced = false;
    }

    /// <summary>
    /// After a sliver of a step the new state replaces the last, as two so close would magnify errors.
    /// </summary>
    public void Add(double time, double[] state)
    {
        _wasReplaced = !_wasReplaced && Count > 1 && time - TimeAt(0) < 0.1 * (TimeAt(0) - TimeAt(1));
        if (!_wasReplaced)
        {
            _newest = (_newest + 1) % capacity;
            Count = Math.Min(Count + 1, capacity);
        }
        _times[_newest] = time;
        state.CopyTo(_states, _newest * _stride);
    }

    /// <summary>Sets the sum to that of the states, with a weight for each age.</summary>
    public void Combine(ReadOnlySpan<double> weights, double[] sum) => CombineTwice(weights, sum, weights, sum);

    /// <summary>Two such sums, in one pass through memory.</summary>
    public void CombineTwice(ReadOnlySpan<double> weights, double[] sum, ReadOnlySpan<double> others, double[] other)
    {
        Span<double> bySlot = stackalloc double[2 * capacity];
        for (int age = 0; age < weights.Length; age++)
            bySlot[Slot(age)] = weights[age];
        for (int age = 0; age < others.Length; age++)
            bySlot[capacity + Slot(age)] = others[age];
        KernelColumn[] slots = [.. _times.Select((_, slot) => new KernelColumn(_states, slot * _stride))];
        _twoSums.Run(slots, bySlot, [sum, other], length);
    }

    private static ArrayKernel TwoWeightedSums(int terms)
    {
        string[] states = [.. Enumerable.Range(0, terms).Select(slot => $"state{slot}")];
        string[] weights = [.. Enumerable.Range(0, 2 * terms).Select(slot => $"weight{slot}")];
        return new(states, weights, [.. weights.Chunk(terms).Select(SumWith)]);

        Expr SumWith(string[] own) => Expr.Sum(own.Zip(states, (a, b) => Expr.Named(a) * Expr.Named(b)));
    }

    private int Slot(int age) => (_newest + capacity - age) % capacity;
}
