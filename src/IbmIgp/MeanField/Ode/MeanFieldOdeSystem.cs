using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// A model's ODE in the form that is solved. A species whose every gain and loss is proportional to its own density is
/// followed by its logarithm, and its equation here is its per-capita growth: it stays positive, and right, however
/// rare it gets. All kernels take <see cref="Inputs"/>.
/// </summary>
internal sealed class MeanFieldOdeSystem
{
    private readonly Model _model;
    private readonly Expr[] _slopes;

    /// <param name="model">The model.</param>
    /// <param name="softness">If above 0, tests of densities become ramps of this relative width.</param>
    public MeanFieldOdeSystem(Model model, double softness = 0)
    {
        _model = model;
        Inputs = [.. model.PopulationNames, .. model.Noises.Select(noise => noise.Name), ReservedNames.Time];
        Rates =
        [
            .. model
                .Events.Select(model.MeanFieldRate)
                .Select(rate =>
                    softness > 0 ? RateThresholdSmoothing.WithSmoothRamps(rate, model.PopulationNames, softness) : rate
                ),
        ];
        Fluxes = [.. model.Events.Select((_, e) => Flux(e))];
        _slopes = new Expr[model.Populations.Count];
        IsLogarithmic = new bool[model.Populations.Count];
        for (int s = 0; s < _slopes.Length; s++)
        {
            int[] changing =
            [
                .. Enumerable.Range(0, Rates.Length).Where(e => model.Events[e].Change[s] != 0 && !Rates[e].IsZero),
            ];
            var perCapita = Array.ConvertAll(changing, e => PerCapita(e, s));
            IsLogarithmic[s] = Array.TrueForAll(perCapita, flux => flux is not null);
            _slopes[s] = Expr.Sum(
                changing.Select((e, i) => model.Events[e].Change[s] * (IsLogarithmic[s] ? perCapita[i]! : Fluxes[e]))
            );
        }
        Slopes = new(Inputs, _slopes);
        UnprovenEvents = [.. Enumerable.Range(0, Rates.Length).Where(e => !IsSafe(e))];
    }

    /// <summary>The densities, the noises and the time.</summary>
    public string[] Inputs { get; }

    /// <summary>Each event's k.</summary>
    public Expr[] Rates { get; }

    /// <summary>Each event's flux, which is 0 when someone that it needs is absent, whatever k is then.</summary>
    public Expr[] Fluxes { get; }

    public bool[] IsLogarithmic { get; }

    /// <summary>The events whose rates could be negative or not finite.</summary>
    public int[] UnprovenEvents { get; }

    public ScalarKernel Slopes { get; }

    /// <summary>The derivatives of <see cref="Slopes"/> by the densities, row by row.</summary>
    public ScalarKernel Jacobian =>
        field ??= new(Inputs, [.. _slopes.SelectMany(slope => _model.PopulationNames.Select(slope.Differentiate))]);

    public ScalarKernel TotalFlux => field ??= new(Inputs, [Expr.Sum(Fluxes)]);

    /// <summary>The k of each doubtful event, or 0 if it cannot happen.</summary>
    public ScalarKernel UnprovenRates =>
        field ??= new(Inputs, Array.ConvertAll(UnprovenEvents, e => Guarded(e, Rates[e])));

    /// <summary>How far each doubtful rate moves for a relative change in the densities.</summary>
    public ScalarKernel Sensitivities =>
        field ??= new(
            Inputs,
            Array.ConvertAll(UnprovenEvents, e => RateThresholdSmoothing.Sensitivity(Rates[e], _model.PopulationNames))
        );

    /// <summary>An expression that counts only while everyone whom the event needs is present.</summary>
    public Expr Guarded(int happening, Expr value) =>
        IsSafe(happening)
            ? value
            : Expr.If(
                _model
                    .Events[happening]
                    .Left.Aggregate(Expr.One, (all, term) => all & (_model.Density(term.Species) > 0)),
                value,
                0
            );

    /// <summary>An event's flux, less one factor of a species (or of empty sites) if one is named.</summary>
    public Expr Flux(int happening, int? without = null) =>
        Guarded(happening, Rates[happening] * _model.MassActionProduct(_model.Events[happening], without));

    private bool IsSafe(int happening) =>
        RateExpressionOptimiser.IsSafeRate(Rates[happening], name =>
            name == ReservedNames.Time || _model.PopulationNames.Contains(name)
        );

    private Expr? PerCapita(int happening, int species) =>
        _model.Events[happening].ReactantCount(species) > 0 ? Flux(happening, without: species)
        : Quotient(Rates[happening], _model.PopulationNames[species]) is { } rate
            ? Guarded(happening, rate * _model.MassActionProduct(_model.Events[happening]))
        : null;

    /// <summary>The expression divided by a name that is plainly a factor of it; else null.</summary>
    private static Expr? Quotient(Expr expr, string name) =>
        expr.Fold<Expr?>(
            (node, parts) =>
                node.Op switch
                {
                    ExprOp.Name when node.Name == name => Expr.One,
                    ExprOp.Multiply when parts[0] is { } first => first * node[1],
                    ExprOp.Multiply when parts[1] is { } second => node[0] * second,
                    ExprOp.Divide
                        when parts[0] is { } above && RateExpressionOptimiser.IsSafeRate(1 / node[1], _ => true) =>
                        above / node[1],
                    ExprOp.Add when parts[0] is { } first && parts[1] is { } second => first + second,
                    _ => null,
                }
        );
}
