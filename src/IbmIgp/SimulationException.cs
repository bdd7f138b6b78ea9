namespace IbmIgp;

/// <summary>Work that had started could not go on: a rate went negative, a solution blew up, a disk filled.</summary>
public sealed class SimulationException : Exception
{
    internal SimulationException(string message, Exception? cause = null)
        : base(message, cause)
    {
        BadRate = (cause as SimulationException)?.BadRate;
        Replicate = (cause as SimulationException)?.Replicate;
    }

    /// <summary>The rate that was to blame, if one was.</summary>
    internal BadRate? BadRate { get; init; }

    /// <summary>The replicate that the message names, if it names one.</summary>
    internal long? Replicate { get; init; }
}

/// <summary>A rate, or an input of movement, that was negative, not finite or too fast.</summary>
/// <param name="What">Such as "the rate of 'prey_dies'" or "the motility of v".</param>
/// <param name="Value">What it came to.</param>
/// <param name="Time">When.</param>
/// <param name="Place">Where, if the habitat has more than one place.</param>
internal sealed record BadRate(string What, double Value, double Time, int? Place);
