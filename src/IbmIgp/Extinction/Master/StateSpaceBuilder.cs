using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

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

    private readonly ExtinctionProblem _problem;
    private readonly Model _model;
    private readonly SwitchingNoise[] _noises;
    private readonly ScalarKernel _rates;
    private readonly bool[] _dependsOnTime;

    // A state's digits are the counts, each noise's place in its list, and 1 while the release is still to come.
    // Its key is the number that they spell, each digit having its own radix.
    private readonly long[] _radix;
    private readonly long[] _stride;
    private readonly long[] _digits;
    private readonly Dictionary<long, int> _stateOfKey = [];
    private readonly List<long> _keys = [];
    private long _moves;

    private StateSpaceBuilder(ExtinctionProblem problem, long[] radix)
    {
        _problem = problem;
        _model = problem.Model;
        _radix = radix;
        _noises = [.. _model.Noises.Cast<SwitchingNoise>()];
        _dependsOnTime = [.. _model.Events.Select(modelEvent => modelEvent.Rate.Uses(ReservedNames.Time))];
        // A rate that changes with time may be positive whenever the event has someone to happen to.
        var rates = _model.Events.Select(
            (modelEvent, e) => _dependsOnTime[e] ? _model.Propensity(modelEvent).Ways : Rate(_model, modelEvent)
        );
        _rates = new(RateNames(_model), [.. rates]);
        _stride = new long[radix.Length];
        _digits = new long[radix.Length];
        // With the longest digit first, states that a move joins lie close together, which keeps elimination cheap.
        long stride = 1;
        foreach (int digit in Enumerable.Range(0, radix.Length).OrderBy(digit => radix[digit]))
        {
            _stride[digit] = stride;
            stride *= radix[digit];
        }
    }

    /// <param name="problem">Its model is well mixed, and any noise switches.</param>
    /// <param name="caps">The largest count of each species that is followed.</param>
    /// <param name="cancellation">Stops the search.</param>
    /// <returns>Null if there are too many states or moves.</returns>
    public static MarkovStateSpace? Explore(ExtinctionProblem problem, long[] caps, CancellationToken cancellation)
    {
        long[] radix =
        [
            .. caps.Select(cap => cap + 1),
            .. problem.Model.Noises.Select(noise => ((SwitchingNoise)noise).Values.Length),
            problem.ReleaseTime is null ? 1 : 2,
        ];
        double possibleKeys = radix.Aggregate(1.0, (product, one) => product * one);
        if (possibleKeys > MostKeys)
            return null;
        return new StateSpaceBuilder(problem, radix).Explore(cancellation);
    }

    /// <summary>
    /// The names in a <see cref="Rate"/>, but for the time, in the order of <see cref="MarkovStateSpace.Columns"/>.
    /// </summary>
    public static string[] RateNames(Model model) =>
        [.. model.PopulationNames, .. model.Noises.Select(noise => noise.Name)];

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

    private MarkovStateSpace? Explore(CancellationToken cancellation)
    {
        _model.Start.Totals.CopyTo(_digits, 0);
        _digits[^1] = _radix[^1] - 1;
        List<(int State, double Chance)> start = [];
        AddInitialStates(start, 0, 1);
        var timetable = MasterEquationPulseTimes.Of(_problem);
        var jumps = new TransitionMatrixBuilder();
        var pulses = timetable
            .Select(due => due.Group)
            .Distinct()
            .ToDictionary(group => group, _ => new TransitionMatrixBuilder());
        var values = new double[_digits.Length - 1];
        var rates = new double[_model.Events.Count];
        for (int state = 0; state < _keys.Count; state++)
        {
            cancellation.ThrowIfCancellationRequested();
            Decode(_keys[state], values);
            _rates.Run(values, rates);
            AddEvents(jumps, values, rates);
            AddSwitches(jumps);
            AddRandomPulses(jumps);
            jumps.EndRow();
            foreach (var (group, chances) in pulses)
                AddTimedPulses(chances, group);
            if (_keys.Count > MostStates || _moves > MostMoves)
                return null;
        }

        int[] order = [.. Enumerable.Range(0, _keys.Count).OrderBy(state => _keys[state])];
        int[] newNumbers = new int[order.Length];
        for (int i = 0; i < order.Length; i++)
            newNumbers[order[i]] = i;
        int firstCutOff = order.Length - 1 - FirstCutOff;
        var distribution = new double[firstCutOff + _model.Populations.Count];
        foreach (var (state, chance) in start)
            distribution[newNumbers[state]] = chance;
        var pulseChances = pulses.ToDictionary(pair => pair.Key, pair => pair.Value.Build(order, newNumbers));
        return new(
            _problem,
            Columns(order),
            distribution,
            jumps.Build(order, newNumbers),
            [.. timetable.Select(due => (due.Time, pulseChances[due.Group]))]
        );
    }

    /// <summary>[species, then noises][state], with the states in the given order.</summary>
    private double[][] Columns(int[] order)
    {
        var values = new double[_digits.Length - 1];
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
    private void AddInitialStates(List<(int State, double Chance)> start, int noise, double chance)
    {
        if (noise == _noises.Length)
        {
            start.Add((CurrentStateIndex(), chance));
            return;
        }
        var leavingRates = _noises[noise].LeavingRates;
        double totalStay = leavingRates.Sum(rate => 1 / rate);
        foreach (var (value, rate) in leavingRates.Index())
        {
            _digits[_model.Populations.Count + noise] = value;
            AddInitialStates(start, noise + 1, chance / rate / totalStay);
        }
    }

    private void AddEvents(TransitionMatrixBuilder jumps, double[] values, double[] rates)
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
            if (_dependsOnTime[e])
                Add(jumps, weight: 0, eventIndex: e);
            else
                Add(jumps, rates[e]);
            for (int s = 0; s < change.Length; s++)
                _digits[s] -= change[s];
        }
    }

    private void AddSwitches(TransitionMatrixBuilder jumps)
    {
        for (int noise = 0; noise < _noises.Length; noise++)
        {
            int digit = _model.Populations.Count + noise;
            int values = _noises[noise].Values.Length;
            long now = _digits[digit];
            for (int step = 1; step < values; step++)
            {
                _digits[digit] = (now + step) % values;
                Add(jumps, _noises[noise].LeavingRates[now] / (values - 1));
            }
            _digits[digit] = now;
        }
    }

    private void AddRandomPulses(TransitionMatrixBuilder jumps)
    {
        for (int pulse = 0; pulse < _model.Pulses.Count; pulse++)
        {
            double rate = _model.Pulses[pulse].Timing.RandomRate;
            if (rate > 0)
                PulseOutcomes.Visit(_model, [pulse], _digits, chance => Add(jumps, rate * chance));
        }
    }

    private void AddTimedPulses(TransitionMatrixBuilder chances, PulseGroup group)
    {
        long waiting = _digits[^1];
        _digits[^1] = group.Releases ? 0 : waiting;
        // The release comes once, so it never meets a state from after it.
        if (!group.Releases || waiting == 1)
            PulseOutcomes.Visit(_model, group.Pulses, _digits, chance => Add(chances, chance));
        _digits[^1] = waiting;
        chances.EndRow();
    }

    private void Add(TransitionMatrixBuilder rows, double weight, int eventIndex = -1)
    {
        _moves++;
        if (_moves <= MostMoves)
            rows.Add(CurrentStateIndex(), weight, eventIndex);
    }

    /// <summary>The number of the state or end that the digits stand for.</summary>
    private int CurrentStateIndex()
    {
        long count = _digits[_problem.Species];
        bool isReleased = _digits[^1] == 0;
        if (isReleased && count <= _problem.Threshold)
            return Lost;
        if (isReleased && count >= _problem.EstablishmentThreshold)
            return Established;
        long key = 0;
        for (int digit = 0; digit < _digits.Length; digit++)
        {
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
            values[species + noise] = _noises[noise].Values[_digits[species + noise]];
    }
}
