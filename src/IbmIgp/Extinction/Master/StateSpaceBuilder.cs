using IbmIgp.Compilation;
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

    /// <summary>The outcomes of pulses that may be gone through, which is under half a minute's worth.</summary>
    private const double MostPulseWork = 1e9;

    private readonly ExtinctionProblem _problem;
    private readonly Model _model;
    private readonly SwitchingNoise[] _noises;
    private readonly KnownSignals _known;
    private readonly MasterTransition[] _transitions;
    private readonly ScalarKernel _rates;
    private readonly bool[] _dependsOnTime;
    private readonly double[] _signals;
    private readonly ComputationBudget _budget;
    private readonly MomentOutcomes _moment;
    private readonly MultinomialOutcomes _placings;
    private readonly long[] _caps;
    private readonly bool _holdsAtCaps;
    private readonly int _places;

    // The present state's counts, [population × places + place], and each population's total when last asked for.
    private readonly long[] _counts;
    private readonly long[] _totals;

    // The rest of the state: each noise's place in its list, Midway, and 1 while the release is still to come.
    private readonly long[] _digits;

    private readonly StateIndex _states;
    private long _moves;

    // The row that is being filled, and the rate or event by which the chances that go into it are multiplied.
    private (TransitionMatrixBuilder Rows, double Rate, int Event) _move;

    private StateSpaceBuilder(
        ExtinctionProblem problem,
        long[] caps,
        long[] otherRadices,
        bool holdsAtCaps,
        CancellationToken cancellation
    )
    {
        _problem = problem;
        _model = problem.Model;
        _caps = caps;
        _holdsAtCaps = holdsAtCaps;
        _places = _model.Habitat.Places;
        _states = new(caps, _places, otherRadices);
        _noises = [.. _model.Signals.OfType<SwitchingNoise>()];
        _known = new(_model);
        _transitions = MasterTransition.AllOf(_model);
        _dependsOnTime = Array.ConvertAll(_transitions, transition => _known.Varies(transition.Rate));
        // A rate that changes with time may be positive whenever the event has someone to happen to.
        var rates = _transitions.Select((transition, e) => _dependsOnTime[e] ? transition.Ways : transition.Rate);
        _rates = new(RateNames(_model), [.. rates]);
        _digits = new long[otherRadices.Length];
        _counts = new long[caps.Length * _places];
        _totals = new long[caps.Length];
        _signals = new double[_model.SignalValueCount];
        _budget = new(MostPulseWork, cancellation);
        _placings = new(_model, _counts, _budget);
        var outcomes = new PulseOutcomes(_model, _counts, new(caps, _places), _budget, AddPastCap);
        _moment = new(_model, _counts, _signals, outcomes, AddOutcome);
    }

    /// <summary>
    /// 0, but between two groups of pulses at one time. There no time passes and nothing is lost, and it is 1 more than
    /// the set of pulses with `when` alone that are spent.
    /// </summary>
    private ref long Midway => ref _digits[^2];

    private bool IsWatched => _digits[^1] == 0 && Midway == 0;

    /// <summary>Each way in which a pulse can come at random, with its rate.</summary>
    private (PulseGroup Group, double Rate)[] Strikes =>
        field ??= [
            .. from pulse in _model.Pulses.Index()
            from way in pulse.Item.Strikes()
            where way.Rate > 0
            select (PulseGroup.Alone(pulse.Index) with { Strike = way.Strike }, way.Rate),
        ];

    /// <param name="problem">Its model is well mixed or has patches, and any noise switches.</param>
    /// <param name="caps">The largest total of each population that is followed; 0 leaves a tally out.</param>
    /// <param name="cancellation">Stops the search.</param>
    /// <param name="holdsAtCaps">Whether individuals beyond a cap are dropped, and the process goes on.</param>
    /// <returns>Null if there are too many states or moves.</returns>
    public static MarkovStateSpace? Explore(
        ExtinctionProblem problem,
        long[] caps,
        CancellationToken cancellation,
        bool holdsAtCaps = false
    )
    {
        var timetable = MasterEquationPulseTimes.Of(problem);
        int triggered = problem.Model.Pulses.Count(pulse => pulse.Timing is TriggeredTiming);
        if (triggered > MomentOutcomes.MostTriggered)
            return null;
        long[] otherRadices =
        [
            .. problem.Model.Signals.OfType<SwitchingNoise>().Select(noise => noise.Values.Length),
            timetable.TrueForAll(due => due.Group.IsFirst) ? 1 : 1 + (1L << triggered),
            problem.ReleaseTime is null ? 1 : 2,
        ];
        if (!StateIndex.Fits(caps, problem.Model.Habitat.Places, otherRadices))
            return null;
        return new StateSpaceBuilder(problem, caps, otherRadices, holdsAtCaps, cancellation).Explore(timetable);
    }

    /// <summary>
    /// The names in a transition's rate, but for the time and series, in the order of
    /// <see cref="MarkovStateSpace.Columns"/>.
    /// </summary>
    public static string[] RateNames(Model model) =>
        [.. CountExpressions.Names(model), .. model.Signals.OfType<SwitchingNoise>().Select(noise => noise.Name)];

    private MarkovStateSpace? Explore(List<(double Time, PulseGroup Group)> timetable)
    {
        _digits[^1] = _problem.ReleaseTime is null ? 0 : 1;
        Midway = timetable is [{ Group.IsFirst: false }, ..] ? 1 : 0;
        var start = new TransitionMatrixBuilder();
        PlaceIndividuals(0, 1, chance => AddInitialStates(start, 0, chance));
        // Pulses at the start may end every history, and a space needs a state.
        if (_states.Count == 0)
            PlaceIndividuals(0, 1, _ => CurrentStateIndex());
        if (!_budget.Spend(0))
            return null;
        var jumps = new TransitionMatrixBuilder();
        var pulses = timetable
            .Select(due => due.Group)
            .Distinct()
            .ToDictionary(group => group, _ => new TransitionMatrixBuilder());
        var values = new double[_counts.Length + _noises.Length];
        var rates = new double[_transitions.Length];
        for (int state = 0; state < _states.Count; state++)
        {
            Decode(state, values);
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
            if (_states.Count > MostStates || !_budget.Spend(0))
                return null;
        }

        int[] order = _states.InOrderOfKeys();
        int[] newNumbers = new int[order.Length];
        for (int i = 0; i < order.Length; i++)
            newNumbers[order[i]] = i;
        int firstCutOff = order.Length - 1 - FirstCutOff;
        var distribution = new double[firstCutOff + _model.Populations.Count];
        start.AddAllTo(distribution, newNumbers);
        var pulseChances = pulses.ToDictionary(pair => pair.Key, pair => pair.Value.Build(order, newNumbers));
        return new(
            _problem,
            _transitions,
            Columns(order),
            distribution,
            jumps.Build(order, newNumbers),
            [.. timetable.Select(due => (due.Time, pulseChances[due.Group]))]
        );
    }

    /// <summary>[counts, then noises][state], with the states in the given order.</summary>
    private double[][] Columns(int[] order)
    {
        var values = new double[_counts.Length + _noises.Length];
        var columns = Array.ConvertAll(values, _ => new double[order.Length]);
        for (int i = 0; i < order.Length; i++)
        {
            Decode(order[i], values);
            for (int digit = 0; digit < values.Length; digit++)
                columns[digit][i] = values[digit];
        }
        return columns;
    }

    /// <summary>Goes through the ways in which the populations from one on can start among the places.</summary>
    private void PlaceIndividuals(int population, double chance, Action<double> placed)
    {
        if (population == _caps.Length)
        {
            placed(chance);
            return;
        }
        long number = _caps[population] == 0 ? 0 : _model.Start.Totals[population];
        double[] densities = _model.Start.RoundedDensities[population];
        _placings.Visit(
            population,
            number,
            place => densities[place],
            chance,
            after => PlaceIndividuals(population + 1, after, placed)
        );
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
                throw _transitions[e].Error(_model, 0, values);
            if (rates[e] == 0)
                continue;
            foreach (var (changes, share) in _transitions[e].Outcomes)
            {
                foreach (var (entry, change) in changes)
                    _counts[entry] += change;
                _move = _dependsOnTime[e] ? (jumps, share, e) : (jumps, rates[e] * share, -1);
                AddChange(spent);
                foreach (var (entry, change) in changes)
                    _counts[entry] -= change;
            }
        }
    }

    private void AddSwitches(TransitionMatrixBuilder jumps, long spent)
    {
        for (int noise = 0; noise < _noises.Length; noise++)
        {
            int values = _noises[noise].Values.Length;
            long now = _digits[noise];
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
        _digits[noise] = place;
        _signals[noise] = _noises[noise].Values[place];
    }

    private void AddRandomPulses(TransitionMatrixBuilder jumps, long spent)
    {
        foreach (var (group, rate) in Strikes)
        {
            _move = (jumps, rate, -1);
            _moment.Visit(group, spent);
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
        bool isEnough =
            _problem.AtRisk.Includes(population) && _caps[population] + 1 >= _problem.EstablishmentThreshold;
        Add(isEnough && IsWatched && !_moment.HasTriggered ? Established : FirstCutOff - population, chance);
    }

    private void Add(int target, double chance)
    {
        _moves++;
        if (_moves <= MostMoves && _states.Count <= MostStates)
            _move.Rows.Add(target, _move.Rate * chance, _move.Event);
        else
            _budget.Spend(double.PositiveInfinity);
    }

    /// <summary>
    /// The loss or establishment, if the present state is one of them. It brings the totals up to date.
    /// </summary>
    private int? CurrentEnd()
    {
        MomentOutcomes.AddUp(_counts, _totals);
        if (!IsWatched)
            return null;
        long count = _problem.AtRisk.Of(_totals);
        if (count <= _problem.Threshold)
            return Lost;
        return count >= _problem.EstablishmentThreshold ? Established : null;
    }

    /// <summary>The number of the state or end that the counts and the other digits stand for.</summary>
    private int CurrentStateIndex()
    {
        if (CurrentEnd() is { } end)
            return end;
        for (int s = 0; s < _caps.Length; s++)
        {
            if (_caps[s] > 0 && _totals[s] > _caps[s])
                return _holdsAtCaps ? IndexWithoutSurplus(s) : FirstCutOff - s;
        }
        return _states.NumberOf(_counts, _digits);
    }

    /// <summary>
    /// The state that is left when those beyond a population's cap are taken from its fullest places.
    /// </summary>
    private int IndexWithoutSurplus(int population)
    {
        var own = _counts.AsSpan(population * _places, _places);
        long[] before = [.. own];
        long surplus = _totals[population] - _caps[population];
        foreach (int place in Enumerable.Range(0, _places).OrderByDescending(place => before[place]))
        {
            long dropped = Math.Min(surplus, own[place]);
            own[place] -= dropped;
            surplus -= dropped;
        }
        int index = CurrentStateIndex();
        before.CopyTo(own);
        return index;
    }

    /// <summary>Makes a state the present one, and fills in its counts and noises.</summary>
    private void Decode(int state, double[] values)
    {
        _states.Decode(state, _counts, _digits);
        for (int entry = 0; entry < _counts.Length; entry++)
            values[entry] = _counts[entry];
        for (int noise = 0; noise < _noises.Length; noise++)
            SetNoise(noise, _digits[noise]);
        Array.Copy(_signals, 0, values, _counts.Length, _noises.Length);
    }
}
