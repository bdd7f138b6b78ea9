using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// The upper bounds that events are proposed at, valid until <see cref="WindowEnd"/> or the next change of the signals.
/// A site proposes at the rate of its state, looks at one neighbour, and then falls into one of the slots for that pair
/// of states.
/// </summary>
internal sealed class LatticeRateBounds
{
    private const int MostUnboundedSteps = 16;

    private readonly Model _model;
    private readonly LatticeGeometry _geometry;
    private readonly List<(
        NeighbourhoodRateTable Rate,
        double[] Values,
        double[] Lows,
        double[] Highs,
        LatticeEventSlot[] Slots
    )> _events = [];
    private readonly int _states;
    private int _unboundedSteps;

    public LatticeRateBounds(Model model, LatticeGeometry geometry, IReadOnlyList<NeighbourhoodRateTable> rates)
    {
        _model = model;
        _geometry = geometry;
        _states = model.Populations.Count + 1;
        Scalars = new double[2 + model.Signals.Count];
        RateOfState = new double[_states];
        var placed = new List<(int Own, int Seen, LatticeEventSlot Slot)>();
        foreach (var rate in rates)
        {
            var values = new double[rate.Possible.Length];
            var places = ProposersOf(rate)
                .Select(place => (place.Own, place.Seen, Slot: new LatticeEventSlot(place.Role, rate, values)))
                .ToList();
            placed.AddRange(places);
            _events.Add(
                (
                    rate,
                    values,
                    new double[values.Length],
                    rate.UsesTime ? new double[values.Length] : values,
                    [.. places.Select(place => place.Slot)]
                )
            );
        }
        // Two individuals each propose their swap, so each does at half the rate.
        double stirring = model.Habitat.Stirring;
        for (int own = 1; own < _states && stirring > 0; own++)
        {
            foreach (int seen in Enumerable.Range(0, _states).Where(seen => seen != own))
                placed.Insert(
                    0,
                    (
                        own,
                        seen,
                        new(LatticeProposerRole.Stirrer, null, [seen == 0 ? stirring : stirring / 2])
                        {
                            RateBound = seen == 0 ? stirring : stirring / 2,
                            IsAlwaysAccepted = geometry.FewestNeighbours == geometry.MostNeighbours,
                        }
                    )
                );
        }
        // No site is in the state of a tally, so its total must not make proposals.
        placed.RemoveAll(place => place.Own > 0 && model.Populations[place.Own - 1].IsTally);
        var byOwner = placed.ToLookup(place => place.Own);
        Slots =
        [
            .. Enumerable
                .Range(0, _states * _states)
                .Select(pair =>
                    byOwner[pair / _states]
                        .Where(place => place.Seen < 0 || place.Seen == pair % _states)
                        .Select(place => place.Slot)
                        .ToArray()
                ),
        ];
        Table = new(Slots, _states);
    }

    /// <summary>[own state × states + the state seen].</summary>
    public LatticeEventSlot[][] Slots { get; }

    public SitePairOutcomeTable Table { get; }
    public double[] RateOfState { get; }
    public double GreatestRate { get; private set; }

    /// <summary>The time, the window's end and the signals.</summary>
    public double[] Scalars { get; }

    public Span<double> Signals => Scalars.AsSpan(2);
    public double WindowStart { get; private set; }
    public double WindowEnd { get; private set; }

    /// <summary>
    /// Opens a window, as long as it can be while its bounds stay within about a quarter of the rates.
    /// </summary>
    public void OpenWindow(double time)
    {
        WindowStart = time;
        WindowEnd = double.PositiveInfinity;
        Scalars[0] = time;
        foreach (var (rate, values, _, _, _) in _events)
            rate.Evaluate(Scalars, values, 0, values.Length);
        for (double length = _model.Run.Until / 16; _events.Exists(one => one.Rate.UsesTime); length /= 2)
        {
            WindowEnd = Math.Max(time + length, Math.BitIncrement(time));
            Scalars[1] = WindowEnd;
            var (most, slack) = BoundOverWindow();
            if (
                most < IntervalArithmetic.Unbounded
                && (slack <= 0.25 * most || slack * _model.Rectangle.Cells * length < 100)
            )
            {
                _unboundedSteps = 0;
                break;
            }
            // Nothing happens within one step of a double, and a rate that goes bad there is named in the next window.
            if (WindowEnd == Math.BitIncrement(time))
            {
                _unboundedSteps++;
                if (_unboundedSteps <= MostUnboundedSteps)
                {
                    _events.ForEach(one => one.Values.CopyTo(one.Highs, 0));
                    break;
                }
            }
            if (length < 1e-20 * _model.Run.Until)
                throw new SimulationException(
                    $"Just after t = {NumberText.Short(time, 6)}, a rate that depends on t "
                        + "has no finite bound. Look for a division by zero."
                );
        }
        foreach (var (rate, _, _, highs, slots) in _events)
        {
            foreach (var slot in slots)
                SetRateBound(slot, rate, highs);
        }
        Array.Clear(RateOfState);
        for (int pair = 0; pair < Slots.Length; pair++)
            RateOfState[pair / _states] = Math.Max(
                RateOfState[pair / _states],
                Slots[pair].Sum(slot => slot.RateBound)
            );
        GreatestRate = RateOfState.Max();
        Table.UpdateStarts();
    }

