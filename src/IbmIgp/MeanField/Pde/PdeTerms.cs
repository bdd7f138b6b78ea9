using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// A value for each cell that is worked out before the flows that need it. With Smoothing it is the φ of that value.
/// </summary>
internal sealed record PdeIntermediateField(string Name, Expr Value, double Smoothing);

/// <summary>All those of one population who go by one kernel, at a rate or at birth.</summary>
/// <param name="Population">Whose they are.</param>
/// <param name="Kernel">Where they go.</param>
/// <param name="Arrivals">The name of the field that holds the density arriving in a unit of time.</param>
/// <param name="Leaving">The density that sets out in a unit of time.</param>
internal sealed record PdeTransfer(int Population, DispersalKernel Kernel, string Arrivals, Expr Leaving);

/// <summary>
/// An event, or the leaving of one individual, with what it does in its own place and what it sends off.
/// </summary>
/// <param name="Flux">How often it happens in a unit of volume.</param>
/// <param name="Change">Of each population, in that place.</param>
/// <param name="Sent">So many individuals go by each of these transfers, independently.</param>
internal sealed record PdeTransition(Expr Flux, IReadOnlyList<int> Change, (int Transfer, int Count)[] Sent);

/// <summary>The rate at which each individual of a population leaves by one dispersal.</summary>
internal sealed record PdeLeavingRate(int Population, Expr Rate, Expr Flux);

/// <summary>
/// A model's events, jump rates and dispersal, rewritten for evaluation over a whole grid or all patches. What depends
/// on place alone is worked out here, once; what depends on time and noise alone becomes one number. In a face's rates
/// a plain name belongs to the lower cell.
/// </summary>
internal sealed class PdeTerms
{
    /// <summary>The field that is 1 in the habitat and 0 outside.</summary>
    public const string Inside = "#inside";

    /// <summary>Ends the name of a field in the upper cell of a face.</summary>
    public const char UpperMark = '\'';

    /// <summary>Repeating so few sums and products at each face costs less than a pass through memory.</summary>
    private const int MostNodesRepeated = 16;

    /// <summary>Stands for any value from 0 to 1.</summary>
    private const string SomeShare = "#share";

    private readonly Dictionary<Expr, Expr> _hoisted = [];
    private readonly HashSet<string> _scalars;

    /// <param name="model">A model on a grid or on patches.</param>
    /// <param name="ramp">
    /// If above 0, an event's rate that jumps at some density rises over a ramp of this relative width instead.
    /// </param>
    public PdeTerms(Model model, double ramp = 0)
    {
        Model = model;
        Rectangle = model.Habitat.Rectangle ?? InOneRow(model.Habitat);
        var read = Expr.Nodes(model.NearMeans.Count > 0 ? model.Expressions() : []).Select(node => node.Name).ToList();
        NearMeans = [.. model.NearMeans.Where(near => read.Contains(near.Name))];
        DensityNames = [.. model.PopulationNames, .. NearMeans.Select(near => near.Name)];
        SharedSignals = [.. model.Signals.Where(signal => signal.Width == 1).Select(signal => signal.Name)];
        _scalars = [ReservedNames.Time, .. SharedSignals];
        if (IsMasked)
            Fixed[Inside] = Array.ConvertAll(Rectangle.Inside, inside => inside ? 1.0 : 0.0);
        EventRates = [.. model.Events.Select(happening => Eased(model.MeanFieldRate(happening)))];
        EventFluxes = [.. model.Events.Select((happening, e) => Flux(happening, EventRates[e]))];
        List<Expr> written = ramp > 0 ? [.. model.Events.Select(model.MeanFieldRate).Select(Hoist)] : [.. EventRates];
        foreach (var (happening, flux) in model.Events.Zip(EventFluxes))
            AddEvent(happening, flux);
        foreach (var (species, population) in model.Populations.Index())
        {
            foreach (var dispersal in population.Dispersals.Where(one => one.Timing == DispersalTiming.AtRate))
            {
                AddLeaving(species, dispersal.Kernel, Eased(dispersal.Rate));
                written.Add(Hoist(dispersal.Rate));
            }
        }
        WrittenRates = [.. written];
        Reactions =
        [
            .. model.Populations.Select((_, s) => Expr.Sum(Transitions.Select(one => one.Change[s] * one.Flux))),
        ];
        Movers = [.. Enumerable.Range(0, model.Populations.Count).Where(s => model.Populations[s].Moves)];
        Axes =
        [
            .. Enumerable
                .Range(0, model.Habitat.Rectangle?.Dimensions ?? 0)
                .Where(axis => Rectangle.Along(axis).Cells > 1),
        ];
        Faces = new FaceJumpRates[model.Populations.Count, 2];
        foreach (int species in Movers)
            AddMovement(species);

        Expr Eased(Expr rate) =>
            Hoist(ramp > 0 ? Ode.RateThresholdSmoothing.WithLinearRamps(rate, DensityNames, ramp) : rate);
    }

