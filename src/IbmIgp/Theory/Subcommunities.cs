using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Theory.Cycles;

namespace IbmIgp.Theory;

/// <summary>
/// The sets of species that can be present without the others appearing. Immigration, maturation and mutation rule sets
/// out: there are no juveniles without adults.
/// </summary>
internal sealed class Subcommunities
{
    /// <summary>Every subcommunity of 12 species.</summary>
    public const int Most = 4096;

    private const int Samples = 8;
    private const int Smallest = 300;

    private readonly OdeEvaluator _ode;
    private readonly Dictionary<SpeciesSet, (SpeciesSet Always, SpeciesSet Sometimes)> _appearing = [];

    public Subcommunities(OdeEvaluator ode)
    {
        _ode = ode;
        var found = new HashSet<SpeciesSet> { Closure(SpeciesSet.Empty) };
        var waiting = new Queue<SpeciesSet>(found);
        while (found.Count <= Most && waiting.TryDequeue(out SpeciesSet subcommunity))
        {
            foreach (int s in ode.AllSpecies.Except(subcommunity).Members())
            {
                var larger = Closure(subcommunity.With(s));
                if (found.Add(larger))
                    waiting.Enqueue(larger);
            }
        }
        Complete = waiting.Count == 0;
        var lackingOne = Enumerable.Range(0, ode.Species).Select(s => ode.AllSpecies.Without(s)).ToList();
        if (!Complete)
            found =
            [
                .. found
                    .OrderBy(subcommunity => subcommunity.Count)
                    .ThenBy(subcommunity => subcommunity)
                    .Take(Smallest),
                .. ReachedByOrbits(),
            ];
        found.UnionWith([ode.AllSpecies, .. lackingOne.Select(Closure)]);
        All = [.. found.OrderBy(subcommunity => subcommunity.Count).ThenBy(subcommunity => subcommunity)];
        SelfReproducing = SpeciesSet.Where(ode.Species, s => IsClosed(lackingOne[s]));
        IsLotkaVolterra =
            SelfReproducing == ode.AllSpecies && !ode.Compiled.Smoothness.HasSwitches && HasLinearGrowth();
    }

    /// <summary>From the smallest to the one with every species.</summary>
    public IReadOnlyList<SpeciesSet> All { get; }

    /// <summary>
    /// False if there were too many to list; the smallest, those that lack one species and those that orbits reach are
    /// there.
    /// </summary>
    public bool Complete { get; }

    /// <summary>The species that come only from their own kind.</summary>
    public SpeciesSet SelfReproducing { get; }

    /// <summary>The species that are lost at a finite rate however rare, as under a fixed quota.</summary>
    public SpeciesSet LostInFiniteTime { get; private set; }

    /// <summary>Whether each growth rate per individual is linear in the densities.</summary>
    public bool IsLotkaVolterra { get; }

    /// <summary>
    /// Whether nobody else appears at any density. In some subcommunities others appear only above a threshold.
    /// </summary>
    public bool IsClosed(SpeciesSet subcommunity) => Appearing(subcommunity).Sometimes.IsEmpty;

    /// <summary>These species and all that they give rise to.</summary>
    public SpeciesSet Closure(SpeciesSet present)
    {
        while (!Appearing(present).Always.IsEmpty)
            present |= Appearing(present).Always;
        return present;
    }

    private (SpeciesSet Always, SpeciesSet Sometimes) Appearing(SpeciesSet present)
    {
        if (_appearing.TryGetValue(present, out var known))
            return known;
        var random = new Random(2);
        var change = new double[_ode.Species];
        var always = _ode.AllSpecies.Except(present);
        var sometimes = SpeciesSet.Empty;
        for (int sample = 0; sample < Samples; sample++)
        {
            // The first two are very sparse and very dense, to lie on both sides of any threshold.
            var densities = _ode.RandomState(present, sample < 2 ? 0 : 3, random);
            if (sample == 0)
                densities = densities.Times(1e-6);
            else if (sample == 1 && !_ode.Compiled.Model.HasSites)
                densities = densities.Times(1e6);
            _ode.Rates(densities, change);
            SpeciesSet appearing = SpeciesSet.Where(change.Length, s => change[s] > 0).Except(present);
            LostInFiniteTime |= SpeciesSet.Where(change.Length, s => change[s] < 0).Except(present);
            always &= appearing;
            sometimes |= appearing;
        }
        _appearing[present] = (always, sometimes);
        return (always, sometimes);
    }

    /// <summary>
    /// Who is left at the end of a few orbits: of all the subcommunities of a large community, the ones that matter
    /// most.
    /// </summary>
    private IEnumerable<SpeciesSet> ReachedByOrbits()
    {
        var orbit = new OrbitIntegrator(_ode, _ode.AllSpecies, 1e-4);
        var random = new Random(8);
        for (int start = 0; start < Samples; start++)
        {
            orbit.Start(orbit.LogsOf(_ode.RandomState(_ode.AllSpecies, 0.3 * start, random)));
            bool moving = true;
            while (moving && orbit.Steps < 1000)
                moving = orbit.Step();
            var densities = orbit.Densities();
            yield return Closure(
                SpeciesSet.Where(densities.Length, s => densities[s] > 1e-12 * _ode.Compiled.TypicalDensities[s])
            );
        }
    }

    private bool HasLinearGrowth()
    {
        var random = new Random(3);
        for (int sample = 0; sample < 2 * Samples; sample++)
        {
            double[] a = _ode.RandomState(_ode.AllSpecies, 0.5 * sample, random);
            double[] b = _ode.RandomState(_ode.AllSpecies, 1, random);
            var atA = Growth(a);
            var atB = Growth(b);
            var between = Growth(a.Plus(1, b).Times(0.5));
            for (int s = 0; s < between.Length; s++)
            {
                double curvature = Math.Abs(atA[s].Rate + atB[s].Rate - 2 * between[s].Rate);
                if (!(curvature <= 1e-12 * (atA[s].Size + atB[s].Size)))
                    return false;
            }
        }
        return true;

        (double Rate, double Size)[] Growth(double[] densities)
        {
            _ode.Linearise(densities);
            return [.. densities.Select((density, s) => (_ode.RateOfChange(s) / density, _ode.Turnover(s) / density))];
        }
    }
}
