using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Pairs;

/// <summary>
/// How a group of absent states, such as the stages of one species, grows while it is rare. However rare it is, its
/// members have each other as neighbours, so the growth is no eigenvalue of a Jacobian. The pairs with a rare state are
/// followed, the residents' being held fixed, until the invader's surroundings have settled (van Baalen and Rand 1998).
/// </summary>
/// <param name="Group">The states.</param>
/// <param name="Rate">The growth rate from scattered individuals; NaN if the surroundings did not settle.</param>
/// <param name="Surroundings">The pairs with a rare state, for a density of 1.</param>
internal sealed record PairInvasion(SpeciesSet Group, double Rate, double[] Surroundings)
{
    /// <summary>The invader's density: so low that the residents do not feel it, even in rounding.</summary>
    private const double Rarity = 1e-80;

    private const int MostSteps = 20_000;

    /// <summary>Whether it declines when scattered, but grows from dense clumps.</summary>
    public bool GrowsFromClumps { get; init; }

    /// <summary>The groups of absent states in which each gives rise to each.</summary>
    public static List<SpeciesSet> Groups(PairSystem system, SpeciesSet residents)
    {
        var absent = system.Possible.Except(residents);
        var arising = absent.Members().ToDictionary(state => state, state => system.ArisingFrom(residents.With(state)));
        return InvaderGroups
            .Partition(absent, (state, source) => arising[source].Has(state))
            .ConvertAll(group => SpeciesSet.Of(group));
    }

    /// <param name="system">The equations.</param>
    /// <param name="residents">The shares of all pairs at an equilibrium.</param>
    /// <param name="group">The invader.</param>
    /// <param name="tolerance">The relative error allowed in a step.</param>
    /// <param name="kin">The share of the invader's neighbours that are its own kind at first.</param>
    public static PairInvasion Of(
        PairSystem system,
        double[] residents,
        SpeciesSet group,
        double tolerance,
        double kin = 1e-3
    )
    {
        int[] members = group.Members();
        var pairs = new double[system.Pairs];
        var integrator = new OdeIntegrator(system.Pairs, Slopes, tolerance, tolerance);
        integrator.Load(0, Introduced(system, residents, members, kin));
        double rate = double.NaN;
        double change = double.NaN;
        double latest = 0;
        double[] before = [.. integrator.State];
        for (double until = 1; until < 1e8 && integrator.Steps < MostSteps; until *= 1.5)
        {
            if (!integrator.Advance(until / system.Pace, MostSteps))
                break;
            double[] now = [.. integrator.State];
            Slopes(0, now, new double[system.Pairs]);
            change = Math.Abs(latest - rate);
            rate = latest;
            // What the invader turns into may outlast it, and must stay rare.
            bool isOutlasted = VectorArithmetic.MaxNorm(now) > 1e25;
            if (isOutlasted || (change < 10 * tolerance * system.Pace && HasSettled(before, now)))
                break;
            before = now;
        }
        return new(group, change < 1e-5 * system.Pace ? rate : double.NaN, [.. integrator.State]);

        void Slopes(double _, ReadOnlySpan<double> rare, Span<double> slopes)
        {
            for (int i = 0; i < pairs.Length; i++)
                pairs[i] = residents[i] > 0 ? residents[i] : Rarity * rare[i];
            system.Slopes(pairs, slopes);
            latest = Total(slopes) / Total(pairs);
            for (int i = 0; i < pairs.Length; i++)
                slopes[i] = residents[i] > 0 ? 0 : slopes[i] / Rarity - latest * rare[i];
        }

        double Total(ReadOnlySpan<double> values)
        {
            double total = 0;
            foreach (int state in members)
                total += system.Equations.Density(values, state);
            return total;
        }

        bool HasSettled(double[] earlier, double[] later) =>
            members
                .SelectMany(state => Enumerable.Range(0, system.States).Select(b => SiteStates.PairIndex(state, b)))
                .All(pair => Math.Abs(later[pair] - earlier[pair]) < 1000 * tolerance);
    }

    private static double[] Introduced(PairSystem system, double[] residents, int[] members, double kin)
    {
        var rare = new double[system.Pairs];
        foreach (int state in members)
        {
            for (int other = 0; other < system.States; other++)
            {
                double share = members.Contains(other)
                    ? kin / members.Length
                    : (1 - kin) * system.Equations.Density(residents, other);
                rare[SiteStates.PairIndex(state, other)] = share / members.Length;
            }
        }
        return rare;
    }
}
