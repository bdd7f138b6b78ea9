namespace IbmIgp;

/// <summary>
/// A model, a file or an option is wrong, or asks for what cannot be done. The message lists every mistake found.
/// </summary>
public sealed class InputException : Exception
{
    internal InputException(params IReadOnlyList<string> mistakes)
        : base(string.Join('\n', mistakes)) => Mistakes = mistakes;

    /// <summary>One entry for each mistake, with its place where it has one.</summary>
    public IReadOnlyList<string> Mistakes { get; }
}
