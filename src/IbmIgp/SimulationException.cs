namespace IbmIgp;

/// <summary>Work that had started could not go on: a rate went negative, a solution blew up, a disk filled.</summary>
public sealed class SimulationException : Exception
{
    internal SimulationException(string message, Exception? cause = null)
        : base(message, cause) { }
}
