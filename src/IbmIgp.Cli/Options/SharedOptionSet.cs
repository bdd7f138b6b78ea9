using System.CommandLine;

namespace IbmIgp.Cli.Options;

/// <summary>The options that mean the same in every command.</summary>
[Flags]
internal enum SharedOption
{
    None = 0,
    Scenario = 1 << 0,
    Set = 1 << 1,
    Size = 1 << 2,
    Until = 1 << 3,
    Every = 1 << 4,
    Replicates = 1 << 5,
    Seed = 1 << 6,
    Method = 1 << 7,
    Workers = 1 << 8,
    Shard = 1 << 9,
    Out = 1 << 10,
    Quiet = 1 << 11,
    NoReport = 1 << 12,
    Snapshots = 1 << 13,
    Fields = 1 << 14,
    NoMeanField = 1 << 15,

    /// <summary>For any command that takes a model and writes a folder.</summary>
    Basic = Scenario | Set | Out | Quiet | NoReport,

    /// <summary>For a command that simulates replicates.</summary>
    Ensemble = Basic | Size | Until | Every | Replicates | Seed | Method | Workers | Shard,
}

/// <summary>
/// One command's copies of the shared options. Those that it does not take are hidden, so that they can be refused with
/// a reason.
/// </summary>
internal sealed class SharedOptionSet
{
    public const string ModelName = "MODEL";

    private static readonly (SharedOption Which, string Name, string? Value, string Help)[] All =
    [
        (SharedOption.Scenario, "--scenario", "NAME", "Use one of the model's scenarios."),
        (
            SharedOption.Set,
            "--set",
            "KEY=VALUE",
            "Change a parameter, a definition or a path such as species.X.initial. Repeatable."
        ),
        (SharedOption.Size, "--size", "N", "The habitat's size; on a lattice, the number of sites."),
        (SharedOption.Until, "--until", "T", "The end time."),
        (SharedOption.Every, "--every", "T", "The time between records."),
        (SharedOption.Replicates, "--replicates", "N", "How many replicates. Raise it later to add to a folder."),
        (SharedOption.Seed, "--seed", "N", "The seed of all random draws."),
        (SharedOption.Method, "--method", "exact|leap", "Simulate every event, or leap over many at once."),
        (
            SharedOption.Snapshots,
            "--snapshots",
            "N",
            "At how many times fields are kept, the first and last included (default 11; 0 for none)."
        ),
        (
            SharedOption.Fields,
            "--fields",
            "K",
            "For how many replicates fields and classes are kept (default 1). Means cover all."
        ),
        (SharedOption.Workers, "--workers", "N", "How many threads (default: the cores that the process may use)."),
        (SharedOption.Shard, "--shard", "I/N", "Do share I of N. The same command without --shard then finishes."),
        (
            SharedOption.Out,
            "--out",
            "DIR",
            "The results folder (default: results/MODEL for run, else results/MODEL-COMMAND)."
        ),
        (SharedOption.Quiet, "--quiet", null, "Print only warnings and errors."),
        (
            SharedOption.NoMeanField,
            "--no-mean-field",
            null,
            "Individuals only. The same command without it adds the mean field."
        ),
        (SharedOption.NoReport, "--no-report", null, "Do not write report.html."),
    ];

    private readonly Dictionary<int, Option> _options = [];

    public SharedOptionSet(Command command, SharedOption taken)
    {
        foreach (var (which, name, value, help) in All)
        {
            Option option =
                value is null ? new Option<bool>(name) { Arity = ArgumentArity.Zero }
                : which == SharedOption.Set ? new Option<string[]>(name)
                : new Option<string>(name);
            option.Description = help;
            option.HelpName = value;
            option.Hidden = (taken & which) == 0;
            // A command may give a shared name a meaning of its own.
            if (command.Options.All(own => own.Name != name))
                command.Add(option);
            _options[(int)which] = option;
        }
    }

    public IEnumerable<Option> Refused => _options.Values.Where(option => option.Hidden);

    public static Argument<string> ModelArgument() =>
        new(ModelName) { Description = "A model file, or the name of a bundled model." };

    /// <summary>The options among these flags.</summary>
    public IEnumerable<Option> Among(SharedOption which) =>
        _options.Where(entry => (entry.Key & (int)which) != 0).Select(entry => entry.Value);

    public Option this[SharedOption which] => _options[(int)which];
}
