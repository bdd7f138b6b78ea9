using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Numerics;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// The chances of a kernel on patches that reads densities, time or signals, in the state that was read last. A row is
/// checked only when it is used, since it need have no meaning where nobody is. It serves one thread.
/// </summary>
internal sealed class VaryingChances : DispersalChances
{
    /// <summary>Dividing by a smaller sum of weights could overflow.</summary>
    private const double SmallestSum = 1e-150;

    private readonly PatchHabitat _habitat;
    private readonly DispersalKernel _kernel;
    private readonly FactoredKernel? _factored;
    private readonly PatchRowEvaluator _rows;

    /// <summary>
    /// Gives the weight's factor and exponent, in place of a weight and a survival. Null without one.
    /// </summary>
    private readonly PatchRowEvaluator? _exponential;
    private readonly PlaceTermEvaluator _terms;
    private readonly double[] _sums;
    private readonly double[] _scratch;

    public VaryingChances(Model model, DispersalKernel kernel)
        : base(model.Habitat)
    {
        _habitat = (PatchHabitat)model.Habitat;
        _kernel = kernel;
        _factored = model.FactorsOf(kernel);
        _rows = new(_habitat, kernel.Weight, kernel.Survival);
        _sums = new double[_habitat.Places];
        _scratch = new double[_habitat.Places];
        if (_factored is var (weight, survival, _, _, _, _))
        {
            Terms = [weight.OfOrigin, weight.OfDestination, survival.OfOrigin, survival.OfDestination];
            TermValues = Array.ConvertAll(Terms, _ => new double[_habitat.Places]);
        }
        else
        {
            Terms = [.. _rows.Terms.OfOrigin, .. _rows.Terms.OfDestination];
            TermValues = _rows.TermValues;
        }
        var (factor, exponent) = ExponentialWeight.Of(kernel.Weight);
        if (!exponent.IsZero)
        {
            _exponential = new(_habitat, factor, exponent);
            Terms = [.. Terms, .. _exponential.Terms.OfOrigin, .. _exponential.Terms.OfDestination];
            TermValues = [.. TermValues, .. _exponential.TermValues];
        }
        _terms = new(model, Terms, TermValues);
    }

    /// <summary>All that it needs to know of a patch, as ordinary expressions of a place.</summary>
    public Expr[] Terms { get; }

    /// <summary>[term][patch]. A caller that has its own way may set these and the time, and not read.</summary>
    public double[][] TermValues { get; }

    public double Time { get; set; }

    public override int RowLength => _habitat.Network.Starts[^1] / _habitat.Places + 1;

    protected override int MostDrawnSingly => 1;

    private double[] OriginWeights => TermValues[0];

    private double[] DestinationWeights => TermValues[1];

    private double[] OriginSurvivals => TermValues[2];

    private double[] DestinationSurvivals => TermValues[3];

    /// <summary>Reads the whole state, from densities, [population][patch].</summary>
    public void Read(double[][] densities, double time, ReadOnlySpan<double> signals)
    {
        Time = time;
        _terms.Read(densities, time, signals);
    }

    /// <summary>Reads what one origin's row needs, from counts, [population × patches + patch].</summary>
    public void ReadAround(int origin, ReadOnlySpan<long> counts, double time, ReadOnlySpan<double> signals)
    {
        Time = time;
        foreach (int patch in _habitat.Network.From(origin))
            _terms.Read(patch, counts, time, signals);
    }

    /// <summary>Reads one patch from such counts, at <see cref="Time"/>.</summary>
    public void ReadPatch(int patch, ReadOnlySpan<long> counts, ReadOnlySpan<double> signals) =>
        _terms.Read(patch, counts, Time, signals);

    public override int Draw(int origin, ref RandomStream random)
    {
        int slot = DrawByScanning(ChancesFrom(origin), ref random);
        return slot == Lost ? Lost : _habitat.Network.From(origin)[slot];
    }

    public override void ListRow(int origin, WeightRow row)
    {
        row.Clear();
        var chances = ChancesFrom(origin);
        var destinations = _habitat.Network.From(origin);
        for (int slot = 0; slot < chances.Length; slot++)
            row.Add(destinations[slot], chances[slot]);
    }

