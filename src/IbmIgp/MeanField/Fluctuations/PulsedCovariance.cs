using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// What a pulse does to the linear-noise approximation. With its values held fixed, each step maps the fluctuations
/// linearly and adds those of its own sampling. That is the whole effect of a plain pulse. Any other is run so on a
/// covariance of 0, which gives its own noise, and the fluctuations from before it are carried over by its Jacobian.
/// </summary>
internal sealed class PulsedCovariance : IPulseTarget
{
    private readonly LinearNoiseState _state;
    private readonly Pulse _pulse;
    private readonly PulseEvaluator _values;
    private readonly PulsedDensities _means;
    private readonly CovarianceMatrix _covariance;
    private readonly Dictionary<int, int> _ranks;

    private PulsedCovariance(LinearNoiseState state, Pulse pulse, PulseEvaluator values)
    {
        _state = state;
        _pulse = pulse;
        _values = values;
        _means = new(state.Model, pulse, values, state.Densities);
        _covariance = new(state.Covariance, state.Unknowns);
        _ranks = state.Cells.Index().ToDictionary(cell => cell.Item, cell => cell.Index);
    }

    /// <summary>The state after a pulse. The one before is not changed.</summary>
    /// <exception cref="SimulationException">The approximation ends here; the message is the reason.</exception>
    public static LinearNoiseState After(
        LinearNoiseState before,
        Pulse pulse,
        double time,
        ReadOnlySpan<double> signals
    )
    {
        var model = before.Model;
        if (pulse.When is { ReadsState: true })
            throw new SimulationException("a pulse's 'when' may hold in some replicates and not in others");
        var values = new PulseEvaluator(model);
        if (!values.Read(pulse, time, signals, before.Densities))
            return before;
        bool isPlain = pulse.IsPlain;
        var after = before with
        {
            Densities = [.. before.Densities.Select(field => field.ToArray())],
            Covariance = isPlain ? [.. before.Covariance] : new double[before.Covariance.Length],
            MeanCorrection = isPlain ? before.MeanCorrection?.ToArray() : null,
        };
        var target = new PulsedCovariance(after, pulse, values);
        pulse.ApplyTo(ref target);
        if (model.HasSites && PulsedDensities.ShareOfSitesTaken(model, after.Densities) > 1 - 1e-12)
            throw new SimulationException("a pulse fills every site");
        if (isPlain)
            return after;
        var slopes = new PulseJacobian(before, pulse, time, signals.ToArray()).Slopes();
        target._covariance.AddMapped(before.Covariance, slopes);
        return after with { MeanCorrection = MappedCorrection(before, pulse, slopes) };
    }

    public void Thin(int species, PulseValue survival)
    {
        foreach (int unknown in UnknownsOf([species]))
        {
            double density = _state.AmountOf(unknown);
            if (density <= 0 && survival.Constant is null)
                continue;
            double chance = _values.Of(survival, _state.CellOf(unknown));
            _covariance.Scale(unknown, chance);
            _covariance[unknown, unknown] += chance * (1 - chance) * density;
            _state.MeanCorrection?[species] *= chance;
        }
        _means.Thin(species, survival);
    }

    /// <summary>A surplus is taken from where the species is, and the total's variance goes with it.</summary>
    public void CutDown(int[] members, PulseValue most)
    {
        double kept = _means.ShareKept(members, most);
        if (kept == 1)
            return;
        KeepShare(members, kept, ofTotal: 0);
        foreach (int species in members)
            _state.MeanCorrection?[species] = 0;
        _means.CutDown(members, most);
    }

    /// <summary>Taking a fixed number leaves the total's variance as it is, unless it takes all.</summary>
    public void Remove(int[] members, PulseValue number)
    {
        double kept = 1 - _means.ShareTaken(members, number);
        if (kept == 1)
            return;
        KeepShare(members, kept, ofTotal: kept > 0 ? 1 : 0);
        int[] unknowns = UnknownsOf(members);
        if (kept > 0)
            AddRounding(_covariance, unknowns, AmountsOf(unknowns), number);
        _means.Remove(members, number);
    }

