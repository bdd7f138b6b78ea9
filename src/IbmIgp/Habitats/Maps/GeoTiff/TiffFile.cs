using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;
using BitMiracle.LibTiff.Classic;

namespace IbmIgp.Habitats.Maps.GeoTiff;

/// <summary>A TIFF that is open in the library, with the tags of one of its images.</summary>
internal sealed class TiffFile
{
    private TiffFile(string name, Tiff library, long length)
    {
        Name = name;
        Library = library;
        Length = length;
    }

    static TiffFile() => SilentHandler.Install();

    public string Name { get; }
    public Tiff Library { get; }
    public long Length { get; }

    public static bool Recognises(ReadOnlySpan<byte> bytes) =>
        bytes is [(byte)'I', (byte)'I', 42 or 43, 0, ..] or [(byte)'M', (byte)'M', 0, 42 or 43, ..];

    /// <summary>Opens the file at its first image, for some work.</summary>
    /// <exception cref="InputException">The file is damaged, or the work refuses it.</exception>
    public static T Use<T>(string name, Func<Stream> open, Func<TiffFile, T> work)
    {
        using var stream = open();
        try
        {
            RefuseBigEndianBigTiff(name, stream);
            TiffStructureCheck.Check(stream);
            stream.Position = 0;
            using var library = Tiff.ClientOpen(name, "r", stream, new MapStream())
                ?? throw new InvalidDataException("its header cannot be understood");
            return work(new(name, library, stream.Length));
        }
        // The library meets damage with all kinds of exception.
        catch (Exception error) when (error is not InputException)
        {
            string cause = error switch
            {
                EndOfStreamException => "is cut short or damaged: it points beyond its end",
                InvalidDataException => $"is damaged: {error.Message}",
                IOException => $"cannot be read: {error.Message.TrimEnd('.')}",
                _ => "is damaged",
            };
            throw new InputException($"{name}: this GeoTIFF {cause}. Copy or download it again.");
        }
    }

    /// <summary>A GDAL command that makes a mended copy of a file.</summary>
    public static string Command(string program, string name) =>
        name.EndsWith(".gz", StringComparison.OrdinalIgnoreCase)
            ? $"{program} \"/vsigzip/{name}\" new.tif"
            : $"{program} \"{name}\" new.tif";

    public InputException Refuse(string cause, string program) =>
        new($"{Name}: {cause}. Convert it with: {Command(program, Name)}");

    /// <summary>A tag's whole number, or the last of several. Null if the file lacks it.</summary>
    public int? Whole(TiffTag tag) =>
        Library.GetField(tag) switch
        {
            null => null,
            // A tag that the library does not know comes as a count and bytes.
            [_, { Value: byte[] { Length: 2 } bytes }] => BitConverter.ToUInt16(bytes),
            [_, { Value: Array list }] => Convert.ToInt32(list.GetValue(list.Length - 1), CultureInfo.InvariantCulture),
            var values => values[0].ToInt(),
        };

    /// <summary>The values of a tag that is a list. There are none if the file lacks it.</summary>
    public T[] Values<T>(TiffTag tag)
        where T : struct
    {
        if (Library.GetField(tag) is not [.., { Value: Array values }])
            return [];
        var bytes = new byte[Buffer.ByteLength(values)];
        Buffer.BlockCopy(values, 0, bytes, 0, bytes.Length);
        return MemoryMarshal.Cast<byte, T>(bytes).ToArray();
    }

    public string Text(TiffTag tag) =>
        Library.GetField(tag) is [.., { Value: string text }]
            ? text.TrimEnd('\0')
            : Encoding.UTF8.GetString(Values<byte>(tag)).TrimEnd('\0');

    /// <summary>The library misreads the tags of this rare kind.</summary>
    private static void RefuseBigEndianBigTiff(string name, Stream stream)
    {
        Span<byte> start = stackalloc byte[4];
        stream.ReadExactly(start);
        stream.Position = 0;
        if (start is [(byte)'M', _, _, 43])
        {
            string remedy = Command("gdal_translate -co ENDIANNESS=LITTLE", name);
            throw new InputException($"{name}: big-endian BigTIFF is not supported. Convert it with: {remedy}");
        }
    }

    /// <summary>Marks the files that are ours.</summary>
    private sealed class MapStream : TiffStream;

    /// <summary>
    /// The library prints its complaints, as of every GeoTIFF tag, through one handler for the whole process. Those
    /// about files that another part of the program opened go where they went before.
    /// </summary>
    private sealed class SilentHandler : TiffErrorHandler
    {
        private TiffErrorHandler _other = new();

        public static void Install()
        {
            var handler = new SilentHandler();
            handler._other = Tiff.SetErrorHandler(handler) ?? handler._other;
        }

        public override void ErrorHandler(Tiff tif, string method, string format, params object[] args)
        {
            if (IsOthers(tif))
                _other.ErrorHandler(tif, method, format, args);
        }

        public override void WarningHandler(Tiff tif, string method, string format, params object[] args)
        {
            if (IsOthers(tif))
                _other.WarningHandler(tif, method, format, args);
        }

        private static bool IsOthers(Tiff? file) => file?.GetStream() is not (null or MapStream);
    }
}
