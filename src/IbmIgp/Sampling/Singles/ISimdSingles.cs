using IbmIgp.Compilation;

namespace IbmIgp.Sampling.Singles;

/// <summary>
/// A vector in single precision, which has twice the lanes of a vector of doubles. The bit operations see each lane as
/// an int.
/// </summary>
internal interface ISimdSingles<TSelf, TDoubles>
    where TSelf : unmanaged, ISimdSingles<TSelf, TDoubles>
    where TDoubles : unmanaged, ISimdVector<TDoubles>
{
    static abstract TSelf Of(float value);
    static abstract TSelf OfBits(int bits);
    static abstract TSelf Load(ref float source, int offset);
    static abstract void Store(TSelf a, ref float target, int offset);
    static abstract TSelf Narrow(TDoubles lower, TDoubles upper);
    static abstract TDoubles Lower(TSelf a);
    static abstract TDoubles Upper(TSelf a);

    static abstract TSelf operator +(TSelf a, TSelf b);

    static abstract TSelf operator -(TSelf a, TSelf b);

    static abstract TSelf operator *(TSelf a, TSelf b);

    static abstract TSelf operator /(TSelf a, TSelf b);

    static abstract TSelf Fma(TSelf a, TSelf b, TSelf c);
    static abstract TSelf Min(TSelf a, TSelf b);
    static abstract TSelf Abs(TSelf a);
    static abstract TSelf Floor(TSelf a);
    static abstract TSelf Sqrt(TSelf a);

    /// <summary>a &lt; b ? then : otherwise.</summary>
    static abstract TSelf IfLess(TSelf a, TSelf b, TSelf then, TSelf otherwise);

    /// <summary>A bit for each lane in which a &lt; b.</summary>
    static abstract uint LanesLess(TSelf a, TSelf b);

    static abstract TSelf AddBits(TSelf a, TSelf b);
    static abstract TSelf SubtractBits(TSelf a, TSelf b);

    /// <summary>The lesser, where a negative number counts as more than any other.</summary>
    static abstract TSelf MinNotNegative(TSelf a, TSelf b);

    /// <summary>As an int, -1 if the sign is set and else 0.</summary>
    static abstract TSelf SignAsInteger(TSelf a);

    /// <summary>Shifts an int up into the place of the exponent.</summary>
    static abstract TSelf ToExponent(TSelf a);

    /// <summary>Shifts it down again, keeping its sign.</summary>
    static abstract TSelf FromExponent(TSelf a);

    /// <summary>The value of an int.</summary>
    static abstract TSelf OfInteger(TSelf a);
}