    /// <summary>
    /// They are taken as by <see cref="Remove"/>. What each population loses is then spread by volume.
    /// </summary>
    public void Move(int[] members, PulseValue number, bool[] to)
    {
        double kept = 1 - _means.ShareTaken(members, number);
        if (kept == 1)
            return;
        int[] sources = UnknownsOf(members);
        double[] amounts = AmountsOf(sources);
        double whole = amounts.Sum();
        var routes = Array.ConvertAll(members, species => RouteOf(species, to));
        var sampling = new double[_state.Covariance.Length];
        var ofSampling = new CovarianceMatrix(sampling, _state.Unknowns);
        ofSampling.AddMultinomial(sources, amounts, kept * (1 - kept));
        if (kept > 0)
            AddRounding(ofSampling, sources, amounts, number);
        ofSampling.Map(taken => Transfer([.. taken], taken, keeps: 0));
        _covariance.Map(change => Transfer(Taken(change), change, keeps: 1));
        RowArithmetic.Add(_state.Covariance, 1, sampling);
        foreach (var (from, arrivals, shares) in routes)
            _covariance.AddMultinomial(arrivals, shares, (1 - kept) * AmountsOf(from).Sum());
        _means.Move(members, number, to);

        // Unless all are taken, one more individual anywhere leaves the number taken as it is.
        double[] Taken(double[] change)
        {
            double total = kept > 0 ? sources.Sum(unknown => change[unknown]) : 0;
            var taken = new double[change.Length];
            foreach (var (unknown, amount) in sources.Zip(amounts))
                taken[unknown] = (1 - kept) * (change[unknown] - total * amount / whole);
            return taken;
        }

        void Transfer(double[] taken, double[] change, double keeps)
        {
            RowArithmetic.Scale(change, keeps);
            RowArithmetic.Add(change, -1, taken);
            foreach (var (from, arrivals, shares) in routes)
            {
                double moved = from.Sum(unknown => taken[unknown]);
                foreach (var (unknown, share) in arrivals.Zip(shares))
                    change[unknown] += moved * share;
            }
        }
    }

    /// <summary>Each individual stays, lands in some place, or dies: a multinomial sample from each origin.</summary>
    public void Disperse(int species, PulseValue chance)
    {
        var chances = _values.ChancesOf(species, DispersalTiming.InPulse);
        int[] origins = Array.FindAll(UnknownsOf([species]), unknown => _state.DensityOf(unknown) > 0);
        var fates = Array.ConvertAll(origins, FatesFrom);
        _covariance.Map(Send);
        foreach (var (amount, ends) in AmountsOf(origins).Zip(fates))
        {
            foreach (var (unknown, share) in ends)
                _covariance[unknown, unknown] += amount * share;
            _covariance.AddSquare(ends, -amount);
        }
        _means.Disperse(species, chance);

        List<(int Unknown, double Amount)> FatesFrom(int origin)
        {
            int cell = _state.CellOf(origin);
            double leaving = _values.Of(chance, cell);
            return leaving > 0 ? [(origin, 1 - leaving), .. Landings(species, cell, chances, leaving)] : [(origin, 1)];
        }

        void Send(double[] change)
        {
            double[] before = Array.ConvertAll(origins, origin => change[origin]);
            Array.ForEach(origins, origin => change[origin] = 0);
            foreach (var (amount, ends) in before.Zip(fates))
            {
                foreach (var (unknown, share) in ends)
                    change[unknown] += amount * share;
            }
        }
    }

    /// <summary>A shortfall is made up evenly, which also removes the total's variance.</summary>
    public void Add(int species, PulseValue? number, PulseValue? topUpTo)
    {
        int[] unknowns = UnknownsOf([species]);
        double[] even = Array.ConvertAll(unknowns, _state.RelativeVolumeOf);
        if (topUpTo is not null)
        {
            _covariance.Scale(unknowns, even, ofTotal: 0, ofRest: 1);
            _state.MeanCorrection?[species] = 0;
        }
        double concentration = _state.Cells.Length / even.Sum();
        _covariance.AddMultinomial(unknowns, even, _means.Arriving(species, number, topUpTo) * concentration);
        AddRounding(_covariance, unknowns, even, number);
        AddRounding(_covariance, unknowns, even, topUpTo);
        _means.Add(species, number, topUpTo);
    }

    /// <summary>Only the events' own noise, since such a pulse is never plain and has no earlier step.</summary>
    public void Project(IReadOnlyList<PulseActor> actors)
    {
        foreach (var actor in actors)
        {
            foreach (int unknown in UnknownsOf([actor.Species]).Where(unknown => _state.DensityOf(unknown) > 0))
            {
                AddNoiseOfChoice(unknown, actor.Exclusive, removesActor: true);
                foreach (var happening in actor.Independent)
                    AddNoiseOfChoice(unknown, [happening], removesActor: false);
            }
        }
        _means.Project(actors);
    }

