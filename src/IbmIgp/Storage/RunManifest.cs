using System.Text.Encodings.Web;
using System.Text.Json;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Storage;

/// <summary>
/// What run.json holds. It is read and written by hand, since the serializer would add a tenth of a second to every
/// command.
/// </summary>
internal sealed record RunManifest
{
    /// <summary>Raise this when older releases could misread a folder. Every earlier format must still open.</summary>
    private const int Format = 1;

    private const int LargestFile = 1 << 26;

    /// <summary>How the warning that a folder is unfinished begins.</summary>
    public const string IncompleteWarning = "The folder is incomplete:";

    /// <summary>How the warning that another version began the folder begins.</summary>
    public const string OtherVersionWarning = "The replicates were simulated by";

    public static readonly string ProgramVersion = typeof(RunManifest).Assembly.GetName().Version!.ToString(3);

    public string Version { get; init; } = ProgramVersion;
    public required string Command { get; init; }
    public bool Complete { get; init; }
    public long Events { get; init; }

    /// <summary>The replicates asked for in each group; 0 for a command that simulates none.</summary>
    public long Replicates { get; init; }

    public required string ModelName { get; init; }
    public required string ModelText { get; init; }

    /// <summary>For each map's path in the model, its copy in the folder.</summary>
    public required IReadOnlyDictionary<string, string> Maps { get; init; }

    /// <summary>The model's keys and values that decide the results.</summary>
    public required IReadOnlyDictionary<string, string> Identity { get; init; }

    /// <summary>The command's own options that decide the results.</summary>
    public required IReadOnlyDictionary<string, string> Settings { get; init; }

    /// <summary>Once complete, the number of files in each table.</summary>
    public IReadOnlyDictionary<string, int> Parts { get; init; } = new Dictionary<string, int>();

    public string Summary { get; init; } = "";
    public IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>Those of the warnings that still hold when replicates are added.</summary>
    public IReadOnlyList<string> PersistentWarnings { get; init; } = [];

    public bool IsOfOtherVersion => Version != ProgramVersion;

    /// <summary>How missing work gets done. Only the version that began a folder can add replicates to it.</summary>
    public string HowToFinish =>
        IsOfOtherVersion && Replicates > 0
            ? $"Run the same `{Command}` command again with IbmIgp {Version}"
            : $"Run the same `{Command}` command again";

    /// <summary>The words that tell how to make tables and a summary of an unfinished study.</summary>
    public string HowToSummarise(string folder)
    {
        string points = Settings.ContainsKey("--points") ? " with the same --points" : "";
        return $"run `ibmigp compare` on '{folder}'{points}";
    }

    /// <summary>
    /// The warnings that a folder is unfinished, or of another version, must not be kept for whoever finishes it.
    /// </summary>
    public static bool CanPersist(string warning) =>
        !warning.StartsWith(IncompleteWarning, StringComparison.Ordinal)
        && !warning.StartsWith(OtherVersionWarning, StringComparison.Ordinal);

    public static RunManifest Of(string command, Model model, (string Name, string Value)[] settings) =>
        new()
        {
            Command = command,
            ModelName = model.Name,
            ModelText = model.ResolvedText(),
            Maps = model
                .MapFiles()
                .Keys.Select(
                    (path, index) =>
                        KeyValuePair.Create(
                            path,
                            $"{ResultsFolderLayout.Maps}/{index}-{Path.GetFileName(path.Replace('\\', '/'))}"
                        )
                )
                .ToDictionary(),
            Identity = model.Identity(),
            Settings = settings.ToDictionary(setting => setting.Name, setting => setting.Value),
        };

    /// <exception cref="InputException">There is none, or it cannot be understood.</exception>
    public static RunManifest Read(string folder)
    {
        string path = Path.Combine(folder, ResultsFolderLayout.Record);
        if (!File.Exists(path))
            throw new InputException(
                Directory.Exists(folder)
                    ? $"'{folder}' is not a results folder: it has no {ResultsFolderLayout.Record}."
                    : $"There is no results folder '{folder}'."
            );
        try
        {
            using var document = JsonDocument.Parse(TextFiles.Decode(ReadBytes(path)));
            var root = document.RootElement;
            int format = root.GetProperty("format").GetInt32();
            if (format > Format)
                throw new InputException(
                    $"'{folder}' is in format {format}, and this version of IbmIgp "
                        + $"({ProgramVersion}) reads formats up to {Format}. "
                        + "Update IbmIgp to use it."
                );
            return From(root);
        }
        catch (Exception error)
            when (error
                    is JsonException
                        or KeyNotFoundException
                        or InvalidOperationException
                        or FormatException
                        or ArgumentException
            )
        {
            throw new InputException(
                $"'{path}' is damaged, or was not written by IbmIgp, so there is no telling what "
                    + "the folder holds. Restore the file, or use another folder."
            );
        }
    }

