using System.Runtime.CompilerServices;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>
/// Draws what pulses do to individuals. Counts are [species × cells + cell], changed in place. It serves one thread,
/// and nothing carries over from one pulse to the next.
/// </summary>
internal sealed class PulsedCounts(Model model) : IPulseTarget
{
    private readonly int _places = model.Habitat.Places;
    private readonly PulseEvaluator _values = new(model);
    private readonly Dictionary<int, long> _rounded = [];
    private PulseEventSampler? _events;
    private long[] _picked = [];
    private readonly List<Leavers> _leavers = [];
    private readonly WeightRow _row = new();

    private readonly Dictionary<Pulse, ConstantProjectionSampler?> _projections = new(
        ReferenceEqualityComparer.Instance
    );
    private (Pulse? Pulse, ConstantProjectionSampler? Sampler) _lastProjection;

    // These belong to the pulse that is being applied.
    private Pulse _pulse = null!;
    private int _first;
    private int _width;
    private long[] _counts = [];
    private RandomStream _random;

    /// <summary>Applies pulses in turn.</summary>
    /// <returns>Whether any of them acted.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Apply(
        List<Pulse> pulses,
        double time,
        ReadOnlySpan<double> signals,
        long[] counts,
        ref RandomStream random
    )
    {
        bool acted = false;
        for (int i = 0; i < pulses.Count; i++)
            acted |= Apply(pulses[i], time, signals, counts, ref random);
        return acted;
    }

    /// <returns>False if the pulse has come at its time, and its test does not hold.</returns>
    /// <exception cref="SimulationException">One of its values is out of range.</exception>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Apply(Pulse pulse, double time, ReadOnlySpan<double> signals, long[] counts, ref RandomStream random)
    {
        if (ProjectionOf(pulse.Source) is { } projection && projection.TryStep(counts, ref random))
            return true;
        return ApplySteps(pulse, time, signals, counts, ref random);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ApplySteps(
        Pulse pulse,
        double time,
        ReadOnlySpan<double> signals,
        long[] counts,
        ref RandomStream random
    )
    {
        if (!_values.Read(pulse, time, signals, counts))
            return false;
        _pulse = pulse;
        (_first, _width) = pulse.Window(_places);
        _counts = counts;
        _random = random;
        _rounded.Clear();
        var target = this;
        pulse.ApplyTo(ref target);
        random = _random;
        return true;
    }

    void IPulseTarget.Thin(int species, PulseValue survival)
    {
        var own = CountsOf(species);
        for (int place = _first; place < _first + _width; place++)
        {
            if (own[place] > 0 && _pulse.ActsIn(place))
                own[place] = BinomialSampler.Draw(ref _random, own[place], _values.Of(survival, place));
        }
    }

    void IPulseTarget.CutDown(int[] members, PulseValue most)
    {
        var picked = Pick(members);
        long kept = Whole(most);
        if (kept >= IndividualPlacement.Sum(picked))
            return;
        IndividualPlacement.KeepAtRandom(picked, kept, ref _random);
        for (int i = 0; i < picked.Length; i++)
        {
            int place = _first + i % _width;
            if (_pulse.ActsIn(place))
                CountsOf(members[i / _width])[place] = picked[i];
        }
    }

    void IPulseTarget.Remove(int[] members, PulseValue number) => Take(members, number);

    void IPulseTarget.Move(int[] members, PulseValue number, bool[] to)
    {
        var taken = Take(members, number);
        double[]? weights = WeightsOf(to);
        for (int i = 0; i < members.Length; i++)
        {
            long moved = IndividualPlacement.Sum(taken.Slice(i * _width, _width));
            IndividualPlacement.Add(model, _counts, members[i], moved, weights, ref _random);
        }
    }

    void IPulseTarget.Add(int species, PulseValue? number, PulseValue? topUpTo)
    {
        long arriving = number is null ? 0 : Whole(number);
        if (topUpTo is not null)
            arriving += Whole(topUpTo) - IndividualPlacement.Sum(Pick([species]));
        if (model.HasSites && !model.Populations[species].IsTally)
            arriving = Math.Min(arriving, FreeSites());
        if (_pulse.OnlyPlace is { } patch)
            CountsOf(species)[patch] += arriving;
        else
            IndividualPlacement.Add(model, _counts, species, arriving, WeightsOf(_pulse.Where), ref _random);
    }

    void IPulseTarget.Disperse(int species, PulseValue chance)
    {
        _leavers.Clear();
        var own = CountsOf(species);
        for (int place = _first; place < _first + _width; place++)
        {
            if (own[place] == 0 || !_pulse.ActsIn(place))
                continue;
            long leaving = BinomialSampler.Draw(ref _random, own[place], _values.Of(chance, place));
            own[place] -= leaving;
            if (leaving > 0)
                _leavers.Add(new(species, place, leaving));
        }
        Land(DispersalTiming.InPulse);
    }

    void IPulseTarget.Project(IReadOnlyList<PulseActor> actors)
    {
        _events ??= new(model, _values, _leavers);
        _leavers.Clear();
        for (int place = _first; place < _first + _width; place++)
        {
            if (_pulse.ActsIn(place))
                _events.Step(actors, _counts, place, ref _random);
        }
        Land(DispersalTiming.AtBirth);
    }

    /// <summary>All land after all have left, so that nobody meets the pulse twice.</summary>
    private void Land(DispersalTiming timing)
    {
        int lastSpecies = -1;
        DispersalChances? chances = null;
        foreach (var (species, origin, number) in _leavers)
        {
            if (species != lastSpecies)
                chances = _values.ChancesOf(species, timing);
            lastSpecies = species;
            chances!.Scatter(origin, number, CountsOf(species), _row, ref _random);
        }
    }

    private static double[]? WeightsOf(bool[]? places) => places?.Select(picked => picked ? 1.0 : 0).ToArray();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ConstantProjectionSampler? ProjectionOf(Pulse pulse)
    {
        if (!ReferenceEquals(pulse, _lastProjection.Pulse))
            _lastProjection = (pulse, FindProjection(pulse));
        return _lastProjection.Sampler;
    }

    private ConstantProjectionSampler? FindProjection(Pulse pulse)
    {
        if (!_projections.TryGetValue(pulse, out var sampler))
        {
            sampler = ConstantProjectionSampler.For(model, pulse);
            _projections[pulse] = sampler;
        }
        return sampler;
    }

    private Span<long> CountsOf(int species) => _counts.AsSpan(species * _places, _places);

    /// <summary>A number rounded up or down at random, and the same way each time that this pulse asks.</summary>
    private long Whole(PulseValue number)
    {
        if (_rounded.TryGetValue(number.Index, out long whole))
            return whole;
        double value = _values.Of(number);
        whole = (long)value;
        if (value > whole && _random.NextUniform() < value - whole)
            whole++;
        _rounded[number.Index] = whole;
        return whole;
    }

    /// <summary>
    /// A copy of some populations' counts in the pulse's window, with 0 where it does not act. It is only lent.
    /// </summary>
    private Span<long> Pick(ReadOnlySpan<int> members)
    {
        if (_picked.Length < members.Length * _width)
            _picked = new long[members.Length * _width];
        for (int i = 0; i < members.Length; i++)
        {
            var own = CountsOf(members[i]);
            for (int place = _first; place < _first + _width; place++)
                _picked[i * _width + place - _first] = _pulse.ActsIn(place) ? own[place] : 0;
        }
        return _picked.AsSpan(0, members.Length * _width);
    }

    /// <summary>Removes so many at random, and returns them as <see cref="Pick"/> would.</summary>
    private Span<long> Take(int[] members, PulseValue number)
    {
        var taken = Pick(members);
        long present = IndividualPlacement.Sum(taken);
        if (present > 0 && Whole(number) < present)
            IndividualPlacement.KeepAtRandom(taken, Whole(number), ref _random);
        for (int i = 0; i < taken.Length; i++)
            CountsOf(members[i / _width])[_first + i % _width] -= taken[i];
        return taken;
    }

    private long FreeSites()
    {
        long free = (long)model.Habitat.Volume;
        for (int s = 0; s < model.Populations.Count; s++)
            free -= model.Populations[s].IsTally ? 0 : IndividualPlacement.Sum(CountsOf(s));
        return free;
    }
}
