using IbmIgp.Expressions;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Models;

/// <summary>
/// Something that movement needs to know about a cell. With Smoothing ε > 0 it is φ, where φ - ε Δφ = Value.
/// </summary>
/// <param name="Name">What the jump rates call it.</param>
/// <param name="Value">An expression of the cell's densities, place, time and noises.</param>
/// <param name="Smoothing">ε, or 0.</param>
/// <param name="Description">For messages: "the motility of v".</param>
/// <param name="MustBeNonNegative">True of diffusion and motility. Every quantity must be finite.</param>
internal sealed record MovementCellQuantity(
    string Name,
    Expr Value,
    double Smoothing,
    string Description,
    bool MustBeNonNegative
);

/// <summary>
/// The rates at which one individual crosses a face, and a test of whether the limit on a flux is acting there.
/// </summary>
internal sealed record FaceJumpRates(Expr Forward, Expr Backward, Expr Limited);

/// <summary>
/// The one definition of how a species jumps between neighbouring cells. Every engine uses these rates, and the PDE is
/// their large-size limit: the net flow across a face is Forward × n(lower cell) - Backward × n(upper cell).
/// </summary>
/// <remarks>
/// Diffusion, drift and taxis by sensitivity are fitted exponentially (Scharfetter and Gummel 1969): second order,
/// never negative, and at rest exactly where n ∝ exp(χs/D). Motility leaves at the rate of its own cell; the part of it
/// that two cells share joins the diffusion in the fitting. Taxis by flux is a central difference, carried by the
/// individuals of the giving cell. A jump over an absorbing edge is an event: see <see cref="EdgeLoss"/>.
/// </remarks>
internal sealed class JumpRates
{
    private readonly List<MovementCellQuantity> _quantities = [];
    private readonly Model _model;
    private readonly int _species;
    private readonly ValuesAcrossFace _diffusion,
        _motility;
    private readonly Expr _taxisPull = 0;
    private readonly Expr _flux = 0;
    private readonly Expr _fluxSlope = 0;
    private readonly ValuesAcrossFace _density;
    private readonly ValuesAcrossFace[] _velocities;

    public JumpRates(Model model, int species)
    {
        _model = model;
        _species = species;
        var mover = model.Populations[species];
        _diffusion = RequireQuantity(mover.Diffusion, "diffusion", nonNegative: true);
        _motility = RequireQuantity(mover.Motility, "motility", nonNegative: true);
        _density = RequireQuantity(mover.Taxis.Any(taxis => taxis.IsFlux) ? Expr.Named(mover.Name) : 0, "density");
        _velocities = [.. mover.Drift.Select(velocity => RequireQuantity(velocity, "drift"))];
        foreach (var taxis in mover.Taxis)
        {
            var signal = RequireQuantity(taxis.Along, "taxis signal", smoothing: taxis.Smoothing);
            var rise = signal.Upper - signal.Lower;
            var strength = RequireQuantity(taxis.Strength, taxis.IsFlux ? "taxis flux" : "taxis sensitivity");
            if (!taxis.IsFlux)
            {
                _taxisPull += strength.Mean * rise;
                continue;
            }
            _flux += strength.Mean * rise;
            // The slope of, say, sqrt(n) is infinite in an empty cell, which has nobody to carry anything.
            var slope = taxis.Strength.Differentiate(mover.Name);
            _fluxSlope += Expr.Abs(
                RequireQuantity(
                    slope.Uses(mover.Name) ? Expr.If(Expr.Named(mover.Name) > 0, slope, 0) : slope,
                    "slope of the taxis flux"
                ).Mean * rise
            );
        }
    }

    /// <summary>What must be known in each cell. Constants are written into the rates instead.</summary>
    public IReadOnlyList<MovementCellQuantity> Quantities => _quantities;

    /// <summary>
    /// Whether the rates will be bounded by interval arithmetic, which some ways of writing them defeat.
    /// </summary>
    public bool ForIntervals { get; init; }

    /// <summary>The name, in <see cref="Across"/>, of a quantity in the cell on the lower side of a face.</summary>
    public static string Lower(MovementCellQuantity quantity) => quantity.Name + " lower";

    public static string Upper(MovementCellQuantity quantity) => quantity.Name + " upper";

    /// <summary>
    /// The rates across a face between neighbours along an axis (0 for x). Forward is from the lower cell to the upper.
    /// </summary>
    public FaceJumpRates Across(int axis) => AcrossFacing(axis, step: 1);

