using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Series;

namespace IbmIgp.Extinction.Master;

/// <summary>Finds the <see cref="MarkovStateSpace"/> by following every move from the start.</summary>
internal sealed class StateSpaceBuilder
{
    public const int MostStates = 300_000;
    public const int MostMoves = 20_000_000;

    // Until the states are counted, the ends are numbered downwards.
    private const int Lost = -1;
    private const int Established = -2;
    private const int FirstCutOff = -4;

    /// <summary>A state's key must fit in a long.</summary>
    private const double MostKeys = 4e18;

    /// <summary>The outcomes of pulses that may be gone through, which is under half a minute's worth.</summary>
    private const double MostPulseWork = 1e9;

    private readonly ExtinctionProblem _problem;
    private readonly Model _model;
    private readonly SwitchingNoise[] _noises;
    private readonly KnownSignals _known;
    private readonly ScalarKernel _rates;
    private readonly bool[] _dependsOnTime;
    private readonly double[] _signals;
    private readonly ComputationBudget _budget;
    private readonly MomentOutcomes _moment;

    // A state's digits are the counts, each noise's place in its list, Midway, and 1 while the release is still to
    // come. Its key is the number that they spell, each digit having its own radix. A digit whose radix is 1 is left
    // out.
    private readonly long[] _radix;
    private readonly long[] _stride;
    private readonly long[] _digits;
    private readonly Dictionary<long, int> _stateOfKey = [];
    private readonly List<long> _keys = [];
    private long _moves;

    // The row that is being filled, and the rate or event by which the chances that go into it are multiplied.
    private (TransitionMatrixBuilder Rows, double Rate, int Event) _move;

    private StateSpaceBuilder(ExtinctionProblem problem, long[] caps, long[] radix, CancellationToken cancellation)
    {
        _problem = problem;
        _model = problem.Model;
        _radix = radix;
        _noises = [.. _model.Signals.OfType<SwitchingNoise>()];
        _known = new(_model);
        _dependsOnTime = [.. _model.Events.Select(modelEvent => _known.Varies(modelEvent.Rate))];
        // A rate that changes with time may be positive whenever the event has someone to happen to.
        var rates = _model.Events.Select(
            (modelEvent, e) => _dependsOnTime[e] ? _model.Propensity(modelEvent).Ways : Rate(_model, modelEvent)
        );
        _rates = new(RateNames(_model), [.. rates]);
        _stride = new long[radix.Length];
        _digits = new long[radix.Length];
        _signals = new double[_model.SignalValueCount];
        _budget = new(MostPulseWork, cancellation);
        var outcomes = new PulseOutcomes(_model, _digits, new(caps), _budget, AddPastCap);
        _moment = new(_model, _digits, _signals, outcomes, AddOutcome);
        // With the longest digit first, states that a move joins lie close together, which keeps elimination cheap.
        long stride = 1;
        foreach (int digit in Enumerable.Range(0, radix.Length).OrderBy(digit => radix[digit]))
        {
            _stride[digit] = stride;
            stride *= radix[digit];
        }
    }

    /// <summary>
    /// 0, but between two groups of pulses at one time. There no time passes and nothing is lost, and it is 1 more than
    /// the set of pulses with `when` alone that are spent.
    /// </summary>
    private ref long Midway => ref _digits[^2];

    private bool IsWatched => _digits[^1] == 0 && Midway == 0;

    /// <param name="problem">Its model is well mixed, and any noise switches.</param>
    /// <param name="caps">The largest count of each population that is followed; 0 leaves a tally out.</param>
    /// <param name="cancellation">Stops the search.</param>
    /// <returns>Null if there are too many states or moves.</returns>
    public static MarkovStateSpace? Explore(ExtinctionProblem problem, long[] caps, CancellationToken cancellation)
    {
        var timetable = MasterEquationPulseTimes.Of(problem);
        int triggered = problem.Model.Pulses.Count(pulse => pulse.Timing is TriggeredTiming);
        if (triggered > MomentOutcomes.MostTriggered)
            return null;
        long[] radix =
        [
            .. caps.Select(cap => cap + 1),
            .. problem.Model.Signals.OfType<SwitchingNoise>().Select(noise => noise.Values.Length),
            timetable.TrueForAll(due => due.Group.IsFirst) ? 1 : 1 + (1L << triggered),
            problem.ReleaseTime is null ? 1 : 2,
        ];
        double possibleKeys = radix.Aggregate(1.0, (product, one) => product * one);
        if (possibleKeys > MostKeys)
            return null;
        return new StateSpaceBuilder(problem, caps, radix, cancellation).Explore(timetable);
    }

