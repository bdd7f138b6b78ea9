using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// The upper bounds that events are proposed at, valid until <see cref="WindowEnd"/> or the next change of the signals. A
/// site proposes at the rate of its state, looks at one neighbour, and then falls into one of the slots for that pair of states.
/// </summary>
internal sealed class SlotBounds
{
    private const int MostBlindSteps = 16;

    private readonly Model _model;
    private readonly SiteGeometry _geometry;
    private readonly List<(NeighbourRate Rate, double[] Values, double[] Lows, double[] Highs, Slot[] Slots)> _events = [];
    private readonly int _states;
    private int _blindSteps;

    public SlotBounds(Model model, SiteGeometry geometry, IReadOnlyList<NeighbourRate> rates)
    {
        (_model, _geometry, _states) = (model, geometry, model.Species.Count + 1);
        (Scalars, RateOfState) = (new double[2 + model.Noises.Count], new double[_states]);
        var placed = new List<(int Own, int Seen, Slot Slot)>();
        foreach (var rate in rates)
        {
            var values = new double[rate.Possible.Length];
            var places = PlacesOf(rate).Select(place => (place.Own, place.Seen, Slot: new Slot(place.Role, rate, values))).ToList();
            placed.AddRange(places);
            _events.Add((rate, values, new double[values.Length], rate.UsesTime ? new double[values.Length] : values, [.. places.Select(place => place.Slot)]));
        }
        // Two individuals each propose their swap, so each does at half the rate.
        double stirring = model.Habitat.Stirring;
        for (int own = 1; own < _states && stirring > 0; own++)
        {
            foreach (int seen in Enumerable.Range(0, _states).Where(seen => seen != own))
                placed.Insert(0, (own, seen, new(Role.Stirrer, null, [seen == 0 ? stirring : stirring / 2]) { Width = seen == 0 ? stirring : stirring / 2, IsCertain = geometry.Fewest == geometry.Most }));
        }
        var byOwner = placed.ToLookup(place => place.Own);
        Slots = [.. Enumerable.Range(0, _states * _states).Select(pair => byOwner[pair / _states].Where(place => place.Seen < 0 || place.Seen == pair % _states).Select(place => place.Slot).ToArray())];
        Table = new(Slots, _states);
    }

    /// <summary>[own state × states + the state seen].</summary>
    public Slot[][] Slots { get; }

    public OutcomeTable Table { get; }
    public double[] RateOfState { get; }
    public double GreatestRate { get; private set; }

    /// <summary>The time, the window's end and the signals.</summary>
    public double[] Scalars { get; }

    public Span<double> Signals => Scalars.AsSpan(2);
    public double WindowStart { get; private set; }
    public double WindowEnd { get; private set; }

    /// <summary>Opens a window, as long as it can be while its bounds stay within about a quarter of the rates.</summary>
    public void Open(double time)
    {
        (WindowStart, WindowEnd, Scalars[0]) = (time, double.PositiveInfinity, time);
        foreach (var (rate, values, _, _, _) in _events)
            rate.Evaluate(Scalars, values, 0, values.Length);
        for (double length = _model.Run.Until / 16; _events.Exists(one => one.Rate.UsesTime); length /= 2)
        {
            WindowEnd = Scalars[1] = Math.Max(time + length, Math.BitIncrement(time));
            var (most, slack) = BoundOverWindow();
            if (most < Bounds.Unbounded && (slack <= 0.25 * most || slack * _model.Rectangle.Cells * length < 100))
            {
                _blindSteps = 0;
                break;
            }
            // Nothing happens within one step of a double, and a rate that goes bad there is named in the next window.
            if (WindowEnd == Math.BitIncrement(time) && _blindSteps++ < MostBlindSteps)
            {
                _events.ForEach(one => one.Values.CopyTo(one.Highs, 0));
                break;
            }
            if (length < 1e-20 * _model.Run.Until)
                throw new SimulationException($"Just after t = {Numbers.Short(time, 6)}, a rate that depends on t has no finite bound. Look for a division by zero.");
        }
        foreach (var (rate, _, _, highs, slots) in _events)
        {
            foreach (var slot in slots)
                Fit(slot, rate, highs);
        }
        Array.Clear(RateOfState);
        for (int pair = 0; pair < Slots.Length; pair++)
            RateOfState[pair / _states] = Math.Max(RateOfState[pair / _states], Slots[pair].Sum(slot => slot.Width));
        GreatestRate = RateOfState.Max();
        Table.Refit();
    }

    /// <summary>Seen is -1 where the neighbour looked at does not matter.</summary>
    private IEnumerable<(int Own, int Seen, Role Role)> PlacesOf(NeighbourRate rate) =>
        rate.Actor == 0 && rate.Partner > 0 ? [(rate.Partner, 0, Role.Partner)]
        : rate.Actor == 0 && rate.SeesNeighbours ? [(0, 0, Role.Alone), .. Enumerable.Range(1, _states - 1).Select(own => (own, 0, Role.Bystander))]
        : [(rate.Actor, rate.Partner, Role.Actor)];

    private (double Most, double Slack) BoundOverWindow()
    {
        double most = 0, slack = 0;
        foreach (var (rate, values, lows, highs, _) in _events)
        {
            if (rate.UsesTime)
                rate.Bound(Scalars, lows, highs);
            double own = 0, gap = 0;
            for (int tally = 0; tally < values.Length; tally++)
            {
                if (rate.Possible[tally] && double.IsFinite(values[tally]))
                    (own, gap) = (Math.Max(own, highs[tally]), Math.Max(gap, rate.UsesTime ? highs[tally] - lows[tally] : 0));
                else
                    highs[tally] = values[tally];
            }
            (most, slack) = (most + own, slack + gap);
        }
        return (most, slack);
    }

    private void Fit(Slot slot, NeighbourRate rate, double[] highs)
    {
        slot.Width = 0;
        for (int tally = 0; tally < highs.Length; tally++)
        {
            if (!rate.Possible[tally] || (slot.Role is Role.Alone or Role.Bystander && rate.Occupied[tally] == 0 != (slot.Role == Role.Alone)))
                continue;
            // A neighbourhood with a bad rate may never arise. If it does, it must be proposed, so that the run stops.
            double high = highs[tally] >= 0 && double.IsFinite(highs[tally]) ? highs[tally] : 100 / _model.Run.Until;
            slot.Width = Math.Max(slot.Width, slot.Role switch
            {
                Role.Partner => high * ((double)_geometry.Most / _geometry.Fewest),
                Role.Bystander => high * ((double)_geometry.Most / rate.Occupied[tally]),
                _ => high,
            });
        }
        slot.IsCertain = (slot.Role == Role.Actor || _geometry.Fewest == _geometry.Most) && !rate.SeesNeighbours && !rate.UsesTime && slot.Width == slot.Values[0];
    }
}