    public Model Model { get; }

    /// <summary>How the places are laid out. Patches stand in one row, and have no <see cref="Axes"/>.</summary>
    public CellRectangle Rectangle { get; }

    /// <summary>The means of `near` that rates, movement or dispersal read.</summary>
    public IReadOnlyList<NearMean> NearMeans { get; }

    /// <summary>The populations, and then those means.</summary>
    public IReadOnlyList<string> DensityNames { get; }

    /// <summary>The signals that have one value for all places.</summary>
    public IReadOnlyList<string> SharedSignals { get; }

    public List<PdeTransfer> Transfers { get; } = [];

    public List<PdeLeavingRate> LeavingRates { get; } = [];

    /// <summary>The events, and then leaving at each of those rates.</summary>
    public List<PdeTransition> Transitions { get; } = [];

    /// <summary>Whether places act on each other by `near` or by a kernel.</summary>
    public bool IsNonlocal => NearMeans.Count + Transfers.Count > 0;

    public bool IsMasked => Rectangle.InsideCells < Rectangle.Cells;

    /// <summary>Whether any rate or movement uses a coordinate or a map.</summary>
    public bool UsesPlace => Fixed.Keys.Any(name => name != Inside);

    /// <summary>Fields that never change.</summary>
    public Dictionary<string, double[]> Fixed { get; } = [];

    /// <summary>Numbers that follow from the time and the noises.</summary>
    public List<(string Name, Expr Value)> TimeDependent { get; } = [];

    public List<PdeIntermediateField> Stored { get; } = [];

    /// <summary>All that movement depends on, with its value in these terms.</summary>
    public List<MovementCellQuantity> Quantities { get; } = [];

    /// <summary>Each event's k.</summary>
    public Expr[] EventRates { get; }

    /// <summary>Those and the rates of leaving, with their jumps, where those have been replaced by ramps.</summary>
    public Expr[] WrittenRates { get; }

    public Expr[] EventFluxes { get; }

    /// <summary>Each species' rate of change without hops, and without the arrivals of its transfers.</summary>
    public Expr[] Reactions { get; }

    /// <summary>The species that move, and the axes along which there is somewhere to go.</summary>
    public int[] Movers { get; }

    public int[] Axes { get; }

    /// <summary>By species and axis, for those that move.</summary>
    public FaceJumpRates[,] Faces { get; }

    public Expr Density(int species) => Expr.Named(Model.PopulationNames[species]);

    /// <summary>The same expression in the upper cell of a face.</summary>
    public Expr Upper(Expr value) =>
        value.Substitute(name => _scalars.Contains(name) ? null : Expr.Named(name + UpperMark));

    /// <summary>The net flow up through a face, as a rate of change of density.</summary>
    public Expr Flow(int species, FaceJumpRates rates) =>
        rates.Forward.Equals(rates.Backward)
            ? rates.Forward * (Density(species) - Upper(Density(species)))
            : rates.Forward * Density(species) - rates.Backward * Upper(Density(species));