    public void Write(Stream file)
    {
        using var json = new Utf8JsonWriter(
            file,
            new()
            {
                Indented = true,
                NewLine = "\n",
                Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
            }
        );
        json.WriteStartObject();
        json.WriteNumber("format", Format);
        json.WriteString("version", Version);
        json.WriteString("command", Command);
        json.WriteBoolean("complete", Complete);
        json.WriteNumber("events", Events);
        json.WriteNumber("replicates", Replicates);
        WriteObject("settings", Settings, json.WriteString);
        json.WriteStartObject("model");
        json.WriteString("name", ModelName);
        json.WriteString("text", ModelText);
        WriteObject("maps", Maps, json.WriteString);
        WriteObject("resolved", Identity, json.WriteString);
        json.WriteEndObject();
        WriteObject("parts", Parts, json.WriteNumber);
        json.WriteString("summary", Summary);
        WriteList("warnings", Warnings);
        WriteList("lasting_warnings", PersistentWarnings);
        json.WriteEndObject();

        void WriteList(string name, IEnumerable<string> lines)
        {
            json.WriteStartArray(name);
            foreach (string line in lines)
                json.WriteStringValue(line);
            json.WriteEndArray();
        }

        void WriteObject<T>(string name, IReadOnlyDictionary<string, T> entries, Action<string, T> write)
        {
            json.WriteStartObject(name);
            foreach (var (key, value) in entries)
                write(key, value);
            json.WriteEndObject();
        }
    }

    /// <summary>What stops another command's results from joining these, a line for each difference.</summary>
    public List<string> Differences(RunManifest asked)
    {
        if (Command != asked.Command)
            return [$"It holds the results of `{Command}`, not of `{asked.Command}`."];
        return [.. Compare(Identity, asked.Identity), .. Compare(Settings, asked.Settings)];

        static IEnumerable<string> Compare(
            IReadOnlyDictionary<string, string> there,
            IReadOnlyDictionary<string, string> here
        ) =>
            there
                .Keys.Union(here.Keys)
                .Where(key => there.GetValueOrDefault(key) != here.GetValueOrDefault(key))
                .Select(key =>
                    $"{key} is {Shown(there.GetValueOrDefault(key))} there, and "
                    + $"{Shown(here.GetValueOrDefault(key))} here."
                );

        static string Shown(string? value) => string.IsNullOrEmpty(value) ? "not set" : value;
    }

    /// <summary>Opened so that another shard may replace it meanwhile.</summary>
    private static byte[] ReadBytes(string path)
    {
        try
        {
            using var file = SynchronousFileStream.OpenRead(path);
            if (file.Length > LargestFile)
                throw new FormatException();
            var bytes = new byte[file.Length];
            file.ReadExactly(bytes);
            return bytes;
        }
        catch (Exception error) when (AtomicFileWriter.IsDiskFault(error))
        {
            throw new InputException($"Cannot read '{path}': {AtomicFileWriter.DescribeFault(error)}.");
        }
    }

    private static RunManifest From(JsonElement root)
    {
        var model = root.GetProperty("model");
        return new()
        {
            Version = Text(root.GetProperty("version")),
            Command = Text(root.GetProperty("command")),
            Complete = root.GetProperty("complete").GetBoolean(),
            Events = root.GetProperty("events").GetInt64(),
            Replicates = root.GetProperty("replicates").GetInt64(),
            Settings = Texts(root.GetProperty("settings")),
            ModelName = Text(model.GetProperty("name")),
            ModelText = Text(model.GetProperty("text")),
            Maps = Texts(model.GetProperty("maps")),
            Identity = Texts(model.GetProperty("resolved")),
            Parts = Entries(root.GetProperty("parts"), value => value.GetInt32()),
            Summary = Text(root.GetProperty("summary")),
            Warnings = [.. root.GetProperty("warnings").EnumerateArray().Select(Text)],
            PersistentWarnings =
            [
                .. root.GetProperty("lasting_warnings").EnumerateArray().Select(Text).Where(CanPersist),
            ],
        };

        static string Text(JsonElement element) => element.GetString() ?? throw new FormatException();
        static Dictionary<string, string> Texts(JsonElement element) => Entries(element, Text);
    }

    private static Dictionary<string, T> Entries<T>(JsonElement element, Func<JsonElement, T> read)
    {
        var entries = new Dictionary<string, T>();
        foreach (var entry in element.EnumerateObject())
            entries.Add(entry.Name, read(entry.Value));
        return entries;
    }
}
