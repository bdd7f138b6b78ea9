using IbmIgp.Models.Reading;

namespace IbmIgp.Models;

/// <summary>The parts of a model that need a drawn parameter as a number, and cannot take it as a signal.</summary>
[Flags]
internal enum DrawnParts
{
    None = 0,
    Start = 1,

    /// <summary>The settings of noises, and the timing of pulses.</summary>
    Environment = 2,

    /// <summary>Anything that engines and solvers are built from, such as a smoothing length or a new class.</summary>
    Engine = 4,
}

/// <summary>A model's uncertain parameters.</summary>
/// <param name="Draws">Where their values come from.</param>
/// <param name="Parts">
/// What differs between the replicates' own models. It is None in an own model, which stands for one replicate.
/// </param>
internal sealed record ParameterUncertainty(ParameterDraws Draws, DrawnParts Parts);

/// <summary>
/// The models of single replicates. In rates, movement and pulses' values a drawn parameter is a signal, so replicates
/// share one model. Where it must be a number, the file is read again for each replicate. That own model gives the
/// replicate its start and its environment, and if need be an engine and a solver too.
/// </summary>
internal static class ReplicateModels
{
    /// <summary>A replicate's model is asked for several times in a row.</summary>
    [ThreadStatic]
    private static (Model Shared, long Number, Model Own)? _latest;

    /// <summary>Whether any of these parts differs between the replicates' own models.</summary>
    public static bool Draws(this Model model, DrawnParts parts) =>
        model.Uncertainty is { } uncertainty && (uncertainty.Parts & parts) != 0;

    /// <summary>Whether replicates with the same draws still meet different environments.</summary>
    public static bool HasNoiseBesideDraws(this Model model) =>
        model.Signals.Any(signal => signal is { IsRandom: true } and not DrawnParameter)
        || model.Pulses.Any(pulse => pulse.Timing is PoissonTiming);

    /// <summary>The model as one replicate has it. It is this model if all of them can share it.</summary>
    /// <exception cref="SimulationException">The replicate's draws make the model invalid.</exception>
    public static Model OfReplicate(this Model model, long replicate)
    {
        if (model.Uncertainty is not { Parts: not DrawnParts.None })
            return model;
        long number = replicate % ParameterDraws.TwinOffset;
        if (_latest is { } latest && latest.Shared == model && latest.Number == number)
            return latest.Own;
        var own = model.WithDrawsOf(number);
        _latest = (model, number, own);
        return own;
    }

    /// <summary>A copy in which every replicate has the draws of one.</summary>
    /// <inheritdoc cref="OfReplicate" path="/exception"/>
    public static Model WithDrawsOf(this Model model, long replicate)
    {
        var source = model.Source with { Draw = new(model.Uncertainty!.Draws, new(model.Run.Seed, replicate)) };
        string cause;
        try
        {
            var own = ModelReader.Read(source, new ModelMistakes());
            if (HaveSameShape(model, own))
                return own;
            cause = "The classes, groups, places or run would differ from those of other replicates.";
        }
        catch (InputException error)
        {
            cause = error.Message;
        }
        throw new SimulationException($"{model.DescribeDraws(replicate)}, which makes the model invalid.\n{cause}")
        {
            Replicate = replicate,
        };
    }

    /// <summary>Such as "Replicate 3 drew birth = 1.2, death = 0.83".</summary>
    public static string DescribeDraws(this Model model, long replicate) =>
        $"Replicate {replicate} drew {model.Uncertainty!.Draws.Describe(new(model.Run.Seed, replicate))}";

    /// <summary>Whether an error in a replicate has yet to say what that drew.</summary>
    public static bool OmitsDraws(this Model model, SimulationException error, long replicate) =>
        model.Uncertainty is not null
        && !error.Message.Contains(model.DescribeDraws(error.Replicate ?? replicate), StringComparison.Ordinal);

    /// <summary>The error, followed by what the replicate drew.</summary>
    public static SimulationException WithDraws(this Model model, SimulationException error, long replicate)
    {
        string remedy = model.Uncertainty!.Draws.Remedy(new(model.Run.Seed, replicate));
        return new($"{error.Message}\n{model.DescribeDraws(replicate)}. If a draw is the cause, {remedy}.", error)
        {
            Replicate = replicate,
        };
    }

    /// <summary>
    /// Of the first so many replicates, those with the lowest and the highest draw of each parameter.
    /// </summary>
    public static IEnumerable<int> ExtremeReplicates(this Model model, int among)
    {
        if (model.Uncertainty?.Draws is not { } draws || model.Source.Draw is not null)
            yield break;
        for (int parameter = 0; parameter < draws.Names.Count; parameter++)
        {
            double[] values =
            [
                .. Enumerable.Range(0, among).Select(i => draws.Value(parameter, new(model.Run.Seed, i))),
            ];
            yield return Array.IndexOf(values, values.Min());
            yield return Array.IndexOf(values, values.Max());
        }
    }

    /// <summary>Whether the replicates of two models fit into the same tables.</summary>
    public static bool HaveSameShape(Model one, Model other) =>
        one.Run == other.Run
        && one.PopulationNames.SequenceEqual(other.PopulationNames)
        && one.Groups.Zip(other.Groups).All(pair => pair.First.Members.SequenceEqual(pair.Second.Members))
        && one.Habitat.Volume == other.Habitat.Volume
        && one.Habitat.Inside.SequenceEqual(other.Habitat.Inside);

    /// <summary>A copy that draws nothing, and has the values in [parameters].</summary>
    public static Model WithoutDraws(this Model model) =>
        model.Uncertainty is null
            ? model
            : ModelReader.Read(model.Source with { IgnoresUncertainty = true }, new ModelMistakes());

    /// <summary>What a command that draws nothing says of that; null if there is nothing to draw.</summary>
    public static string? IgnoredUncertaintyNote(this Model model) =>
        model.Uncertainty is { } uncertainty
            ? $"The uncertainty of {string.Join(", ", uncertainty.Draws.Names)} is left out: "
                + "these results are for the values in [parameters]. `run` and `extinction` pool over it."
            : null;
}
