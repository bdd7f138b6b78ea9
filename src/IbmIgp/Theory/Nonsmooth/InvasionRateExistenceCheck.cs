using IbmIgp.Models;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>The least and the greatest growth per individual of a rare species that has no one invasion rate.</summary>
/// <param name="Low">May be minus infinity.</param>
/// <param name="High">May be infinity.</param>
internal readonly record struct InvasionRateBounds(double Low, double High)
{
    public static InvasionRateBounds Unknown => new(double.NegativeInfinity, double.PositiveInfinity);

    public InvasionRateBounds Including(InvasionRateBounds other) =>
        new(Math.Min(Low, other.Low), Math.Max(High, other.High));
}

/// <summary>
/// Checks that the absent species have invasion rates at a state. A ratio or a root of densities can make growth per
/// individual infinite, or make it depend on which of two rare species is the rarer.
/// </summary>
internal sealed class InvasionRateExistenceCheck(OdeEvaluator ode, double[] state)
{
    private const double Rare = 1e-10;
    private const double Rarer = 1e-20;
    private const double Rarest = 1e-70;

    private readonly int[] _absent = SpeciesSet.Where(state.Length, s => state[s] == 0).Members();

    /// <summary>The Jacobian, with NaN for each effect among the absent species that has no one limit.</summary>
    public double[,] Jacobian()
    {
        var jacobian = ode.Jacobian(state);
        if (ode.Compiled.Smoothness.HasSwitches && _absent.Length > 0)
        {
            // A rate that jumps as a species arrives, as a quota does that is taken if N > 0, has a slope that says
            // nothing.
            bool disturbs = DisturbsResidents();
            foreach (int s in _absent.Where(s => disturbs || double.IsInfinity(LimitingGrowth(s, _ => true))))
                jacobian[s, s] = double.NaN;
        }
        if (ode.Compiled.Smoothness.IsSmooth || _absent.Length < 2)
            return jacobian;
        SpeciesSet produced = SpeciesSet.Where(state.Length, s => state[s] == 0 && IsProducedByOthers(s));
        foreach (int apart in _absent)
        {
            MarkPathDependentEntries(jacobian, s => s != apart);
            MarkPathDependentEntries(jacobian, s => s == apart);
        }
        // The growth of a species that comes only from its own kind is all in the diagonal.
        foreach (int s in _absent.Where(s => !produced.Has(s)))
        {
            foreach (int other in _absent.Where(other => other != s))
                jacobian[s, other] = 0;
        }
        return jacobian;
    }

    /// <summary>An absent species' growth per individual, over all proportions among the absent species.</summary>
    public InvasionRateBounds Range(int species)
    {
        if (ode.Compiled.Smoothness.HasSwitches && DisturbsResidents())
            return InvasionRateBounds.Unknown;
        double alone = LimitingGrowth(species, s => s == species);
        bool isInfinite =
            double.IsInfinity(alone)
            && LimitingGrowth(species, _ => true) == alone
            && _absent.All(apart => LimitingGrowth(species, s => s == species || s == apart) == alone);
        var rates = Mixtures().Select(mixture => Growth(species, mixture)).ToList();
        foreach (int apart in _absent)
        {
            rates.Add(LimitingGrowth(species, s => s == apart));
            if (_absent.Length > 1)
                rates.Add(LimitingGrowth(species, s => s != apart));
        }
        if (isInfinite && rates.TrueForAll(rate => rate * alone > 0))
            return new(alone, alone);
        return rates.Exists(double.IsNaN) ? InvasionRateBounds.Unknown : new(rates.Min(), rates.Max());
    }

