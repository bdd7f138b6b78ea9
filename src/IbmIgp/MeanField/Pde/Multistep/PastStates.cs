using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde.Multistep;

/// <summary>The states after the last few steps, whichever method took them. Age 0 is the newest.</summary>
internal sealed class PastStates(int length, int capacity)
{
    private readonly double[] _states = new double[capacity * length];
    private readonly double[] _times = new double[capacity];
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
        state.CopyTo(_states, _newest * length);
    }

    /// <summary>Sets the sum to that of a part of the states, from some index on, with a weight for each age.</summary>
    public void Combine(ReadOnlySpan<double> weights, int first, Span<double> sum)
    {
        Span<double> bySlot = stackalloc double[capacity];
        for (int age = 0; age < weights.Length; age++)
            bySlot[Slot(age)] = weights[age];
        sum.Clear();
        RowArithmetic.Combine(sum, 1, bySlot, _states.AsSpan(first), length);
    }

    private int Slot(int age) => (_newest + capacity - age) % capacity;
}
