using System.Collections.Concurrent;
using IbmIgp.Habitats.Maps;

namespace IbmIgp.Models.Reading;

/// <summary>All that a model is made from. Root has its scenario and overrides applied.</summary>
internal sealed record ModelSource(string Name, TomlTableNode Root, MapFileCache Maps)
{
    /// <summary>Parameters and definitions that stay as names in the rates and the movement.</summary>
    public IReadOnlyCollection<string> FreeParameters { get; init; } = [];

    /// <summary>The limit on written species. Nothing beyond the reader depends on it.</summary>
    public int MostSpecies { get; init; } = ModelLimits.Species;

    /// <summary>How many times finer a grid is made, along each axis.</summary>
    public int Refinement { get; init; } = 1;

    /// <summary>Whether uncertain parameters keep their values in [parameters].</summary>
    public bool IgnoresUncertainty { get; init; }

    /// <summary>For a replicate's own model, its draws.</summary>
    public ReplicateDraw? Draw { get; init; }
}

/// <summary>The map files of a model, each read once however often the model is overridden.</summary>
/// <param name="read">Gives the bytes for a path as the model file writes it.</param>
/// <param name="fingerprint">For the maps of a results folder: gives what was recorded of the map at a path.</param>
internal sealed class MapFileCache(Func<string, byte[]> read, Func<string, string?>? fingerprint = null)
{
    private readonly ConcurrentDictionary<string, MapFile> _loaded = new();
    private readonly ConcurrentDictionary<string, byte[]> _bytes = new();
    private readonly ConcurrentDictionary<(object Key, Type Kind), object> _parsed = new();

    /// <summary>A file of data that is no map.</summary>
    public byte[] Bytes(string path) => _bytes.GetOrAdd(path, read);

    /// <summary>What a parser makes of such a file.</summary>
    public T Parsed<T>(string path, Func<byte[], T> parse)
        where T : class => Derived(path, () => parse(Bytes(path)));

    /// <summary>
    /// Something that is made from the files once for each key, and shared by all copies of the model.
    /// </summary>
    public T Derived<T>(object key, Func<T> make)
        where T : class => (T)_parsed.GetOrAdd((key, typeof(T)), _ => make());

    /// <summary>Gives the place on disk for such a path, so that a large raster need not be read whole.</summary>
    public Func<string, string>? Locate { get; init; }

    public MapFile Get(string path) =>
        _loaded.GetOrAdd(path, _ =>
            MapFile.Load(path, Locate?.Invoke(path), () => read(path), fingerprint?.Invoke(path))
        );
}