    /// <summary>
    /// The names in a <see cref="Rate"/>, but for the time and series, in the order of
    /// <see cref="MarkovStateSpace.Columns"/>.
    /// </summary>
    public static string[] RateNames(Model model) =>
        [.. model.PopulationNames, .. model.Signals.OfType<SwitchingNoise>().Select(noise => noise.Name)];

    /// <summary>An event's rate, in terms of counts.</summary>
    public static Expr Rate(Model model, ModelEvent modelEvent)
    {
        var (k, ways) = model.Propensity(modelEvent);
        return Expr.If(ways > 0, k * ways, 0);
    }

    public static SimulationException BadRate(Model model, int eventIndex, double time, double[] values)
    {
        int species = model.Populations.Count;
        var diagnosis = new RateDiagnosis(model, time, values[..species], values[species..])
        {
            Setting = " in a state that the master equation can reach",
        };
        return diagnosis.EventError(model.Events[eventIndex]);
    }

    private MarkovStateSpace? Explore(List<(double Time, PulseGroup Group)> timetable)
    {
        _model.Start.Totals.CopyTo(_digits, 0);
        _digits[^1] = _radix[^1] - 1;
        Midway = timetable is [{ Group.IsFirst: false }, ..] ? 1 : 0;
        var start = new TransitionMatrixBuilder();
        AddInitialStates(start, 0, 1);
        if (_keys.Count == 0)
            CurrentStateIndex();
        var jumps = new TransitionMatrixBuilder();
        var pulses = timetable
            .Select(due => due.Group)
            .Distinct()
            .ToDictionary(group => group, _ => new TransitionMatrixBuilder());
        var values = new double[_digits.Length - 2];
        var rates = new double[_model.Events.Count];
        for (int state = 0; state < _keys.Count; state++)
        {
            Decode(_keys[state], values);
            long spent = Midway == 0 ? _moment.Holding() : Midway - 1;
            if (Midway == 0)
            {
                _rates.Run(values, rates);
                AddEvents(jumps, values, rates, spent);
                AddSwitches(jumps, spent);
                AddRandomPulses(jumps, spent);
            }
            jumps.EndRow();
            foreach (var (group, chances) in pulses)
                AddTimedPulses(chances, group, spent);
            if (_keys.Count > MostStates || !_budget.Spend(0))
                return null;
        }

        int[] order = [.. Enumerable.Range(0, _keys.Count).OrderBy(state => _keys[state])];
        int[] newNumbers = new int[order.Length];
        for (int i = 0; i < order.Length; i++)
            newNumbers[order[i]] = i;
        int firstCutOff = order.Length - 1 - FirstCutOff;
        var distribution = new double[firstCutOff + _model.Populations.Count];
        start.AddAllTo(distribution, newNumbers);
        var pulseChances = pulses.ToDictionary(pair => pair.Key, pair => pair.Value.Build(order, newNumbers));
        return new(
            _problem,
            Columns(order),
            distribution,
            jumps.Build(order, newNumbers),
            [.. timetable.Select(due => (due.Time, pulseChances[due.Group]))]
        );
    }

    /// <summary>[populations, then noises][state], with the states in the given order.</summary>
    private double[][] Columns(int[] order)
    {
        var values = new double[_digits.Length - 2];
        var columns = Array.ConvertAll(values, _ => new double[order.Length]);
        for (int i = 0; i < order.Length; i++)
        {
            Decode(_keys[order[i]], values);
            for (int digit = 0; digit < values.Length; digit++)
                columns[digit][i] = values[digit];
        }
        return columns;
    }

    /// <summary>Each noise starts from its stationary law, which goes as 1 / the leaving rate.</summary>
    private void AddInitialStates(TransitionMatrixBuilder start, int noise, double chance)
    {
        if (noise == _noises.Length)
        {
            _move = (start, chance, -1);
            AddChange(spent: 0);
            return;
        }
        var leavingRates = _noises[noise].LeavingRates;
        double totalStay = leavingRates.Sum(rate => 1 / rate);
        foreach (var (value, rate) in leavingRates.Index())
        {
            SetNoise(noise, value);
            AddInitialStates(start, noise + 1, chance / rate / totalStay);
        }
    }

    private void AddEvents(TransitionMatrixBuilder jumps, double[] values, double[] rates, long spent)
    {
        for (int e = 0; e < rates.Length; e++)
        {
            if (!(rates[e] >= 0 && double.IsFinite(rates[e])))
                throw BadRate(_model, e, 0, values);
            int[] change = _model.Events[e].Change;
            if (rates[e] == 0 || !change.AsSpan().ContainsAnyExcept(0))
                continue;
            for (int s = 0; s < change.Length; s++)
                _digits[s] += change[s];
            _move = _dependsOnTime[e] ? (jumps, 1, e) : (jumps, rates[e], -1);
            AddChange(spent);
            for (int s = 0; s < change.Length; s++)
                _digits[s] -= change[s];
        }
    }

