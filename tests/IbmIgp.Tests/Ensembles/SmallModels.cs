namespace IbmIgp.Tests.Ensembles;

/// <summary>
/// Models that run in milliseconds. Their species are not in alphabetical order, and some replicates die out.
/// </summary>
internal static class SmallModels
{
    public const string PoolText = """
        [parameters]
        k = 0.5
        [habitat]
        kind = "well-mixed"
        size = 10
        [species]
        prey = { initial = 1 }
        hunter = { initial = 0.3 }
        [events]
        born = "prey -> 2 prey @ 1"
        crowded = "2 prey -> prey @ 0.5"
        eaten = "prey + hunter -> 2 hunter @ k"
        dies = "hunter -> 0 @ 0.6"
        [run]
        until = 3
        every = 0.5
        replicates = 200
        """;

    /// <summary>A grid of 3 × 2 cells with one corner left out.</summary>
    public static readonly string PatchText = PoolText
        .Replace(
            "kind = \"well-mixed\"",
            "kind = \"grid\"\nx = [0, 3]\ny = [0, 2]\ncells = [3, 2]\ninside = \"x > 1 or y > 1\"",
            StringComparison.Ordinal
        )
        .Replace("initial = 1 ", "initial = \"x\", diffusion = 0.3 ", StringComparison.Ordinal)
        .Replace("replicates = 200", "replicates = 40", StringComparison.Ordinal);

    public static Model Pool => field ??= Model.Parse(PoolText);
    public static Model Patch => field ??= Model.Parse(PatchText);

    /// <summary>No report, and a new part at every chance, so that folders have many.</summary>
    public static RunOptions Into(string folder) =>
        new()
        {
            Out = folder,
            Report = false,
            Workers = 2,
            CommitEvery = TimeSpan.FromMilliseconds(1),
        };
}
