using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// The present value of each input of the rates, and a window around it over which bounds on the rates hold. A window
/// is narrowed when a bound is too loose, and is twice as wide again each time that it is left.
/// </summary>
internal sealed class RateInputWindows
{
    private const int Time = SharedSums.TimeInput;
    private const double ShareOfSum = 0.05;
    private const double StandardDeviations = 2.5;
    private const double ShareOfRun = 1.0 / 64;
    private const double Narrowing = 0.25;

    /// <summary>A window narrower than this share of its full width shrinks to a point.</summary>
    private const double LeastWidth = 1e-4;

    private readonly long[] _counts;
    private readonly RunningTotals _totals;
    private readonly int[] _speciesTotalOf;
    private readonly double _until;
    private readonly bool _usesTime;
    private readonly WeightedCountSum?[] _sums;
    private readonly SumMembership[] _memberships;
    private readonly double[] _values;
    private readonly double[] _lows;
    private readonly double[] _highs;
    private readonly double[] _arguments;

    /// <summary>For a sum, the share of its full width. For the time, the window's length.</summary>
    private readonly double[] _widths;

    /// <summary>Classes often share a rate, so the last one's bounds are kept until a window changes.</summary>
    private ClassRate? _lastBounded;

    private (double Low, double High) _lastBounds;

    public RateInputWindows(ClassChannels channels, long[] counts, RunningTotals totals)
    {
        _totals = totals;
        _speciesTotalOf = channels.SpeciesTotalOf;
        HasOwnSums = Array.Exists(channels.Memberships, membership => membership.Terms.Length > 0);
        _counts = counts;
        _until = channels.Model.Run.Until;
        _usesTime = channels.ActorsUsing[Time].Length > 0;
        _sums = [.. channels.Inputs];
        _memberships = channels.Memberships;
        // A row of weights may reach past the last input.
        _values = new double[_sums.Length + Vector256<double>.Count];
        _lows = new double[_values.Length];
        _highs = new double[_values.Length];
        _widths = new double[_sums.Length];
        _arguments = new double[channels.All.Max(one => one?.Rate.Constants.Length + 2 * one?.Rate.Inputs.Length) ?? 0];
    }

    /// <summary>Whether any sum is followed here, and not as a species' total in <see cref="RunningTotals"/>.</summary>
    public bool HasOwnSums { get; }

    /// <summary>When the window of time ends.</summary>
    public double End => _highs[Time];

    public double[] Signals(int count) => _values[(Time + 1)..(Time + 1 + count)];

    public void Reset(double time)
    {
        Array.Fill(_widths, 1);
        _widths[Time] = ShareOfRun * _until;
        MoveTimeWindow(time);
        for (int input = 0; input < _sums.Length; input++)
        {
            if (_sums[input] is not null)
                Recentre(input);
        }
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        _lastBounded = null;
        signals.CopyTo(_values.AsSpan(Time + 1));
        signals.CopyTo(_lows.AsSpan(Time + 1));
        signals.CopyTo(_highs.AsSpan(Time + 1));
    }

    /// <summary>Follows a change in one count.</summary>
    /// <returns>Whether a sum may have left its window.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Shift(int population, double by)
    {
        ref readonly var membership = ref _memberships.At(population);
        if (membership.Row is { } row)
            return ShiftRow(membership.Terms.At(0).Input, row, by);
        bool hasLeft = false;
        foreach (var (input, weight) in membership.Terms)
        {
            ref double value = ref _values.At(input);
            value += by * weight;
            if (!(value >= _lows.At(input) && value <= _highs.At(input)))
                hasLeft = true;
        }
        return hasLeft;
    }

    public bool HasLeft(int input) => !(Present(input) >= _lows[input] && Present(input) <= _highs[input]);

    /// <summary>
    /// Puts a new window around a sum, which is added up afresh so that rounding errors never gather.
    /// </summary>
    public void Recentre(int input)
    {
        _widths[input] = Math.Clamp(2 * _widths[input], LeastWidth, 1);
        _lows[input] = _sums[input]!.IsNonNegative ? 0 : double.NegativeInfinity;
        _highs[input] = double.PositiveInfinity;
        Tighten(input);
    }

    public void MoveTimeWindow(double time)
    {
        _widths[Time] = Math.Min(2 * _widths[Time], ShareOfRun * _until);
        _highs[Time] = double.PositiveInfinity;
        if (_usesTime)
            ShortenTimeWindow(time, Math.Min(_widths[Time], _until - time));
    }

    /// <summary>
    /// Narrows the windows of a rate's sums. The new lie within the old, so that other rates' bounds still hold.
    /// </summary>
    /// <returns>False if they are all points already.</returns>
    public bool NarrowSums(ClassRate rate)
    {
        bool narrowed = false;
        foreach (int input in rate.Inputs)
        {
            if (_sums[input] is null || !(_highs[input] > _lows[input]))
                continue;
            _widths[input] *= Narrowing;
            Tighten(input);
            narrowed = true;
        }
        return narrowed;
    }

