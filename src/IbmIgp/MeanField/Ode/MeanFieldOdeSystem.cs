using System.Runtime.CompilerServices;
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
    private const int FewClasses = 24;

    private static readonly ConditionalWeakTable<Model, MeanFieldOdeSystem> Built = [];

    private readonly Model _model;
    private readonly Expr[] _slopes;
    private readonly bool[] _isSafe;
    private readonly string[][] _possibleFactors;

    /// <param name="model">The model.</param>
    /// <param name="softness">If above 0, tests of densities become ramps of this relative width.</param>
    public MeanFieldOdeSystem(Model model, double softness = 0)
    {
        _model = model;
        Inputs = [.. model.PopulationNames, .. model.Signals.Select(noise => noise.Name), ReservedNames.Time];
        var written = MeanFieldRates(model);
        Rates =
            softness > 0
                ? [.. written.Select(k => RateThresholdSmoothing.WithSmoothRamps(k, model.PopulationNames, softness))]
                : written;
        HashSet<string> nonNegative = [.. model.PopulationNames, ReservedNames.Time];
        _isSafe = RateExpressionOptimiser.AreSafeRates(Rates, nonNegative.Contains);
        _possibleFactors = Expr.FoldAll<string[]>(Rates, PossibleFactors);
        Fluxes = [.. model.Events.Select((_, e) => Flux(e))];
        _slopes = new Expr[model.Populations.Count];
        IsLogarithmic = new bool[model.Populations.Count];
        var eventsChanging = Enumerable
            .Range(0, Rates.Length)
            .Where(e => !Rates[e].IsZero)
            .SelectMany(e => model.Events[e].ChangedPopulations(), (e, s) => (Event: e, Species: s))
            .ToLookup(change => change.Species, change => change.Event);
        for (int s = 0; s < _slopes.Length; s++)
        {
            int[] changing = [.. eventsChanging[s]];
            var perCapita = Array.ConvertAll(changing, e => PerCapita(e, s));
            IsLogarithmic[s] = Array.TrueForAll(perCapita, flux => flux is not null);
            _slopes[s] = Expr.Sum(
                changing.Select((e, i) => model.Events[e].Change[s] * (IsLogarithmic[s] ? perCapita[i]! : Fluxes[e]))
            );
        }
        Slopes = Kernel(_slopes);
        UnprovenEvents = [.. Enumerable.Range(0, Rates.Length).Where(e => !_isSafe[e])];
    }

    /// <summary>Whether the model has so many classes that nothing may cost their number squared.</summary>
    public bool HasManyClasses => _model.Populations.Count > _model.DeclaredSpecies.Count + FewClasses;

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

    public ScalarKernel TotalFlux => field ??= Kernel([Expr.Sum(Fluxes)]);

    /// <summary>The k of each doubtful event, or 0 if it cannot happen.</summary>
    public ScalarKernel UnprovenRates => field ??= Kernel(Array.ConvertAll(UnprovenEvents, e => Guarded(e, Rates[e])));

    private ScalarKernel Sensitivities =>
        field ??= new(
            Inputs,
            Array.ConvertAll(UnprovenEvents, e => RateThresholdSmoothing.Sensitivity(Rates[e], _model.PopulationNames))
        );

    /// <summary>The system as written. One with many classes is built once for all its solutions.</summary>
    public static MeanFieldOdeSystem Of(Model model)
    {
        if (Built.TryGetValue(model, out var known))
            return known;
        var system = new MeanFieldOdeSystem(model);
        if (system.HasManyClasses)
            Built.TryAdd(model, system);
        return system;
    }

    /// <summary>
    /// How far each doubtful rate moves for a relative change in the densities. Among many classes, those of a species
    /// are changed together.
    /// </summary>
    public void FindSensitivities(double[] inputs, Span<double> sensitivities)
    {
        const double Nudge = 1e-6;
        if (!HasManyClasses)
        {
            Sensitivities.Run(inputs, sensitivities);
            return;
        }
        var before = new double[UnprovenEvents.Length];
        var after = new double[UnprovenEvents.Length];
        UnprovenRates.Run(inputs, before);
        sensitivities.Clear();
        foreach (var species in _model.DeclaredSpecies)
        {
            double[] nudged = [.. inputs];
            foreach (int member in species.Members)
                nudged[member] *= 1 + Nudge;
            UnprovenRates.Run(nudged, after);
            for (int i = 0; i < after.Length; i++)
                sensitivities[i] += Math.Abs(after[i] - before[i]) / Nudge;
        }
    }

    /// <summary>An expression that counts only while everyone whom the event needs is present.</summary>
    public Expr Guarded(int happening, Expr value) =>
        _isSafe[happening]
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

    /// <summary>Each event's <see cref="EventKinetics.MeanFieldRate"/>, with shared parts walked once.</summary>
    private static Expr[] MeanFieldRates(Model model)
    {
        var empty = model.Density(StoichiometricTerm.Empty);
        return Expr.FoldAll<Expr>([.. model.Events.Select(happening => happening.Rate)], (node, parts) => node.Name
            == ReservedNames.Empty
                ? empty
            : parts.Length == 0 ? node
            : Expr.Apply(node.Op, parts));
    }

    /// <summary>The only names for which <see cref="Quotient"/> is worth trying.</summary>
    private static string[] PossibleFactors(Expr node, string[][] parts) =>
        node.Op switch
        {
            ExprOp.Name => [node.Name],
            ExprOp.Multiply when parts[0].Length == 0 => parts[1],
            ExprOp.Multiply => [.. parts[0].Union(parts[1])],
            ExprOp.Divide => parts[0],
            ExprOp.Add => Array.FindAll(parts[0], name => Array.IndexOf(parts[1], name) >= 0),
            _ => [],
        };

    private ScalarKernel Kernel(IReadOnlyList<Expr> outputs) => new(Inputs, outputs, mayInterpret: HasManyClasses);

    private Expr? PerCapita(int happening, int species) =>
        _model.Events[happening].ReactantCount(species) > 0 ? Flux(happening, without: species)
        : !_possibleFactors[happening].Contains(_model.PopulationNames[species]) ? null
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
