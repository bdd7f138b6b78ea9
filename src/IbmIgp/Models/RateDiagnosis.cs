using IbmIgp.Expressions;
using IbmIgp.Models.Dispersing;
using IbmIgp.Models.Series;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>
/// The state in which an engine or a solver met a bad rate. It finds which rate that was, and makes the error.
/// </summary>
/// <param name="Model">The model being run.</param>
/// <param name="Time">When it happened.</param>
/// <param name="State">
/// Each species' count there. Whoever has densities instead must supply the bad value too, to <see cref="Error"/>.
/// </param>
/// <param name="Signals">The noises' values.</param>
internal sealed record RateDiagnosis(Model Model, double Time, double[] State, double[] Signals)
{
    public const string InMeanField = " in the mean field";

    /// <summary>The place, if the habitat has more than one.</summary>
    public int? Place { get; init; }

    /// <summary>The value here of each `near(…)` that the rates read.</summary>
    public IReadOnlyDictionary<string, double> NearMeans { get; init; } = new Dictionary<string, double>();

    /// <summary>The replicate, if the engine knows it.</summary>
    public long? Replicate { get; init; }

    /// <summary>What was being solved, such as <see cref="InMeanField"/>; nothing among individuals.</summary>
    public string Setting { get; init; } = "";

    /// <summary>Ranks rates, the worst highest.</summary>
    public static double Badness(double rate) => rate >= 0 ? rate : double.PositiveInfinity;

    /// <summary>What messages call an event's rate.</summary>
    public static string Describe(ModelEvent happening)
    {
        if (happening.Departure is not null)
            return $"the rate of dispersal of {happening.Name}";
        return $"the rate of '{happening.Name}'" + (happening.Classes.Length == 0 ? "" : $" for {happening.Classes}");
    }

    /// <summary>The value here of an expression of densities, place, time and noises.</summary>
    public double ValueOf(Expr ofDensities) => Evaluate(ofDensities, Model.Habitat.VolumeOf(Place ?? 0));

    /// <summary>The error for the first event that could happen here and has a bad rate; null if none has.</summary>
    public SimulationException? FindBadEvent()
    {
        foreach (var happening in Model.Events.Where(CanHappen))
        {
            double rate = RateOf(happening);
            if (!IsRate(rate))
                return Error(Describe(happening), rate);
        }
        return null;
    }

    /// <summary>The error for the first input of movement that is bad here; null if none is.</summary>
    public SimulationException? FindBadMovement(IEnumerable<MovementCellQuantity> inputs)
    {
        foreach (var input in inputs)
        {
            double value = ValueOf(input.Value);
            if (input.MustBeNonNegative ? !IsRate(value) : !double.IsFinite(value))
                return Error(input.Description, value);
        }
        return null;
    }

    /// <summary>The error for the worst of the events that could happen here, which may only be too fast.</summary>
    public SimulationException WorstEventError()
    {
        var worst = Model.EventsAndDepartures().Where(CanHappen).MaxBy(happening => Badness(ValueOf(happening.Rate)))!;
        return BadOrTooFastError(Describe(worst), ValueOf(worst.Rate));
    }

    /// <summary>The error for an event whose rate is known to be bad here.</summary>
    public SimulationException EventError(ModelEvent happening) => Error(Describe(happening), RateOf(happening));

    /// <summary>The error for a rate that is bad, or else too large for the rates to be added up.</summary>
    public SimulationException BadOrTooFastError(string what, double value) =>
        IsRate(value) ? Create(what, value, "which is too fast to simulate.") : Error(what, value);

    /// <summary>The error for something that is negative or not finite.</summary>
    /// <param name="what">Such as "the rate of 'prey_dies'" or "the motility of v".</param>
    /// <param name="value">What it came to.</param>
    public SimulationException Error(string what, double value)
    {
        var species = Model.DeclaredSpecies.Select(one => Equation(one.Name, one.Of(State)));
        var means = NearMeans.Select(mean => Equation(mean.Key, mean.Value));
        string state = string.Join(", ", species.Concat(means).Concat(SignalEquations()));
        return Create(what, value, $"with {state}. It must be finite and 0 or more. {Advice(value)}");
    }

    private static bool IsRate(double value) => value is >= 0 and < double.PositiveInfinity;

    private static string Equation(string name, double value) =>
        $"{name} = {NumberText.Short(value, double.IsInteger(value) ? 15 : 6)}";

    private SimulationException Create(string what, double value, string ending)
    {
        string replicate = Replicate is null ? "" : $" in replicate {Replicate}";
        string place = Place is null ? "" : Model.Habitat.Locate(Place.Value);
        string when = $"At t = {NumberText.Short(Time, 6)}{replicate}{Setting}{place}";
        return new($"{when}, {what} is {NumberText.Short(value)}, {ending}")
        {
            BadRate = new(what, value, Time, Place),
            Replicate = Replicate,
        };
    }

    private string Advice(double value)
    {
        if (value >= 0 || double.IsNaN(value))
            return "Look for a division by zero, or a root or logarithm of a negative number.";
        return Model.Signals.Any(signal => signal is { IsRandom: true } and not DrawnParameter)
            ? "If noise drives it below zero, write rate * exp(noise) or max(rate + noise, 0)."
            : "Write gains and losses as separate events, or cut the rate off with max(…, 0).";
    }

    private IEnumerable<(string Name, double Value)> SignalValues() =>
        Model.Signals.Select((signal, i) => (signal.Name, Signals[Model.SignalIndex(i, Place ?? 0)]));

    private IEnumerable<string> SignalEquations()
    {
        foreach (var signal in Model.Signals.Take(Signals.Length).Where(signal => signal is not SeriesLinePart))
        {
            var value = signal is SeriesSignal series ? series.Expression : Expr.Named(signal.Name);
            yield return Equation(signal.Name, Evaluate(value, 1));
        }
    }

    private bool CanHappen(ModelEvent happening) => Evaluate(Model.Propensity(happening, Place ?? 0).Ways, 1) > 0;

    /// <summary>An event's k, rounded as it is in the engines that work in counts.</summary>
    private double RateOf(ModelEvent happening) => Evaluate(Model.Propensity(happening, Place ?? 0).K, 1);

    /// <summary>Evaluates an expression in which a species' name stands for its count over some volume.</summary>
    private double Evaluate(Expr expr, double volume)
    {
        var known = Model
            .PopulationNames.Zip(State.Select(count => count / volume))
            .Concat(SignalValues().Take(Signals.Length))
            .Concat(NearMeans.Select(mean => (mean.Key, mean.Value)))
            .Append((ReservedNames.Time, Time))
            .ToDictionary();
        return expr.Evaluate(name =>
            known.TryGetValue(name, out double value) ? value : Model.Landscape.Evaluate(Expr.Named(name))[Place ?? 0]
        );
    }
}
