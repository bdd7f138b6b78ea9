using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using IbmIgp.Cli.Terminal;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Cli.Options;

/// <summary>
/// A command line being read. Each reader notes a mistake and gives null instead of throwing, so that all are listed at
/// once.
/// </summary>
internal sealed class CommandRequest
{
    private readonly List<string> _mistakes = [];
    private readonly SharedOptionSet _shared;
    private readonly Lazy<Model?> _model;

    public CommandRequest(ParseResult parsed, TerminalOutput terminal, CancellationToken cancellation)
    {
        Parsed = parsed;
        Terminal = terminal;
        Cancellation = cancellation;
        _model = new(LoadModel);
        var subcommand = (Subcommand)parsed.CommandResult.Command;
        _shared = subcommand.SharedOptions;
        _mistakes.AddRange(CommandLineMistakes.Of(parsed));
        foreach (var option in _shared.Refused.Where(Has))
            AddMistake($"{option.Name} has no effect on `{subcommand.Name}`.");
        terminal.Quiet |= Has(SharedOption.Quiet);
    }

    public ParseResult Parsed { get; }
    public TerminalOutput Terminal { get; }
    public CancellationToken Cancellation { get; }

    /// <summary>A last change to the options that are read, for a command line that `submit` is checking.</summary>
    public Func<StudyOptions, StudyOptions> AdjustOptions { get; init; } = options => options;

    /// <summary>The model, with its scenario and the options that change it applied; null if it has mistakes.</summary>
    public Model? Model => _model.Value;

    /// <summary>The MODEL argument.</summary>
    public string? ModelPath => CommandLineMistakes.FirstArgument(Parsed);

    /// <summary>The key of each --set.</summary>
    public IEnumerable<string> SetKeys =>
        Texts(_shared[SharedOption.Set]).Select(setting => setting.Split('=')[0].Trim());

    /// <inheritdoc cref="Model.Load"/>
    public static Model LoadModelFile(
        string pathOrName,
        string? scenario,
        IEnumerable<KeyValuePair<string, string>>? overrides = null
    ) => Model.LoadWithFilesIn(ClientProtocol.ModelFolder, pathOrName, scenario, overrides);

    public bool Has(Option option) => Parsed.GetResult(option) is { Implicit: false };

    /// <summary>Whether any of these was given.</summary>
    public bool Has(SharedOption options) => _shared.Among(options).Any(Has);

    public void AddMistake(string mistake)
    {
        if (!_mistakes.Contains(mistake))
            _mistakes.Add(mistake);
    }

    /// <summary>
    /// Refuses each of these that was given: "--seed has no effect " and then the reason, such as "with --using
    /// master".
    /// </summary>
    public void AddMistake(SharedOption options, string reason)
    {
        foreach (var option in _shared.Among(options).Where(option => Has(option) && !option.Hidden))
            AddMistake($"{option.Name} has no effect {reason}.");
    }

    /// <summary>
    /// What a parser gives, or the default if it throws an <see cref="InputException"/>, whose mistakes are then noted.
    /// </summary>
    public T? CollectMistakes<T>(Func<T> read)
    {
        try
        {
            return read();
        }
        catch (InputException error)
        {
            foreach (string mistake in error.Mistakes)
                AddMistake(mistake);
            return default;
        }
    }

    /// <exception cref="InputException">Mistakes were noted.</exception>
    public void ThrowIfAnyMistakes()
    {
        if (_mistakes.Count > 0)
            throw new InputException(_mistakes);
    }

    /// <summary>Every value of a repeatable option.</summary>
    public IReadOnlyList<string> Texts(Option option) => option.Hidden ? [] : Values(Parsed.GetResult(option));

    public string? Text(Option option) => Texts(option) is [.., var last] ? last : null;

    public string? Text(Argument argument) => Values(Parsed.GetResult(argument)) is [var only] ? only : null;

    public string? Text(SharedOption option) => Text(_shared[option]);

    public double? Number(Option option) =>
        Text(option) is not { } text ? null
        : NumberText.TryParse(text, out double value) ? value
        : RejectValue<double>($"{option.Name} needs a number, not '{text}'.");

    /// <summary>A whole number, which may be written as 1e6.</summary>
    public long? WholeNumber(Option option, long least = 0, long most = int.MaxValue) =>
        Text(option) is not { } text ? null
        : NumberText.TryParse(text, out double value) && double.IsInteger(value) && value >= least && value <= most
            ? (long)value
        : RejectValue<long>(
            $"{option.Name} needs a whole number from {NumberText.Count(least)} "
                + $"to {NumberText.Count(most)}, not '{text}'."
        );