    /// <summary>Null if the pulse is not linear, since its curvature would then shift the mean as well.</summary>
    private static double[]? MappedCorrection(LinearNoiseState before, Pulse pulse, List<PulseSlope> slopes)
    {
        bool takesFromSeveral = pulse.Steps.Any(step => step is RemovalStep { Members.Length: > 1 });
        if (before.MeanCorrection is not { } correction || pulse.ReadsState || takesFromSeveral)
            return null;
        var mapped = new double[correction.Length];
        foreach (var (row, column, slope) in slopes)
            mapped[row] += slope * correction[column];
        return mapped;
    }

    /// <summary>Adds the covariance of the changes when each individual meets one of some events, or none.</summary>
    private void AddNoiseOfChoice(int unknown, PulseEvent[] events, bool removesActor)
    {
        int cell = _state.CellOf(unknown);
        double density = _state.AmountOf(unknown);
        var meanChange = new List<(int, double)>();
        foreach (var happening in events)
        {
            double chance = _values.Of(happening.Chance, cell);
            if (chance == 0)
                continue;
            List<(int Unknown, double Amount)> change = removesActor ? [(unknown, -1)] : [];
            foreach (var product in happening.Products)
            {
                double count = _values.Of(product.Count, cell);
                var shares = product.Destinations.SelectMany(one => SharesOf(product, one, cell)).ToList();
                foreach (var (destination, share) in shares)
                {
                    change.Add((destination, count * share));
                    _covariance[destination, destination] += density * chance * count * share;
                }
                if (!product.IsPoisson)
                    _covariance.AddSquare(shares, -density * chance * count);
            }
            _covariance.AddSquare(change, density * chance);
            meanChange.AddRange(change.Select(one => (one.Unknown, chance * one.Amount)));
        }
        _covariance.AddSquare(meanChange, -density);
    }

    /// <summary>The chance that one individual of a product ends in each unknown of one population.</summary>
    private List<(int Unknown, double Amount)> SharesOf(PulseProduct product, PulseDestination destination, int cell)
    {
        var chances = product.IsNewborn ? _values.ChancesOf(destination.Species, DispersalTiming.AtBirth) : null;
        return Landings(destination.Species, cell, chances, destination.Share);
    }

    /// <summary>Where a share of a population lands from a cell. With no kernel it stays there.</summary>
    private List<(int Unknown, double Amount)> Landings(int species, int cell, DispersalChances? chances, double share)
    {
        var row = new WeightRow();
        if (chances is null)
            row.Add(cell, 1);
        else
            chances.ListRow(cell, row);
        var landings = new List<(int, double)>();
        for (int i = 0; i < row.Count; i++)
            landings.Add((_ranks[row.Places[i]] * _state.Densities.Length + species, share * row.Weights[i]));
        return landings;
    }

    private void KeepShare(int[] members, double kept, double ofTotal)
    {
        int[] unknowns = UnknownsOf(members);
        double[] densities = AmountsOf(unknowns);
        _covariance.Scale(unknowns, densities, ofTotal, ofRest: kept);
        _covariance.AddMultinomial(unknowns, densities, kept * (1 - kept));
    }

    /// <summary>
    /// Adds the variance of rounding a number at random. If the number itself fluctuates, that is of a higher order.
    /// </summary>
    private void AddRounding(CovarianceMatrix covariance, int[] unknowns, double[] weights, PulseValue? number)
    {
        if (number is null || number.ReadsState || number.IsWhole)
            return;
        double fraction = _values.Of(number) % 1;
        double whole = weights.Sum();
        var shares = unknowns.Zip(weights, (unknown, weight) => (unknown, weight / whole)).ToList();
        covariance.AddSquare(shares, fraction * (1 - fraction) / _state.CellVolume);
    }

    /// <summary>The unknowns that a population is moved from, those that it goes to, and their shares.</summary>
    private (int[] From, int[] Arrivals, double[] Shares) RouteOf(int species, bool[] to)
    {
        int[] arrivals = [.. _state.UnknownsOf(species).Where(unknown => to[_state.CellOf(unknown)])];
        double[] volumes = Array.ConvertAll(arrivals, _state.RelativeVolumeOf);
        return (UnknownsOf([species]), arrivals, volumes.Times(1 / volumes.Sum()));
    }

    private int[] UnknownsOf(int[] members) =>
        [.. members.SelectMany(_state.UnknownsOf).Where(unknown => _pulse.ActsIn(_state.CellOf(unknown)))];

    private double[] AmountsOf(int[] unknowns) => Array.ConvertAll(unknowns, _state.AmountOf);
}
