using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using IbmIgp.Sampling.Singles;
using static IbmIgp.Individuals.Leap.FiringRows;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Draws an event's firings where no cell expects more than a few and no firing changes the rate much, as is usual
/// when movement keeps the leaps short. It (1) works out the <see cref="FiringLaw{T}"/> and inverts it in single
/// precision, which has twice the lanes and needs few terms; and (2) does so again in double precision for the few
/// cells whose random numbers lie so near a step of the inverse that rounding could matter. A rate that rises gets the
/// negative binomial itself.
/// </summary>
internal sealed class FewFirings<T>(RandomNumberBuffer<T> random)
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;

    // The range in which the series are good to single precision, and a search is short.
    private const double MostFirings = 4;
    private const double MostRateSlope = 0.1;

    private readonly AlignedArray<float> _scratch = new(SmallCountSearch.ScratchLength + LeapCellCounts.ChunkLength);
    private readonly AlignedArray<double> _oneCell = new(Length);

    /// <summary>Whether the kernel's outputs are within range in every cell.</summary>
    [MethodImpl(Hot)]
    public static bool Suits(ref double work, int count)
    {
        T suits = T.OfBits(ulong.MaxValue);
        for (int i = 0; i < count; i += T.Count)
        {
            T firings = T.Load(ref work, Firings + i);
            T isGentle = T.Less(T.Abs(T.Load(ref work, RateSlope + i)), T.Of(MostRateSlope));
            suits &= (T.Less(firings, T.Of(MostFirings)) & isGentle) | T.Equal(firings, T.Of(0));
        }
        return SimdCompositeOperations.All(suits);
    }

    /// <summary>Puts the firings in Fired.</summary>
    [MethodImpl(Hot)]
    public void Draw(LeapEventKernel reaction, ref double work, int count)
    {
        ref float rough = ref random.RoughUniforms(count, out long key);
        ref float scratch = ref _scratch[0];
        bool isEncounter = reaction.IsEncounter;
        bool isSettled = T.Count switch
        {
            8 => Guess<SimdSingles512, SimdVector512>(ref work, ref rough, ref scratch, count, isEncounter),
            4 => Guess<SimdSingles256, SimdVector256>(ref work, ref rough, ref scratch, count, isEncounter),
            _ => Guess<SimdSingles128, SimdVector128>(ref work, ref rough, ref scratch, count, isEncounter),
        };
        for (int cell = 0; !isSettled && cell < count; cell++)
        {
            if (Unsafe.Add(ref work, Fired + cell) >= 0)
                continue;
            double uniform = RandomNumberBuffer<T>.InFull(Unsafe.Add(ref rough, cell), key, cell);
            Unsafe.Add(ref work, Fired + cell) = Quantile(reaction, ref Unsafe.Add(ref work, cell), uniform);
        }
    }

    /// <summary>The firings that a uniform number gives in one cell, in double precision.</summary>
    [MethodImpl(Hot)]
    public double Quantile(LeapEventKernel reaction, ref double cell, double uniform)
    {
        var law = _oneCell;
        law[Firings] = Unsafe.Add(ref cell, Firings);
        law[RateSlope] = Unsafe.Add(ref cell, RateSlope);
        law[Most] = Unsafe.Add(ref cell, Most);
        FiringLaw<T>.FindMeans(ref law[0], T.Count, reaction.IsEncounter, reaction.MaxRateSlope);
        if (law[Chances] < -1e-30)
            return Math.Min(BinomialSampler.OverdispersedAtUniform(law[Fired], -law[Chances], uniform), law[Most]);
        FiringLaw<T>.FindTrials(ref law[0], T.Count);
        return Math.Min(BinomialSampler.Quantile(law[Trials], law[Chances], uniform), law[Most]);
    }

    /// <summary>Puts the firings in Fired, or a negative number where they are in doubt.</summary>
    /// <returns>True if none is in doubt.</returns>
    [MethodImpl(Hot)]
    private static bool Guess<TF, TD>(ref double work, ref float rough, ref float scratch, int count, bool isEncounter)
        where TF : unmanaged, ISimdSingles<TF, TD>
        where TD : unmanaged, ISimdVector<TD>
    {
        // In a loop of their own the laws overlap; a search would keep each waiting for the one before.
        for (int i = 0; i < count; i += 2 * TD.Count)
        {
            int j = SingleFunctions<TF, TD>.SecondHalf(i, count);
            var firings = TF.Narrow(TD.Load(ref work, Firings + i), TD.Load(ref work, Firings + j));
            var z = TF.Narrow(TD.Load(ref work, RateSlope + i), TD.Load(ref work, RateSlope + j));
            var most = TF.Narrow(TD.Load(ref work, Most + i), TD.Load(ref work, Most + j));
            z = TF.IfLess(TF.Of(0), firings, z, TF.Of(0));

            var growth = TF.Fma(TF.Fma(TF.Of(1f / 120), z, TF.Of(1f / 24)), z, TF.Of(1f / 6));
            growth = TF.Fma(TF.Fma(growth, z, TF.Of(0.5f)), z, TF.Of(1));
            TF shortfall = TF.Of(0) - z * growth;
            if (isEncounter)
                growth = TF.IfLess(z, TF.Of(0), TF.Of(1) / TF.Fma(z, TF.Of(-0.5f), TF.Of(1)), growth);
            var mean = TF.Min(firings * growth, most);
            var trials = TF.Floor(mean / shortfall + TF.Of(0.5f));
            trials = TF.IfLess(trials, TF.Of(1), TF.Of(1), trials);
            var chance = TF.IfLess(TF.Of(1e-30f), shortfall, mean / trials, shortfall);
            var uniform = TF.Load(ref rough, i) - TF.Of(GuessedBinomialQuantile.RoughOffset);
            SmallCountSearch<TF, TD>.PrepareNearlyPoisson(mean, chance, uniform, ref Unsafe.Add(ref scratch, i));
            TF.Store(most, ref scratch, SmallCountSearch.ScratchLength + i);
        }
        TF least = TF.Of(0);
        for (int i = 0; i < count; i += 2 * TD.Count)
        {
            var fired = SmallCountSearch<TF, TD>.Count(ref Unsafe.Add(ref scratch, i));
            fired = TF.Min(fired, TF.Load(ref scratch, SmallCountSearch.ScratchLength + i));
            least = TF.Min(least, fired);
            TD.Store(TF.Upper(fired), ref work, Fired + SingleFunctions<TF, TD>.SecondHalf(i, count));
            TD.Store(TF.Lower(fired), ref work, Fired + i);
        }
        return TF.LanesLess(least, TF.Of(0)) == 0;
    }
}