    /// <summary>Seen is -1 where the neighbour looked at does not matter.</summary>
    private IEnumerable<(int Own, int Seen, LatticeProposerRole Role)> ProposersOf(NeighbourhoodRateTable rate) =>
        rate.Actor == 0 && rate.Partner > 0 ? [(rate.Partner, 0, LatticeProposerRole.Partner)]
        : rate.Actor == 0 && rate.DependsOnNeighbours
            ?
            [
                (0, 0, LatticeProposerRole.IsolatedEmptySite),
                .. Enumerable.Range(1, _states - 1).Select(own => (own, 0, LatticeProposerRole.OccupiedNeighbour)),
            ]
        : [(rate.Actor, rate.Partner, LatticeProposerRole.Actor)];

    private (double Most, double Slack) BoundOverWindow()
    {
        double most = 0;
        double slack = 0;
        foreach (var (rate, values, lows, highs, _) in _events)
        {
            if (rate.UsesTime)
                rate.Bound(Scalars, lows, highs);
            double own = 0;
            double gap = 0;
            for (int tally = 0; tally < values.Length; tally++)
            {
                if (rate.Possible[tally] && double.IsFinite(values[tally]))
                {
                    own = Math.Max(own, highs[tally]);
                    gap = Math.Max(gap, rate.UsesTime ? highs[tally] - lows[tally] : 0);
                }
                else
                    highs[tally] = values[tally];
            }
            most = most + own;
            slack = slack + gap;
        }
        return (most, slack);
    }

    private void SetRateBound(LatticeEventSlot slot, NeighbourhoodRateTable rate, double[] highs)
    {
        slot.RateBound = 0;
        for (int tally = 0; tally < highs.Length; tally++)
        {
            if (
                !rate.Possible[tally]
                || (
                    slot.Role is LatticeProposerRole.IsolatedEmptySite or LatticeProposerRole.OccupiedNeighbour
                    && rate.Occupied[tally] == 0 != (slot.Role == LatticeProposerRole.IsolatedEmptySite)
                )
            )
                continue;
            // A neighbourhood with a bad rate may never arise. If it does, it must be proposed, so that the run stops.
            double high = highs[tally] >= 0 && double.IsFinite(highs[tally]) ? highs[tally] : 100 / _model.Run.Until;
            slot.RateBound = Math.Max(
                slot.RateBound,
                slot.Role switch
                {
                    LatticeProposerRole.Partner => high
                        * ((double)_geometry.MostNeighbours / _geometry.FewestNeighbours),
                    LatticeProposerRole.OccupiedNeighbour => high
                        * ((double)_geometry.MostNeighbours / rate.Occupied[tally]),
                    _ => high,
                }
            );
        }
        slot.IsAlwaysAccepted =
            (slot.Role == LatticeProposerRole.Actor || _geometry.FewestNeighbours == _geometry.MostNeighbours)
            && !rate.DependsOnNeighbours
            && !rate.UsesTime
            && slot.RateBound == slot.Values[0];
    }
}

/// <summary>
/// Who proposes an event. Empty sites propose as little as they can, so that a nearly empty lattice costs nearly
/// nothing.
/// </summary>
internal enum LatticeProposerRole
{
    /// <summary>The acting site itself.</summary>
    Actor,

    /// <summary>The partner of an empty acting site.</summary>
    Partner,

    /// <summary>Any individual beside an empty acting site whose rate depends on its neighbours.</summary>
    OccupiedNeighbour,

    /// <summary>Such an empty site itself, when nobody is beside it.</summary>
    IsolatedEmptySite,

    /// <summary>An individual that would swap places with its neighbour.</summary>
    Stirrer,
}

/// <summary>
/// A share of a site's proposals that stands for one event. If IsAlwaysAccepted, every proposal in it is accepted.
/// </summary>
internal sealed class LatticeEventSlot(LatticeProposerRole role, NeighbourhoodRateTable? rate, double[] values)
{
    public LatticeProposerRole Role { get; } = role;

    /// <summary>Null for stirring.</summary>
    public NeighbourhoodRateTable? Rate { get; } = rate;

    /// <summary>k for each tally.</summary>
    public double[] Values { get; } = values;

    public double RateBound { get; set; }
    public bool IsAlwaysAccepted { get; set; }
}