    public int? WholeNumber(SharedOption option, int least = 0, int most = int.MaxValue) =>
        (int?)WholeNumber(_shared[option], least, most);

    public string? Choice(Option option, params string[] choices)
    {
        if (Text(option) is not { } text || choices.Contains(text))
            return Text(option);
        AddMistake(
            $"{option.Name} must be one of {string.Join(", ", choices)}, not "
                + $"'{text}'.{SpellingSuggestions.Suggest(text, choices)}"
        );
        return null;
    }

    /// <summary>
    /// Fills in the folder, workers, report, shard and listener, and notes the options' own mistakes. Call it while
    /// reading.
    /// </summary>
    public T ApplySharedOptions<T>(T options)
        where T : StudyOptions
    {
        StudyOptions filled = options;
        filled = filled with
        {
            Out = Text(SharedOption.Out),
            Workers = WholeNumber(SharedOption.Workers, 1, StudyOptions.MostWorkers),
            Report = !Has(SharedOption.NoReport),
            Listener = Terminal,
        };
        if (filled is EnsembleOptions ensemble)
            filled = ensemble with { Shard = ReadShard() };
        foreach (string mistake in filled.Mistakes())
            AddMistake(mistake);
        return (T)AdjustOptions(filled);
    }

    private static List<string> Values(SymbolResult? result) =>
        result is null
            ? []
            :
            [
                .. result
                    .Tokens.Select(token => token.Value)
                    .Where(value => result is OptionResult || !CommandLineMistakes.IsOptionLike(value)),
            ];

    private T? RejectValue<T>(string mistake)
        where T : struct
    {
        AddMistake(mistake);
        return null;
    }

    private (int, int)? ReadShard() =>
        Text(SharedOption.Shard) is not { } text ? null
        : text.Split('/') is [var first, var second]
        && int.TryParse(first, CultureInfo.InvariantCulture, out int index)
        && int.TryParse(second, CultureInfo.InvariantCulture, out int count)
            ? (index, count)
        : RejectValue<(int, int)>($"--shard needs the form I/N, such as 3/8, not '{text}'.");

    private Model? LoadModel()
    {
        var overrides = new List<KeyValuePair<string, string>>();
        foreach (string setting in Texts(_shared[SharedOption.Set]))
        {
            if (setting.Split('=', 2) is [{ Length: > 0 } key, var value])
                overrides.Add(new(key, value));
            else
                AddMistake($"--set needs the form KEY=VALUE, such as k=1.5, not '{setting}'.");
        }
        foreach (
            var option in _shared.Among(
                SharedOption.Until
                    | SharedOption.Every
                    | SharedOption.Replicates
                    | SharedOption.Seed
                    | SharedOption.Method
            )
        )
        {
            if (Text(option) is { } value)
                AddOverride(option, "run." + option.Name[2..], value);
        }
        double? size = Number(_shared[SharedOption.Size]);
        if (size <= 0)
            size = RejectValue<double>($"--size must be above 0, not {Text(SharedOption.Size)}.");
        if (size is not null)
            AddOverride(_shared[SharedOption.Size], "habitat.size", null);
        if (ModelPath is not { } path)
            return null;
        var model = CollectMistakes(() =>
            size is null
                ? LoadModelFile(path, Text(SharedOption.Scenario), overrides)
                : LoadAtSize(path, overrides, size.Value)
        );
        if (model?.Habitat.IsWellMixed == true)
            AddMistake(SharedOption.Snapshots | SharedOption.Fields, "in a well-mixed habitat, which has no fields");
        // On a grid `initial` still places the individuals, and `solve` and `analyze` have none.
        foreach (
            string key in SetKeys.Where(_ =>
                model is { Habitat.HasLocalDensities: false } && !_shared[SharedOption.Replicates].Hidden
            )
        )
        {
            if (model!.OverruledByCount(key) is { } reason)
                AddMistake(reason);
        }
        return model;

        void AddOverride(Option option, string key, string? value)
        {
            if (overrides.Exists(change => change.Key.Trim() == key))
                AddMistake($"{option.Name} and --set {key} say the same thing. Give only one.");
            if (value is not null)
                overrides.Add(new(key, value));
        }
    }

    /// <summary>
    /// A lattice has no `size` key, and a model need not be valid at the size in its file, so both ways are tried.
    /// </summary>
    private Model LoadAtSize(string path, List<KeyValuePair<string, string>> overrides, double size)
    {
        try
        {
            return LoadModelFile(
                path,
                Text(SharedOption.Scenario),
                [.. overrides, new("habitat.size", NumberText.Exact(size))]
            );
        }
        catch (InputException)
        {
            return LoadModelFile(path, Text(SharedOption.Scenario), overrides).WithSize(size);
        }
    }
}