    /// <returns>False if the window of time cannot be shorter.</returns>
    public bool NarrowTime(double time)
    {
        double before = End;
        ShortenTimeWindow(time, Narrowing * (End - time));
        return End < before;
    }

    public void ShortenTimeWindow(double time, double length)
    {
        _highs[Time] = Math.Min(End, Math.Max(time + length, Math.BitIncrement(time)));
        _widths[Time] = Math.Max(End - time, Math.BitIncrement(time) - time);
    }

    /// <summary>A rate's real value, for the present counts.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double ValueOf(ClassRate rate, double time)
    {
        if (rate.Formula is null)
            return rate.Constants[0];
        var variables = PutConstants(rate);
        _values[Time] = time;
        for (int i = 0; i < rate.Inputs.Length; i++)
        {
            int input = rate.Inputs[i];
            variables[i] = _sums[input] is { IsCount: false } sum ? sum.Of(_counts).Value : Present(input);
        }
        double value = 0;
        rate.Formula.Value.Run(_arguments, new(ref value));
        return value;
    }

    /// <summary>Bounds on a rate from now until a window is left.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (double Low, double High) BoundsOf(ClassRate rate, double time)
    {
        if (rate.Formula is null)
            return (rate.Constants[0], rate.Constants[0]);
        if (!ReferenceEquals(rate, _lastBounded) || rate.UsesTime)
            FindBounds(rate, rate.Formula, time);
        return _lastBounds;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FindBounds(ClassRate rate, ClassRateFormula formula, double time)
    {
        var variables = PutConstants(rate);
        _lows[Time] = time;
        for (int i = 0; i < rate.Inputs.Length; i++)
        {
            variables[i] = _lows[rate.Inputs[i]];
            variables[rate.Inputs.Length + i] = _highs[rate.Inputs[i]];
        }
        Span<double> bounds = [0, 0];
        formula.Bounds.Run(_arguments, bounds);
        _lastBounded = rate;
        _lastBounds = (bounds[0], bounds[1]);
    }

    /// <summary>A rate has too few constants to be worth a call that copies them.</summary>
    /// <returns>The place for its variables.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Span<double> PutConstants(ClassRate rate)
    {
        for (int i = 0; i < rate.Constants.Length; i++)
            _arguments[i] = rate.Constants[i];
        return _arguments.AsSpan(rate.Constants.Length);
    }

    public void Save(BinaryWriter writer)
    {
        foreach (double[] part in new[] { _values, _lows, _highs, _widths })
            writer.WriteAll<double>(part);
    }

    public void Restore(BinaryReader reader)
    {
        foreach (double[] part in new[] { _values, _lows, _highs, _widths })
            reader.ReadAll<double>(part);
        for (int input = 0; input < _sums.Length; input++)
            PassOnWindow(input);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Present(int input) => _speciesTotalOf[input] >= 0 ? _totals[_speciesTotalOf[input]] : _values[input];

    private void PassOnWindow(int input)
    {
        _lastBounded = null;
        if (_speciesTotalOf[input] >= 0)
            _totals.SetWindow(_speciesTotalOf[input], (long)_lows[input], (long)_highs[input]);
    }

    /// <summary>
    /// A full window spans some standard deviations of a count of that size. Leaving it then takes more events than
    /// there are individuals, which pays for bounding each occupied class again.
    /// </summary>
    private void Tighten(int input)
    {
        var sum = _sums[input]!;
        var (value, size) = sum.Of(_counts);
        double deviation = Math.Sqrt(sum.LargestWeight * Math.Max(size, sum.LargestWeight));
        double reach = _widths[input] * Math.Max(ShareOfSum * size, StandardDeviations * deviation);
        if (_widths[input] < LeastWidth)
            reach = 0;
        if (sum.IsCount)
            reach = Math.Floor(reach);
        _values[input] = value;
        _lows[input] = Math.Min(value, Math.Max(_lows[input], value - reach));
        _highs[input] = Math.Max(value, Math.Min(_highs[input], value + reach));
        PassOnWindow(input);
    }

    /// <summary>Each lane is a sum of its own, so the result does not depend on the processor's vectors.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool ShiftRow(int first, double[] row, double by)
    {
        ref double values = ref _values.At(first);
        ref double lows = ref _lows.At(first);
        ref double highs = ref _highs.At(first);
        var inside = Vector256<double>.AllBitsSet;
        for (nuint i = 0; i < (nuint)row.Length; i += (nuint)Vector256<double>.Count)
        {
            var shifted = Vector256.LoadUnsafe(ref values, i) + by * Vector256.LoadUnsafe(ref row.At(0), i);
            shifted.StoreUnsafe(ref values, i);
            inside &= Vector256.GreaterThanOrEqual(shifted, Vector256.LoadUnsafe(ref lows, i));
            inside &= Vector256.LessThanOrEqual(shifted, Vector256.LoadUnsafe(ref highs, i));
        }
        return inside.AsInt64() != Vector256<long>.AllBitsSet;
    }
}
