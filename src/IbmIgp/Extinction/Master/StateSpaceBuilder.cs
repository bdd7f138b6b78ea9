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
    private const int Lost = -1,
        Established = -2,
        FirstCutOff = -4;

    private readonly ExtinctionProblem _problem;
    private readonly Model _model;
    private readonly SwitchingNoise[] _noises;
    private readonly ScalarKernel _rates;
    private readonly bool[] _dependsOnTime;

    // A state's digits are the counts, each noise's place in its list, and 1 while the release is still to come.
    private readonly long[] _radix,
        _stride,
        _digits;
    private readonly Dictionary<long, int> _found = [];
    private readonly List<long> _keys = [];
    private long _moves;

    private StateSpaceBuilder(ExtinctionProblem question, long[] radix)
    {
        _problem = question;
        _model = question.Model;
        _radix = radix;
        _noises = [.. _model.Noises.Cast<SwitchingNoise>()];
        _dependsOnTime = [.. _model.Events.Select(happening => happening.Rate.Uses(ReservedNames.Time))];
        // A rate that changes with time may be positive whenever the event has someone to happen to.
        _rates = new(
            RateNames(_model),
            [
                .. _model.Events.Select(
                    (happening, e) => _dependsOnTime[e] ? _model.Propensity(happening).Ways : Rate(_model, happening)
                ),
            ]
        );
        _stride = new long[radix.Length];
        _digits = new long[radix.Length];
        // With the longest digit first, states that a move joins lie close together, which keeps elimination cheap.
        long stride = 1;
        foreach (int digit in Enumerable.Range(0, radix.Length).OrderBy(digit => radix[digit]))
        {
            _stride[digit] = stride;
            stride = stride * radix[digit];
        }
    }

    /// <param name="question">Its model is well mixed, and any noise switches.</param>
    /// <param name="caps">The largest count of each species that is followed.</param>
    /// <param name="cancellation">Stops the search.</param>
    /// <returns>Null if there are too many states or moves.</returns>
    public static MarkovStateSpace? Explore(ExtinctionProblem question, long[] caps, CancellationToken cancellation)
    {
        long[] radix =
        [
            .. caps.Select(cap => cap + 1),
            .. question.Model.Noises.Select(noise => ((SwitchingNoise)noise).Values.Length),
            question.ReleaseTime is null ? 1 : 2,
        ];
        return radix.Aggregate(1.0, (product, one) => product * one) > 4e18
            ? null
            : new StateSpaceBuilder(question, radix).Explore(cancellation);
    }

    /// <summary>
    /// The names in a <see cref="Rate"/>, but for the time, in the order of <see cref="MarkovStateSpace.Columns"/>.
    /// </summary>
    public static string[] RateNames(Model model) =>
        [.. model.SpeciesNames, .. model.Noises.Select(noise => noise.Name)];

    /// <summary>An event's rate, in terms of counts.</summary>
    public static Expr Rate(Model model, ModelEvent happening)
    {
        var (k, ways) = model.Propensity(happening);
        return Expr.If(ways > 0, k * ways, 0);
    }

    public static SimulationException BadRate(Model model, int happening, double time, double[] values)
    {
        int species = model.Species.Count;
        var diagnosis = new RateDiagnosis(model, time, values[..species], values[species..])
        {
            Setting = " in a state that the master equation can reach",
        };
        return diagnosis.EventError(model.Events[happening]);
    }

    private MarkovStateSpace? Explore(CancellationToken cancellation)
    {
        _model.Start.Totals.CopyTo(_digits, 0);
        _digits[^1] = _radix[^1] - 1;
        var start = InitialStates(0, 1).ToList();
        var timetable = PulseTimetable.Of(_problem);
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
            AddEnvironment(jumps);
            jumps.EndRow();
            foreach (var (group, chances) in pulses)
                AddPulses(chances, group);
            if (_keys.Count > MostStates || _moves > MostMoves)
                return null;
        }
        int[] order = [.. Enumerable.Range(0, _keys.Count).OrderBy(state => _keys[state])];
        int[] place = new int[order.Length];
        var columns = Array.ConvertAll(values, _ => new double[order.Length]);
        for (int i = 0; i < order.Length; i++)
        {
            place[order[i]] = i;
            Decode(_keys[order[i]], values);
            for (int digit = 0; digit < values.Length; digit++)
                columns[digit][i] = values[digit];
        }
        var distribution = new double[order.Length + 3 + _model.Species.Count];
        foreach (var (state, chance) in start)
            distribution[place[state]] = chance;
        var sorted = pulses.ToDictionary(pair => pair.Key, pair => pair.Value.Sorted(order, place));
        return new(
            _problem,
            columns,
            distribution,
            jumps.Sorted(order, place),
            [.. timetable.Select(due => (due.Time, sorted[due.Group]))]
        );
    }

    /// <summary>Each noise starts from its stationary law, which goes as 1 / the leaving rate.</summary>
    private IEnumerable<(int State, double Chance)> InitialStates(int noise, double chance) =>
        noise == _noises.Length
            ? [(CurrentStateIndex(), chance)]
            : _noises[noise]
                .LeavingRates.SelectMany(
                    (rate, value) =>
                    {
                        _digits[_model.Species.Count + noise] = value;
                        return InitialStates(
                            noise + 1,
                            chance / rate / _noises[noise].LeavingRates.Sum(other => 1 / other)
                        );
                    }
                );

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
            Add(jumps, _dependsOnTime[e] ? 0 : rates[e], _dependsOnTime[e] ? e : -1);
            for (int s = 0; s < change.Length; s++)
                _digits[s] -= change[s];
        }
    }

    private void AddEnvironment(TransitionMatrixBuilder jumps)
    {
        for (int noise = 0; noise < _noises.Length; noise++)
        {
            int digit = _model.Species.Count + noise;
            int values = _noises[noise].Values.Length;
            long now = _digits[digit];
            for (int step = 1; step < values; step++)
            {
                _digits[digit] = (now + step) % values;
                Add(jumps, _noises[noise].LeavingRates[now] / (values - 1));
            }
            _digits[digit] = now;
        }
        for (int pulse = 0; pulse < _model.Pulses.Count; pulse++)
        {
            double rate = _model.Pulses[pulse].Timing.RandomRate;
            if (rate > 0)
                PulseOutcomes.Visit(_model, [pulse], _digits, chance => Add(jumps, rate * chance));
        }
    }

    private void AddPulses(TransitionMatrixBuilder chances, PulseGroup group)
    {
        long waiting = _digits[^1];
        _digits[^1] = group.Releases ? 0 : waiting;
        // The release comes once, so it never meets a state from after it.
        if (!group.Releases || waiting == 1)
            PulseOutcomes.Visit(_model, group.Pulses, _digits, chance => Add(chances, chance));
        _digits[^1] = waiting;
        chances.EndRow();
    }

    private void Add(TransitionMatrixBuilder rows, double weight, int happening = -1)
    {
        if (++_moves <= MostMoves)
            rows.Add(CurrentStateIndex(), weight, happening);
    }

    /// <summary>The number of the state or end that the digits stand for.</summary>
    private int CurrentStateIndex()
    {
        long count = _digits[_problem.Species];
        long key = 0;
        if (_digits[^1] == 0 && (count <= _problem.Threshold || count >= _problem.EstablishmentThreshold))
            return count <= _problem.Threshold ? Lost : Established;
        for (int digit = 0; digit < _digits.Length; digit++)
        {
            if (_digits[digit] >= _radix[digit])
                return FirstCutOff - digit;
            key += _digits[digit] * _stride[digit];
        }
        if (_found.TryGetValue(key, out int state))
            return state;
        _keys.Add(key);
        return _found[key] = _keys.Count - 1;
    }

    private void Decode(long key, double[] values)
    {
        for (int digit = 0; digit < _digits.Length; digit++)
            _digits[digit] = key / _stride[digit] % _radix[digit];
        for (int digit = 0; digit < values.Length; digit++)
            values[digit] =
                digit < _model.Species.Count
                    ? _digits[digit]
                    : _noises[digit - _model.Species.Count].Values[_digits[digit]];
    }

    /// <summary>Moves in the order in which their states were found.</summary>
    private sealed class TransitionMatrixBuilder
    {
        private readonly List<int> _starts = [0];
        private readonly List<(int Target, int Event, double Weight)> _moves = [];

        public void Add(int target, double weight, int happening) => _moves.Add((target, happening, weight));

        public void EndRow() => _starts.Add(_moves.Count);

        public SparseTransitionMatrix Sorted(int[] order, int[] place)
        {
            var sorted = new SparseTransitionMatrix(
                new int[order.Length + 1],
                new int[_moves.Count],
                new double[_moves.Count],
                new int[_moves.Count]
            );
            for (int i = 0, next = 0; i < order.Length; sorted.RowStarts[++i] = next)
            {
                for (int move = _starts[order[i]]; move < _starts[order[i] + 1]; move++, next++)
                {
                    (int target, sorted.Events[next], sorted.Weights[next]) = _moves[move];
                    sorted.Targets[next] = target >= 0 ? place[target] : order.Length - 1 - target;
                }
            }
            return sorted;
        }
    }
}
