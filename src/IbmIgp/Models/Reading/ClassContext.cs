using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

/// <summary>Why an individual's classes can be read at some point of an expression.</summary>
internal enum ClassRole
{
    /// <summary>It is on the left of the event, or the key is its own. It answers to `age` and to `prey.age`.</summary>
    Acting,

    /// <summary>It is tested or changed by the square brackets around. It answers to `age`.</summary>
    InBrackets,

    /// <summary>It is being added by `sum`. It answers to `prey.age`.</summary>
    Summed,
}

/// <summary>The individuals whose classes an expression can read. Brackets and sums nest within the actors.</summary>
internal sealed class ClassContext(ClassRole role, int[] populations, ClassContext? outer = null)
{
    public ClassRole Role => role;
    public int[] Populations => populations;
    public ClassContext? Outer => outer;

    /// <summary>A bit of its own among those around it, to note that it was read.</summary>
    public ulong Bit { get; } = outer is null ? 1 : outer.Bit << 1;

    /// <summary>The species that the brackets or the sum run over.</summary>
    public IReadOnlyList<DeclaredSpecies> Among { get; init; } = [];

    /// <summary>The name of the species or group that a sum runs over.</summary>
    public string SumName { get; init; } = "";

    /// <summary>
    /// The list whose class is being set, which settles the meaning of a label that several lists have.
    /// </summary>
    public ClassList? Target { get; init; }

    /// <summary>What was resolved here and depends on these individuals.</summary>
    public Dictionary<(object Written, bool AsStructure), (Expr? Value, ulong Reads)> Resolved => field ??= [];

    public static ClassContext Of(params int[] actors) => new(ClassRole.Acting, actors);

    /// <summary>Whether `owner.list`, or `list` alone, is a question for these individuals.</summary>
    public bool Answers(string? owner, string list) =>
        role switch
        {
            ClassRole.InBrackets => owner is null && Among.Any(species => species.ListNamed(list) >= 0),
            ClassRole.Summed => owner == SumName || Among.Any(species => species.Name == owner),
            _ => true,
        };
}