    /// <summary>
    /// The rate of a jump one step (+1 or -1) along an axis, with the jumper's cell under the names of the lower one.
    /// </summary>
    public Expr OfStep(int axis, int step) => AcrossFacing(axis, step).Forward;

    /// <summary>A step of -1 mirrors the axis, which reverses the drift and changes nothing else.</summary>
    private FaceJumpRates AcrossFacing(int axis, int step)
    {
        var along = _model.Rectangle.Along(axis);
        var pull = _velocities.Length == 0 ? _taxisPull : _taxisPull + step * along.Spacing * _velocities[axis].Mean;
        double perArea = 1 / (along.Spacing * along.Spacing);
        var shared = Expr.Min(_motility.Lower, _motility.Upper);
        var spread = FaceDiffusion();
        Expr forward = spread + _motility.Lower;
        Expr backward = spread + _motility.Upper;
        Expr limited = 0;
        if (!pull.IsZero)
        {
            forward = Expr.Drift(spread + shared, pull) + Excess(_motility.Lower, _motility.Upper);
            backward = Expr.Drift(spread + shared, -pull) + Excess(_motility.Upper, _motility.Lower);
        }
        if (!_flux.IsZero)
        {
            // An individual carries the flux no faster than twice what diffusion and the flux's own dependence on n
            // would give. Where both are slight, the flux fades out below a small share of the starting density
            // instead.
            var fastest = Expr.Max(
                2 * (spread + shared + _fluxSlope),
                Expr.Abs(_flux) * (Math.Max(along.Cells, 32) / TypicalDensity())
            );
            var giver = Expr.If(_flux > 0, _density.Lower, _density.Upper);
            limited = Expr.Abs(_flux) > fastest * giver;
            var carried = Expr.If(giver > 0, Expr.Min(Expr.Abs(_flux) / giver, fastest), fastest);
            forward += Expr.If(_flux > 0, carried, 0);
            backward += Expr.If(_flux < 0, carried, 0);
        }
        return new(perArea * forward, perArea * backward, limited);

        static Expr Excess(Expr own, Expr other) => own.Equals(other) ? 0 : Expr.Max(own - other, 0);
    }

    /// <summary>
    /// The harmonic mean is right where the landscape changes abruptly, but would pin a front whose D vanishes with n.
    /// </summary>
    private Expr FaceDiffusion()
    {
        var (lower, upper) = _diffusion;
        var names = _model.Populations[_species].Diffusion.Names();
        bool withDensities = names.Any(name => _model.PopulationNames.Contains(name) || NearMean.IsName(name));
        if (lower.Equals(upper) || withDensities)
            return _diffusion.Mean;
        if (!ForIntervals || names.All(_model.Landscape.Names.Contains))
            return Expr.If(lower + upper > 0, 2 * lower * upper / (lower + upper), 0);
        // That quotient has no bound over ranges that reach 0. Here each side comes once, so the bounds are tight.
        var resistance = 1 / Expr.Max(lower, 0) + 1 / Expr.Max(upper, 0);
        return Expr.If(Expr.Min(lower, upper) > 0, 2 / resistance, 0);
    }

    private double TypicalDensity()
    {
        double mean = _model.Start.WrittenDensities[_species].Sum() / _model.Habitat.InsidePlaces;
        return mean > 0 ? mean : 1;
    }

    private ValuesAcrossFace RequireQuantity(Expr value, string what, bool nonNegative = false, double smoothing = 0)
    {
        if (value.Names().All(_model.Source.FreeParameters.Contains))
            return new(value, value);
        var quantity = _quantities.Find(known =>
            known.Value.Equals(value) && known.Smoothing == smoothing && (known.MustBeNonNegative || !nonNegative)
        );
        if (quantity is null)
        {
            string description = $"the {what} of {_model.PopulationNames[_species]}";
            quantity = new($"#{_species}.{_quantities.Count}", value, smoothing, description, nonNegative);
            _quantities.Add(quantity);
        }
        return new(Expr.Named(Lower(quantity)), Expr.Named(Upper(quantity)));
    }

    private readonly record struct ValuesAcrossFace(Expr Lower, Expr Upper)
    {
        public Expr Mean => Lower.Equals(Upper) ? Lower : 0.5 * (Lower + Upper);
    }
}