    private void AddSwitches(TransitionMatrixBuilder jumps, long spent)
    {
        for (int noise = 0; noise < _noises.Length; noise++)
        {
            int values = _noises[noise].Values.Length;
            long now = _digits[_model.Populations.Count + noise];
            for (int step = 1; step < values; step++)
            {
                SetNoise(noise, (now + step) % values);
                _move = (jumps, _noises[noise].LeavingRates[now] / (values - 1), -1);
                AddChange(spent);
            }
            SetNoise(noise, now);
        }
    }

    private void SetNoise(int noise, long place)
    {
        _digits[_model.Populations.Count + noise] = place;
        _signals[noise] = _noises[noise].Values[place];
    }

    private void AddRandomPulses(TransitionMatrixBuilder jumps, long spent)
    {
        for (int pulse = 0; pulse < _model.Pulses.Count; pulse++)
        {
            _move = (jumps, _model.Pulses[pulse].Timing.RandomRate, -1);
            if (_move.Rate > 0)
                _moment.Visit(PulseGroup.Alone(pulse), spent);
        }
    }

    private void AddTimedPulses(TransitionMatrixBuilder chances, PulseGroup group, long spent)
    {
        long waiting = _digits[^1];
        long midway = Midway;
        // The release comes once, so it never meets a state from after it.
        if ((!group.Releases || waiting == 1) && group.IsFirst == (midway == 0))
        {
            _digits[^1] = group.Releases ? 0 : waiting;
            Midway = group.IsLast ? 0 : 1;
            _move = (chances, 1, -1);
            _known.ForPulse(group.Time, _signals);
            _moment.Visit(group, spent);
        }
        _digits[^1] = waiting;
        Midway = midway;
        chances.EndRow();
    }

    /// <summary>
    /// Adds the state that the start, an event or a switch leads to, or all that pulses then make of it.
    /// </summary>
    private void AddChange(long spent)
    {
        if (_moment.HasTriggered && Midway == 0 && CurrentEnd() is null)
            _moment.Visit(PulseGroup.Alone(), spent);
        else
            Add(CurrentStateIndex(), 1);
    }

    private void AddOutcome(double chance, long spent)
    {
        if (Midway != 0)
            Midway = 1 + spent;
        Add(CurrentStateIndex(), chance);
    }

    /// <summary>A count past its cap is not known, but may be enough for establishment if no pulse follows.</summary>
    private void AddPastCap(int population, double chance)
    {
        bool isEnough = _problem.AtRisk.Includes(population) && _radix[population] >= _problem.EstablishmentThreshold;
        Add(isEnough && IsWatched && !_moment.HasTriggered ? Established : FirstCutOff - population, chance);
    }

    private void Add(int target, double chance)
    {
        _moves++;
        if (_moves <= MostMoves)
            _move.Rows.Add(target, _move.Rate * chance, _move.Event);
        else
            _budget.Spend(double.PositiveInfinity);
    }

    /// <summary>The loss or establishment, if the digits stand for one of them.</summary>
    private int? CurrentEnd()
    {
        if (!IsWatched)
            return null;
        long count = _problem.AtRisk.Of(_digits);
        if (count <= _problem.Threshold)
            return Lost;
        return count >= _problem.EstablishmentThreshold ? Established : null;
    }

    /// <summary>The number of the state or end that the digits stand for.</summary>
    private int CurrentStateIndex()
    {
        if (CurrentEnd() is { } end)
            return end;
        long key = 0;
        for (int digit = 0; digit < _digits.Length; digit++)
        {
            if (_radix[digit] == 1)
                continue;
            if (_digits[digit] >= _radix[digit])
                return FirstCutOff - digit;
            key += _digits[digit] * _stride[digit];
        }
        if (_stateOfKey.TryGetValue(key, out int state))
            return state;
        _stateOfKey[key] = _keys.Count;
        _keys.Add(key);
        return _keys.Count - 1;
    }

    /// <summary>Sets the digits from a key, and fills in the counts and signals that they stand for.</summary>
    private void Decode(long key, double[] values)
    {
        for (int digit = 0; digit < _digits.Length; digit++)
            _digits[digit] = key / _stride[digit] % _radix[digit];
        int species = _model.Populations.Count;
        for (int s = 0; s < species; s++)
            values[s] = _digits[s];
        for (int noise = 0; noise < _noises.Length; noise++)
            SetNoise(noise, _digits[species + noise]);
        Array.Copy(_signals, 0, values, species, _noises.Length);
    }
}