    /// <summary>Writes out the stored fields that depend on their own cell alone, so that their slopes count.</summary>
    public Expr WithStoredFieldsInline(Expr flow) =>
        flow.Substitute(name =>
        {
            var field = Stored.Find(one => one.Smoothing == 0 && one.Name == name.TrimEnd(UpperMark));
            if (field is null)
                return null;
            return name == field.Name ? field.Value : Upper(field.Value);
        });

    /// <summary>The hops through a face in both directions together, in the same units.</summary>
    public Expr GrossFlow(int species, int axis) =>
        Faces[species, axis].Forward * Density(species) + Faces[species, axis].Backward * Upper(Density(species));

    /// <summary>Whether the event has anybody to happen to.</summary>
    public Expr CanHappen(ModelEvent happening) =>
        happening
            .Left.Where(term => term.Species != StoichiometricTerm.Empty)
            .Aggregate(Expr.One, (can, term) => can & Density(term.Species) > 0);

    /// <summary>Whether the value is certainly finite and not negative.</summary>
    public bool IsSafe(Expr value) =>
        RateExpressionOptimiser.IsSafeRate(WithSharesNamed(value), name =>
            name == SomeShare
            || DensityNames.Contains(name)
            || (
                Fixed.TryGetValue(name, out var field)
                && Array.TrueForAll(field, one => one is >= 0 and < double.PositiveInfinity)
            )
        );

    /// <summary>
    /// Within a step a density may dip below zero, where a rate need not make sense. It counts as zero.
    /// </summary>
    public Expr Clamped(Expr value) =>
        value.Substitute(name =>
            Model.PopulationNames.Contains(name) ? Expr.If(Expr.Named(name) > 0, Expr.Named(name), 0) : null
        );

    private static CellRectangle InOneRow(Habitat habitat) =>
        new()
        {
            Size = habitat.TypicalVolume,
            Dimensions = 1,
            X = new(0, habitat.Places, habitat.Places),
            Inside = habitat.Inside,
        };

    /// <summary>
    /// A factor such as Ricker's exp(-a × n) lies from 0 to 1, and need not be checked at every step.
    /// </summary>
    private Expr WithSharesNamed(Expr value) =>
        value.Fold<Expr>(
            (node, arguments) =>
                node.Op == ExprOp.Exp && IsSafelyNegative(arguments[0]) ? Expr.Named(SomeShare)
                : arguments.Length == 0 ? node
                : Expr.Verbatim(node.Op, arguments)
        );

    /// <summary>Whether the value is certainly finite and not positive.</summary>
    private bool IsSafelyNegative(Expr value) =>
        value.Op switch
        {
            ExprOp.Multiply when IsSafe(value[0]) => IsSafelyNegative(value[1]),
            ExprOp.Multiply => IsSafe(value[1]) && IsSafelyNegative(value[0]),
            ExprOp.Divide => IsSafe(1 / value[1]) && IsSafelyNegative(value[0]),
            _ => IsSafe(-value),
        };

    private void AddEvent(ModelEvent happening, Expr flux)
    {
        var newborn = Model.DispersingNewborn(happening);
        if (newborn.Length == 0)
        {
            Transitions.Add(new(flux, happening.Change, []));
            return;
        }
        int[] change = [.. happening.Change];
        var sent = new List<(int, int)>();
        foreach (var (species, count) in newborn.Select(term => (term.Species, term.Count)))
        {
            var kernel = Model.Populations[species].DispersalAt(DispersalTiming.AtBirth)!.Kernel;
            change[species] -= count;
            sent.Add((Send(species, kernel, count * flux), count));
        }
        Transitions.Add(new(flux, change, [.. sent]));
    }

    private void AddLeaving(int species, DispersalKernel kernel, Expr rate)
    {
        var flux = IsSafe(rate) ? rate * Density(species) : Expr.If(Density(species) > 0, rate * Density(species), 0);
        var change = new int[Model.Populations.Count];
        change[species] = -1;
        LeavingRates.Add(new(species, rate, flux));
        Transitions.Add(new(flux, change, [(Send(species, kernel, flux), 1)]));
    }

