using IbmIgp.MeanField.Pairs;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Sampling;
using IbmIgp.Text;
using MathNet.Numerics.LinearAlgebra.Double;

namespace IbmIgp.Theory.Pairs;

/// <summary>The analysis has used up the work that it was allowed.</summary>
internal sealed class PairBudgetException : Exception;

/// <summary>
/// A lattice's pair equations with the varied parameters left open, and what holds at all their values: the sums that
/// are conserved, and the sets of states that can do without the rest. Sets here are of <see cref="SiteStates"/>, so
/// member 0 is the empty site. It serves one thread.
/// </summary>
internal sealed class PairSystem
{
    private readonly Model _written;
    private readonly string[] _varied;
    private readonly bool _mustReadAgain;
    private readonly CancellationToken _cancellation;
    private double _work;

    public PairSystem(Model model, IReadOnlyList<ParameterRange> varied, CancellationToken cancellation)
    {
        _written = model;
        _varied = [.. varied.Select(range => range.Name)];
        _cancellation = cancellation;
        Model = model.WithoutTallies();
        Equations = new(varied.Count == 0 ? Model : model.WithFreeParameters(_varied).WithoutTallies(), _varied);
        double[] generic = [.. varied.Select(range => range.GenericValue)];
        // The start and the stirring keep no parameters free.
        _mustReadAgain = varied.Select((_, p) => p).Any(p => StartOrStirringVaries(generic, p, varied[p].At(0.83)));
        Start = ReadStart(varied.Count == 0 ? Model : Read(generic));
        SetParameters(generic);
        ConservedSums = FindConservedSums(out var unchanging);
        Possible = SpeciesSet.Where(States, state => !unchanging.Has(state) || Equations.Density(Start, state) > 0);
    }

    /// <summary>The model without its tallies, so that state s is population s - 1.</summary>
    public Model Model { get; }

    public PairEquations Equations { get; }
    public int States => Equations.States.Count;
    public int Pairs => Equations.Pairs;

    /// <summary>Independent sites at the starting densities, which fix the conserved sums.</summary>
    public double[] Start { get; private set; }

    /// <summary>
    /// The weights of each sum of pairs that nothing changes. The sum of all is among those they span.
    /// </summary>
    public IReadOnlyList<double[]> ConservedSums { get; }

    /// <summary>All states but those that start absent and that no event changes.</summary>
    public SpeciesSet Possible { get; }

    /// <summary>A typical rate of the events, stirring apart.</summary>
    public double Pace { get; private set; }

    /// <summary>Rates below this cannot be told from 0, since slopes are found by differences.</summary>
    public double RateTolerance => 1e-8 * Pace + 1e-9 * Equations.Stirring;

    /// <summary>After about so many multiplications it throws a <see cref="PairBudgetException"/>.</summary>
    public double MostWork { get; init; } = double.PositiveInfinity;

    /// <summary>The sets of states that can do without the rest, smallest first.</summary>
    public IReadOnlyList<PairSubcommunity> Subcommunities => field ??= FindSubcommunities();

    public void SetParameters(params double[] values)
    {
        values.CopyTo(Equations.Scalars, Equations.Scalars.Length - values.Length);
        if (_mustReadAgain)
            Start = ReadStart(Read(values));
        Slopes(Mixed(SpeciesSet.All(States)));
        Pace = Equations.TotalRate > 0 ? Equations.TotalRate : 1;
    }

    public double[] Slopes(ReadOnlySpan<double> pairs)
    {
        var slopes = new double[Pairs];
        Slopes(pairs, slopes);
        return slopes;
    }

    public void Slopes(ReadOnlySpan<double> pairs, Span<double> slopes)
    {
        Spend(Equations.Work);
        Equations.Slopes(pairs, slopes);
    }

    public void Spend(double work)
    {
        _cancellation.ThrowIfCancellationRequested();
        _work += work;
        if (_work > MostWork)
            throw new PairBudgetException();
    }

    /// <summary>Sites at these densities, where a share of neighbours are copies and the rest independent.</summary>
    public static double[] Clumped(double[] densities, double copies)
    {
        var pairs = new double[SiteStates.PairCount(densities.Length)];
        for (int a = 0; a < densities.Length; a++)
        {
            for (int b = 0; b <= a; b++)
                pairs[SiteStates.PairIndex(a, b)] =
                    densities[a] * ((1 - copies) * densities[b] + (a == b ? copies : 0));
        }
        return pairs;
    }

    /// <summary>Independent sites, with some states equally common and the others absent.</summary>
    public double[] Mixed(SpeciesSet states) =>
        Clumped([.. Enumerable.Range(0, States).Select(state => states.Has(state) ? 1.0 / states.Count : 0)], 0);

    /// <summary>The absent states that arise where only these are present.</summary>
    public SpeciesSet ArisingFrom(SpeciesSet states)
    {
        double[] slopes = Slopes(Mixed(states));
        return SpeciesSet.Where(States, state => !states.Has(state) && Equations.Density(slopes, state) > 0);
    }

    /// <summary>The same set by the numbers of the model's populations.</summary>
    public SpeciesSet Populations(SpeciesSet states) => SpeciesSet.Where(States - 1, s => states.Has(s + 1));

    private Model Read(double[] values) =>
        _written
            .With(_varied.Zip(values, (name, value) => KeyValuePair.Create(name, NumberText.Exact(value))))
            .WithoutTallies();

    private double[] ReadStart(Model model)
    {
        Equations.Stirring = model.Habitat.Stirring;
        return Equations.Independent(Array.ConvertAll(model.Start.WrittenDensities, field => field[0]));
    }

    private bool StartOrStirringVaries(double[] values, int parameter, double otherValue)
    {
        var one = Read(values);
        var other = Read([.. values.Select((value, p) => p == parameter ? otherValue : value)]);
        return one.Habitat.Stirring != other.Habitat.Stirring || !ReadStart(one).SequenceEqual(ReadStart(other));
    }

    /// <summary>A conserved sum is at right angles to the slopes at every state, of which enough are drawn.</summary>
    private List<double[]> FindConservedSums(out SpeciesSet unchanging)
    {
        const double Rounding = 1e-13;
        var random = new RandomStream(1, RandomStreamPurpose.Individuals, 0);
        var samples = new List<double[]>();
        while (samples.Count < 2 * Pairs + 4)
        {
            var pairs = new double[Pairs];
            foreach (ref double share in pairs.AsSpan())
                share = 0.05 + random.NextExponential();
            double[] slopes = Slopes(pairs);
            samples.Add(slopes.Times(1 / Math.Max(VectorArithmetic.MaxNorm(slopes), 1e-300)));
        }
        unchanging = SpeciesSet.Where(States, state =>
            samples.TrueForAll(slopes => Math.Abs(Equations.Density(slopes, state)) < Rounding)
        );
        var factors = DenseMatrix.OfRowArrays(samples).Svd();
        var nullRows = Enumerable.Range(0, Pairs).Where(row => factors.S[row] < 10 * Rounding);
        return [.. nullRows.Select(row => factors.VT.Row(row).ToArray())];
    }

    private List<PairSubcommunity> FindSubcommunities()
    {
        var closed = Enumerable
            .Range(1, (1 << States) - 1)
            .Select(bits => SpeciesSet.Where(States, state => ((bits >> state) & 1) == 1))
            .Where(states => states.IsWithin(Possible) && ArisingFrom(states).IsEmpty);
        var ordered = closed.OrderBy(states => states.Without(0).Count);
        return [.. ordered.Select(states => new PairSubcommunity(this, states)).Where(one => one.CanHoldConservedSums)];
    }
}