    /// <summary>
    /// Of two absent species, one that keeps both falling once it is much the rarer, because it then falls the faster.
    /// Null if there is none. This is how ratio-dependent predators take their prey with them.
    /// </summary>
    public int? LeadsCollapse(double resolution)
    {
        if (_absent.Length != 2)
            return null;
        foreach (int rarer in _absent)
        {
            int other = _absent.Sum() - rarer;
            double[] ratios = [1e-10, 1e-30, 1e-60];
            var mixtures = ratios
                .Select(ratio => WithRareInvaders(s => s == rarer ? ratio * Rarest : Rarest))
                .Append(WithRareInvaders(s => s == rarer ? ZeroDensityLimit.Densities[^1] : Rare));
            if (
                mixtures.All(mixture =>
                    Growth(other, mixture) < -resolution && Growth(rarer, mixture) < Growth(other, mixture) - resolution
                )
            )
                return rarer;
        }
        return null;
    }

    /// <summary>
    /// Whether the rarest of newcomers changes a resident's rates, so that the state is no longer at rest.
    /// </summary>
    private bool DisturbsResidents()
    {
        var change = new double[state.Length];
        ode.Rates(WithRareInvaders(_ => ZeroDensityLimit.Densities[^1]), change);
        ode.Linearise(state);
        return state
            .Where(
                (density, s) =>
                    density > 0 && Math.Abs(change[s] - ode.RateOfChange(s)) > 1e-6 * ode.Turnover(s) + 1e-30 * density
            )
            .Any();
    }

    private bool IsProducedByOthers(int species)
    {
        var change = new double[state.Length];
        ode.Rates(WithRareInvaders(s => s == species ? 0 : Rare), change);
        return change[species] != 0;
    }

    /// <summary>
    /// Lets some of the absent species vanish last, and checks that the slopes still close in on the same values.
    /// </summary>
    private void MarkPathDependentEntries(double[,] jacobian, Func<int, bool> vanishesLast)
    {
        var near = ode.Jacobian(WithRareInvaders(s => vanishesLast(s) ? Rare : 0));
        var nearer = ode.Jacobian(WithRareInvaders(s => vanishesLast(s) ? Rarer : 0));
        double[] together = WithRareInvaders(_ => Rarest);
        ode.Linearise(together);
        foreach (int s in _absent)
        {
            double rounding = 1e-14 * ode.Turnover(s) / together[s];
            foreach (int by in _absent)
            {
                double gap = Math.Abs(nearer[s, by] - jacobian[s, by]);
                bool closesIn = gap <= 0.5 * Math.Abs(near[s, by] - jacobian[s, by]);
                if (double.IsNaN(near[s, by]) || !(closesIn || gap <= 1e-9 * Math.Abs(jacobian[s, by]) + rounding))
                    jacobian[s, by] = double.NaN;
            }
        }
    }

    private IEnumerable<double[]> Mixtures()
    {
        double[] decades = [0, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 10, 30, 60];
        foreach (int apart in _absent)
        {
            foreach (double decade in decades.Concat(decades.Select(decade => -decade)))
                yield return WithRareInvaders(s => s == apart ? Rarest * Math.Pow(10, decade) : Rarest);
        }
        var random = new Random(9);
        for (int mixture = 0; mixture < 30 * (_absent.Length - 2); mixture++)
        {
            double spread = mixture % 2 == 0 ? 3 : 60;
            yield return WithRareInvaders(_ => Rarest * Math.Pow(10, spread * (2 * random.NextDouble() - 1)));
        }
    }

    /// <summary>Growth per individual as some absent species vanish while the others are merely rare.</summary>
    private double LimitingGrowth(int species, Func<int, bool> vanishes)
    {
        double[] rates =
        [
            .. ZeroDensityLimit.Densities.Select(low =>
                Growth(species, WithRareInvaders(s => vanishes(s) ? low : Rare))
            ),
        ];
        return ZeroDensityLimit.Of(rates[0], rates[1], rates[2]);
    }

    private double Growth(int species, double[] densities) => ode.PerCapitaGrowth(densities)[species];

    /// <summary>The state with each absent species at a share of its typical density.</summary>
    private double[] WithRareInvaders(Func<int, double> share) =>
        [.. state.Select((density, s) => density > 0 ? density : share(s) * ode.Compiled.TypicalDensities[s])];
}