    /// <summary>Adds leavers to the transfer of their population and kernel, and returns its index.</summary>
    private int Send(int species, DispersalKernel kernel, Expr leaving)
    {
        int index = Transfers.FindIndex(known => known.Population == species && known.Kernel == kernel);
        if (index >= 0)
        {
            Transfers[index] = Transfers[index] with { Leaving = Transfers[index].Leaving + leaving };
            return index;
        }
        Transfers.Add(new(species, kernel, $"#arrivals{Transfers.Count}", leaving));
        return Transfers.Count - 1;
    }

    private Expr Flux(ModelEvent happening, Expr rate)
    {
        var flux = Model.Flux(happening with { Rate = rate });
        return IsSafe(rate) ? RateExpressionOptimiser.Regroup(flux) : Expr.If(CanHappen(happening), flux, 0);
    }

    private void AddMovement(int species)
    {
        var jumps = new JumpRates(Model, species);
        var names = new Dictionary<string, Expr>();
        foreach (var written in jumps.Quantities)
        {
            Quantities.Add(written with { Value = Hoist(written.Value) });
            var value = Store(Quantities[^1]);
            names[JumpRates.Lower(written)] = value;
            names[JumpRates.Upper(written)] = Upper(value);
        }
        foreach (int axis in Axes)
        {
            var (forward, backward, limited) = jumps.Across(axis);
            Faces[species, axis] = new(
                forward.Substitute(names.GetValueOrDefault),
                backward.Substitute(names.GetValueOrDefault),
                limited.Substitute(names.GetValueOrDefault)
            );
        }
    }

    private Expr Store(MovementCellQuantity quantity)
    {
        var value = quantity.Value;
        var nodes = Expr.Nodes(quantity.Value);
        bool cheap =
            nodes.Count <= MostNodesRepeated
            && nodes.TrueForAll(node =>
                node.Op
                    is ExprOp.Number
                        or ExprOp.Name
                        or ExprOp.Add
                        or ExprOp.Subtract
                        or ExprOp.Multiply
                        or ExprOp.Negate
            );
        if (
            _scalars.Contains(value.Name)
            || (cheap && quantity.Smoothing == 0 && !quantity.MustBeNonNegative)
            || (value.Op == ExprOp.Name && quantity.Smoothing == 0)
        )
            return value;
        if (Fixed.TryGetValue(value.Name, out var signal))
        {
            var smoothed = new double[signal.Length];
            HelmholtzSmoother.For(Rectangle, quantity.Smoothing).Apply(signal, smoothed);
            Fixed[quantity.Name] = smoothed;
            return Expr.Named(quantity.Name);
        }
        var field = Stored.Find(known => known.Value.Equals(value) && known.Smoothing == quantity.Smoothing);
        if (field is null)
        {
            field = new(quantity.Name, value, quantity.Smoothing);
            Stored.Add(field);
        }
        return Expr.Named(field.Name);
    }

    /// <summary>Replaces each largest part that depends on place alone, or on time alone, by a name.</summary>
    private Expr Hoist(Expr value) => new PlaceAndTimeTermExtractor(DependenceOf, Name).Separate(value);

    private Dependence DependenceOf(string name)
    {
        if (_scalars.Contains(name))
            return Dependence.Time;
        return Model.Landscape.Names.Contains(name) ? Dependence.Place : Dependence.State;
    }

    private Expr Name(Expr part, Dependence dependence)
    {
        if (_hoisted.TryGetValue(part, out var known))
            return known;
        string name = $"#{dependence}{_hoisted.Count}";
        if (dependence == Dependence.Time)
        {
            _scalars.Add(name);
            TimeDependent.Add((name, part));
        }
        else
        {
            var field = Model.Landscape.Evaluate(part);
            Fixed[name] = field;
            for (int cell = 0; IsMasked && cell < field.Length; cell++)
                field[cell] = Rectangle.Inside[cell] ? field[cell] : 0;
        }
        _hoisted[part] = Expr.Named(name);
        return _hoisted[part];
    }
}
