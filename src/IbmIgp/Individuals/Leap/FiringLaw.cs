using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using static IbmIgp.Compilation.SimdCompositeOperations;
using static IbmIgp.Individuals.Leap.FiringRows;

namespace IbmIgp.Individuals.Leap;

/// <summary>The rows of the working array in which an event's firings are found, for a chunk of cells.</summary>
internal static class FiringRows
{
    // The first three are the outputs of the event's kernel. Rows exactly a power of two apart would compete for the
    // same places in the cache.
    public const int Firings = 0;
    public const int RateSlope = LeapCellCounts.ChunkLength + LeapKernelInputs.WidestVector;
    public const int Most = 2 * RateSlope;
    public const int Trials = 3 * RateSlope;
    public const int Chances = 4 * RateSlope;
    public const int Fired = 5 * RateSlope;
    public const int Length = 6 * RateSlope;
}

/// <summary>How often one event fires in a span of time, in each cell of a chunk.</summary>
/// <remarks>
/// Left to itself, an event whose rate changes by a fixed amount with each firing fires a binomial number of times if
/// the rate falls, a Poisson number if it stays, and a negative binomial number if it rises. Taking that amount from
/// the first firing gives the mean and the variance to second order in the span, for one individual as for a billion.
/// </remarks>
internal static class FiringLaw<T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    /// <summary>
    /// Puts the mean firings in Fired, and in Chances the share by which their variance falls short of that.
    /// </summary>
    /// <returns>Whether anything can happen, and whether some rate rises as it does.</returns>
    [MethodImpl(Hot)]
    public static (bool Any, bool Rising) FindMeans(ref double work, int count, bool isEncounter, double mostBend)
    {
        T idle = T.OfBits(ulong.MaxValue);
        T rising = T.Of(0);
        for (int i = 0; i < count; i += T.Count)
        {
            T firings = T.Load(ref work, Firings + i);
            T none = T.Equal(firings, T.Of(0));
            var z = Min(T.Select(none, T.Of(0), T.Load(ref work, RateSlope + i)), T.Of(mostBend));
            // growth = (e^z - 1) / z, by its series where the subtraction would lose digits, which is nearly
            // everywhere.
            T z2 = z * z;
            T near = T.Less(z2, T.Of(0.04));
            var even = T.Fma(
                T.Fma(T.Fma(T.Fma(T.Of(1.0 / 362880), z2, T.Of(1.0 / 5040)), z2, T.Of(1.0 / 120)), z2, T.Of(1.0 / 6)),
                z2,
                T.Of(1)
            );
            var growth = T.Fma(
                T.Fma(T.Fma(T.Fma(T.Of(1.0 / 40320), z2, T.Of(1.0 / 720)), z2, T.Of(1.0 / 24)), z2, T.Of(0.5)),
                z,
                even
            );
            if (!All(near))
                growth = T.Select(near, growth, (SimdMath<T>.Exp(z) - T.Of(1)) / z);
            T.Store(T.Of(0) - z * growth, ref work, Chances + i);
            // A rate that falls as a square has this exact mean, however stiff it is.
            if (isEncounter)
                growth = T.Select(T.Less(z, T.Of(0)), T.Of(1) / T.Fma(z, T.Of(-0.5), T.Of(1)), growth);
            T.Store(Min(firings * growth, T.Load(ref work, Most + i)), ref work, Fired + i);
            idle = idle & none;
            rising = rising | T.Less(T.Of(0), z);
        }
        return (!All(idle), T.Signs(rising) != 0);
    }

    /// <summary>
    /// A negative binomial is a Poisson whose mean has a gamma law. Two values of the mean, at Gauss's points, share
    /// that law's mean, variance and skewness, and cost one uniform number.
    /// </summary>
    [MethodImpl(Hot)]
    public static void Overdisperse(ref double work, ref double uniforms, int count)
    {
        for (int i = 0; i < count; i += T.Count)
        {
            T rising = FindMixture(ref work, i, out T mean, out T centre, out T reach);
            var high = T.Less(reach, T.Fma(T.Load(ref uniforms, i), T.Of(-2), T.Of(1)) * centre);
            T.Store(T.Select(rising, mean * T.Select(high, centre + reach, centre - reach), mean), ref work, Fired + i);
        }
    }

    /// <summary>
    /// The same mixture, with no further random number. Each uniform number picks the mean, and is then stretched to
    /// serve for the draw. A number that leads to a firing lies no further below 1 than the mixture's mean.
    /// </summary>
    [MethodImpl(Hot)]
    public static void OverdisperseAt(ref double work, ref double uniforms, int count)
    {
        for (int i = 0; i < count; i += T.Count)
        {
            T rising = FindMixture(ref work, i, out T mean, out T centre, out T reach);
            // The high mean has a chance of 1 / (2 (centre + reach)), and so gives half of the mixture's mean.
            T chanceOfHigh = T.Of(0.5) / (centre + reach);
            T forHigh = Min(mean * T.Of(0.5), chanceOfHigh);
            T uniform = T.Load(ref uniforms, i);
            T tail = T.Of(1) - uniform;
            T high = T.Less(tail, forHigh);
            T stretched = T.Select(high, tail, tail - forHigh) / T.Select(high, chanceOfHigh, T.Of(1) - chanceOfHigh);
            T.Store(T.Select(rising, mean * T.Select(high, centre + reach, centre - reach), mean), ref work, Fired + i);
            T.Store(T.Select(rising, Max(T.Of(1) - stretched, T.Of(0)), uniform), ref uniforms, i);
        }
    }

    /// <summary>Turns the means and shortfalls into the trials and chances of binomial laws.</summary>
    [MethodImpl(Hot)]
    public static void FindTrials(ref double work, int count)
    {
        for (int i = 0; i < count; i += T.Count)
        {
            T mean = T.Load(ref work, Fired + i);
            T shortfall = T.Load(ref work, Chances + i);
            var trials = Max(T.Floor(mean / shortfall + T.Of(0.5)), T.Floor(mean + T.Of(1 - 1e-9)));
            trials = T.Select(T.Less(T.Of(1e-30), shortfall), Max(trials, T.Of(1)), T.Of(PoissonSampler.Trials));
            T.Store(trials, ref work, Trials + i);
            T.Store(Min(mean / trials, T.Of(1)), ref work, Chances + i);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void LimitToSupply(ref double work, int count)
    {
        for (int i = 0; i < count; i += T.Count)
            T.Store(Min(T.Load(ref work, Fired + i), T.Load(ref work, Most + i)), ref work, Fired + i);
    }

    /// <summary>The two values of the mixture are the mean times centre ± reach.</summary>
    /// <returns>The lanes whose rate rises, which alone need it.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T FindMixture(ref double work, int i, out T mean, out T centre, out T reach)
    {
        mean = T.Load(ref work, Fired + i);
        T excess = T.Of(0) - T.Load(ref work, Chances + i);
        var variance = Min(excess / mean, T.Of(1e6));
        centre = T.Of(1) + variance;
        reach = T.Sqrt(variance * centre);
        return T.Less(T.Of(0), excess);
    }
}
