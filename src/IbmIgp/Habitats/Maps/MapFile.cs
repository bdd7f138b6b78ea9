using System.Collections.Concurrent;
using System.Security.Cryptography;
using IbmIgp.Habitats.Maps.GeoTiff;

namespace IbmIgp.Habitats.Maps;

/// <summary>A map's file, in any of the forms that can be read. They are told apart by their content.</summary>
internal sealed class MapFile
{
    /// <summary>A larger GeoTIFF stays on disk, since a window may need little of it.</summary>
    private const long LargestTiffInMemory = 16 << 20;

    private readonly Func<Stream> _open;
    private readonly Lazy<string> _fingerprint;
    private readonly ConcurrentDictionary<string, (MapResampler How, ResampledMap Result)> _lastResampled = new();

    private MapFile(Func<Stream> open, IReadOnlyList<Raster> bands)
    {
        _open = open;
        Bands = bands;
        _fingerprint = new(() => Bands is [RasterMap text] ? text.Fingerprint() : FingerprintOfBytes());
    }

    public IReadOnlyList<Raster> Bands { get; }

    /// <summary>What tells this map from any other, as a results folder records it.</summary>
    public string Fingerprint => _fingerprint.Value;

    /// <param name="name">The file, for messages.</param>
    /// <param name="path">Where it lies, if it is on disk.</param>
    /// <param name="read">Gives all its bytes.</param>
    /// <param name="fingerprint">What a results folder recorded of it, if it is that folder's copy.</param>
    /// <exception cref="InputException">It names the file and the cause.</exception>
    public static MapFile Load(string name, string? path, Func<byte[]> read, string? fingerprint)
    {
        if (path is not null && OpenerOfLargeTiff(name, path) is { } fromDisk)
            return new(fromDisk, GeoTiffBand.AllIn(name, fromDisk, path));
        byte[] stored = read();
        byte[] content = GzippedMap.Recognises(stored) ? GzippedMap.Unpack(name, stored) : stored;
        if (TiffFile.Recognises(content))
            return new(OpenerOf(stored), GeoTiffBand.AllIn(name, OpenerOf(content), path));
        return new(OpenerOf(stored), [StoredMapReader.Read(name, content, fingerprint)]);
    }

    public void CopyTo(Stream copy)
    {
        using var file = _open();
        file.CopyTo(copy);
    }

    /// <summary>A sweep reads its model again for each point, and mostly asks for the same cells.</summary>
    /// <param name="use">The map's name in the model, since a file may serve several.</param>
    /// <param name="resampler">Which band is wanted on which cells.</param>
    public ResampledMap Resample(string use, MapResampler resampler)
    {
        if (_lastResampled.TryGetValue(use, out var last) && last.How == resampler)
            return last.Result;
        var result = resampler.Resample();
        _lastResampled[use] = (resampler, result);
        return result;
    }

    private static Func<Stream> OpenerOf(byte[] bytes) => () => new MemoryStream(bytes, writable: false);

    private static Func<Stream>? OpenerOfLargeTiff(string name, string path)
    {
        if (!File.Exists(path) || StampOf(path) is not { Length: > LargestTiffInMemory } stamp)
            return null;
        using var file = Open();
        var start = new byte[4];
        file.ReadExactly(start);
        return TiffFile.Recognises(start) ? Open : null;

        Stream Open()
        {
            try
            {
                return StampOf(path) == stamp
                    ? File.OpenRead(path)
                    : throw new InputException($"{name}: the map file has changed since the model was read.");
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                throw new InputException($"{name}: the map file cannot be read. {error.Message}");
            }
        }
    }

    private static (long Length, DateTime Written) StampOf(string path)
    {
        var file = new FileInfo(path);
        if (file.LinkTarget is not null && file.ResolveLinkTarget(returnFinalTarget: true) is FileInfo target)
            file = target;
        return file.Exists ? (file.Length, file.LastWriteTimeUtc) : default;
    }

    private string FingerprintOfBytes()
    {
        using var file = _open();
        string digest = Convert.ToHexStringLower(SHA256.HashData(file))[..16];
        return FormattableString.Invariant($"a GeoTIFF of {Bands[0].Columns} x {Bands[0].Rows} cells, digest {digest}");
    }
}
