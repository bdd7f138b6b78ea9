namespace IbmIgp.Extinction.Master;

/// <summary>
/// Numbers states in the order in which they are met. A state is a row of digits: the <see cref="CountNumbering"/> of
/// each population, and then any others. Its key is the number that they spell, each digit having its own radix.
/// </summary>
internal sealed class StateIndex
{
    /// <summary>A key must fit in a long.</summary>
    private const double MostKeys = 4e18;

    private readonly CountNumbering[] _numberings;
    private readonly int _places;
    private readonly long[] _radix;
    private readonly long[] _stride;
    private readonly Dictionary<long, int> _stateOfKey = [];
    private readonly List<long> _keys = [];

    /// <param name="caps">The largest total of each population; 0 leaves it out.</param>
    /// <param name="places">Among how many places each is shared.</param>
    /// <param name="otherRadices">Those of the other digits. A digit whose radix is 1 is left out.</param>
    public StateIndex(long[] caps, int places, long[] otherRadices)
    {
        _places = places;
        _numberings = Array.ConvertAll(caps, cap => new CountNumbering(cap, places));
        _radix = [.. _numberings.Select(numbering => numbering.Count), .. otherRadices];
        _stride = new long[_radix.Length];
        // With the longest digit first, states that a move joins lie close together, which keeps elimination cheap.
        long stride = 1;
        foreach (int digit in Enumerable.Range(0, _radix.Length).OrderBy(digit => _radix[digit]))
        {
            _stride[digit] = stride;
            stride *= _radix[digit];
        }
    }

    /// <summary>The states that were met so far.</summary>
    public int Count => _keys.Count;

    /// <summary>Whether every state with these limits can have a key.</summary>
    public static bool Fits(long[] caps, int places, long[] otherRadices)
    {
        double keys = otherRadices.Aggregate(StatesWithin(caps, places), (product, radix) => product * radix);
        return keys <= MostKeys && (places == 1 || caps.Max() <= CountNumbering.HighestCap);
    }

    /// <summary>All the counts that keep within some caps, whether they can be reached or not.</summary>
    public static double StatesWithin(long[] caps, int places) =>
        caps.Aggregate(1.0, (product, cap) => product * CountNumbering.Ways(cap, places));

    /// <summary>The number of a state, which is added if it is new.</summary>
    /// <param name="counts">[population × places + place], within the caps.</param>
    /// <param name="others">The other digits.</param>
    public int NumberOf(long[] counts, long[] others)
    {
        int populations = _numberings.Length;
        long key = 0;
        for (int s = 0; s < populations; s++)
        {
            if (_radix[s] > 1)
                key += _numberings[s].NumberOf(counts.AsSpan(s * _places, _places)) * _stride[s];
        }
        for (int digit = populations; digit < _radix.Length; digit++)
        {
            if (_radix[digit] > 1)
                key += others[digit - populations] * _stride[digit];
        }
        if (_stateOfKey.TryGetValue(key, out int state))
            return state;
        _stateOfKey[key] = _keys.Count;
        _keys.Add(key);
        return _keys.Count - 1;
    }

    /// <summary>Fills in the counts and the other digits of a state.</summary>
    public void Decode(int state, long[] counts, long[] others)
    {
        long key = _keys[state];
        int populations = _numberings.Length;
        for (int s = 0; s < populations; s++)
            _numberings[s].Decode(DigitOf(key, s), counts.AsSpan(s * _places, _places));
        for (int digit = populations; digit < _radix.Length; digit++)
            others[digit - populations] = DigitOf(key, digit);
    }

    public int[] InOrderOfKeys() => [.. Enumerable.Range(0, Count).OrderBy(state => _keys[state])];

    private long DigitOf(long key, int digit) => key / _stride[digit] % _radix[digit];
}