    public override void Spread(ReadOnlySpan<double> amounts, Span<double> arrived)
    {
        bool isFactored = TrySumFactoredWeights();
        arrived.Clear();
        if (isFactored)
        {
            for (int i = 0; i < _scratch.Length; i++)
                _scratch[i] = _sums[i] > SmallestSum ? amounts[i] * OriginSurvivals[i] / _sums[i] : 0;
            _factored!.Products.Spread(_scratch, arrived);
            for (int j = 0; j < arrived.Length; j++)
                arrived[j] *= DestinationWeights[j] * DestinationSurvivals[j];
        }
        for (int origin = 0; origin < amounts.Length; origin++)
        {
            if (amounts[origin] == 0 || (isFactored && _sums[origin] > SmallestSum))
                continue;
            var chances = ChancesFrom(origin);
            var destinations = _habitat.Network.From(origin);
            for (int slot = 0; slot < chances.Length; slot++)
                arrived[destinations[slot]] += amounts[origin] * chances[slot];
        }
    }

    public override void Gather(ReadOnlySpan<double> values, Span<double> sums)
    {
        bool isFactored = TrySumFactoredWeights();
        if (isFactored)
        {
            for (int j = 0; j < _scratch.Length; j++)
                _scratch[j] = values[j] * DestinationWeights[j] * DestinationSurvivals[j];
            _factored!.Products.Gather(_scratch, sums);
        }
        for (int origin = 0; origin < sums.Length; origin++)
        {
            if (isFactored && _sums[origin] > SmallestSum)
            {
                sums[origin] *= OriginSurvivals[origin] / _sums[origin];
                continue;
            }
            var chances = ChancesFrom(origin);
            var destinations = _habitat.Network.From(origin);
            sums[origin] = 0;
            for (int slot = 0; slot < chances.Length; slot++)
                sums[origin] += chances[slot] * values[destinations[slot]];
        }
    }

    /// <summary>
    /// Finds each origin's sum of weights, if the kernel is factored and surely valid. An origin's own factor cancels,
    /// unless it is 0, and then so is the sum.
    /// </summary>
    private bool TrySumFactoredWeights()
    {
        if (_factored is null || !TermValues.Take(4).All(field => Array.TrueForAll(field, IsModerate)))
            return false;
        if (OriginSurvivals.Max() * _factored.HighestSurvival * DestinationSurvivals.Max() > 1 + PulseValue.Slack)
            return false;
        _factored.Weights.Gather(DestinationWeights, _sums);
        for (int origin = 0; origin < _sums.Length; origin++)
            _sums[origin] = OriginWeights[origin] > 0 ? _sums[origin] : 0;
        return true;

        static bool IsModerate(double factor) => factor is >= 0 and < 1 / SmallestSum;
    }

    private Span<double> ChancesFrom(int origin)
    {
        if (_factored is null)
            _rows.Evaluate(origin, Time);
        else
            MultiplyFactors(origin, _factored);
        if (_exponential is not null)
            BringWithinRange(origin, _exponential);
        if (_rows.MakeChances(origin, _kernel) is { } problem)
            throw new SimulationException($"{problem} This was at t = {NumberText.Short(Time, 6)}.");
        return _rows.Weights(origin);
    }

    /// <summary>Works a row out again if its weights have overflowed or underflowed, or nearly so.</summary>
    private void BringWithinRange(int origin, PatchRowEvaluator exponential)
    {
        var weights = _rows.Weights(origin);
        int own = _habitat.Network.OwnSlot(origin);
        if (!_kernel.IncludesOrigin)
            weights[own] = 0;
        if (Math.Abs(RowArithmetic.Sum(weights)) is > SmallestSum and < 1 / SmallestSum)
            return;
        exponential.Evaluate(origin, Time);
        var factors = exponential.Weights(origin);
        var exponentials = exponential.Survivals(origin);
        if (!_kernel.IncludesOrigin)
            factors[own] = 0;
        ExponentialWeight.Exponentiate(factors, exponentials);
        for (int slot = 0; slot < weights.Length; slot++)
            weights[slot] = factors[slot] * exponentials[slot];
    }

    private void MultiplyFactors(int origin, FactoredKernel factored)
    {
        var destinations = _habitat.Network.From(origin);
        var fixedWeights = factored.Weights.From(origin);
        var fixedSurvivals = factored.Survivals.From(origin);
        var weights = _rows.Weights(origin);
        var survivals = _rows.Survivals(origin);
        for (int slot = 0; slot < destinations.Length; slot++)
        {
            int patch = destinations[slot];
            weights[slot] = OriginWeights[origin] * fixedWeights[slot] * DestinationWeights[patch];
            survivals[slot] = OriginSurvivals[origin] * fixedSurvivals[slot] * DestinationSurvivals[patch];
        }
    }
}
