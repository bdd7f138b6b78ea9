using System.Text;

namespace IbmIgp.Text;

/// <summary>The one place where users' files become text.</summary>
internal static class TextFiles
{
    /// <summary>
    /// Stands for bytes that are not valid in the file's encoding. Harmless in a comment; elsewhere, report it.
    /// </summary>
    public const char Undecodable = '\uFFFD';

    public const string SaveAsUtf8 =
        "The file is in a legacy encoding, so this text cannot be read with certainty. Save it as UTF-8.";

    /// <exception cref="InputException">The file is missing, unreadable or larger than the limit.</exception>
    public static byte[] ReadBytes(string path, string what, long limit)
    {
        try
        {
            if (Directory.Exists(path))
                throw new InputException($"{path}: this is a folder, not a {what}.");
            using var file = File.OpenRead(path);
            using var bytes = new MemoryStream();
            var buffer = new byte[1 << 16];
            // Pipes and devices have no length, so the limit is also applied while reading.
            for (int read = file.Read(buffer); read > 0; read = file.Read(buffer))
            {
                if (bytes.Length + read > limit || (file.CanSeek && file.Length > limit))
                    throw new InputException($"{path}: a {what} may be at most {NumberText.Count(limit >> 20)} MB.");
                bytes.Write(buffer, 0, read);
            }
            return bytes.ToArray();
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            throw new InputException($"{path}: there is no such {what}.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InputException($"{path}: the {what} cannot be read. {error.Message}");
        }
    }

    /// <summary>The text of a table or a map.</summary>
    /// <param name="name">The file, for messages.</param>
    /// <param name="bytes">Its content.</param>
    /// <param name="advice">How to save it in a form that can be read, as a sentence.</param>
    /// <exception cref="InputException">It is not text.</exception>
    public static string DecodeTable(string name, byte[] bytes, string advice)
    {
        string? kind = bytes switch
        {
            [(byte)'I', (byte)'I', 42 or 43, 0, ..] or [(byte)'M', (byte)'M', 0, 42 or 43, ..] =>
                "a TIFF or GeoTIFF image",
            [(byte)'P', (byte)'K', 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..] => "a workbook or a zip archive",
            [0x1F, 0x8B, ..] => "a compressed file",
            [0x89, (byte)'P', (byte)'N', (byte)'G', ..] or [0xFF, 0xD8, 0xFF, ..] => "a picture",
            [0x89, (byte)'H', (byte)'D', (byte)'F', ..] or [(byte)'C', (byte)'D', (byte)'F', < 6, ..] =>
                "a NetCDF or HDF file",
            _ => null,
        };
        string text = kind is null ? Decode(bytes).TrimEnd('\0') : "";
        // A database may leave a stray control character in a note.
        int controls = text.Take(4096).Count(sign => sign < '\t');
        if (kind is not null || controls > 8)
            throw new InputException($"{name}: this is {kind ?? "not a text file"}. {advice}");
        return text;
    }

    /// <summary>
    /// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and ends every line with \n.
    /// </summary>
    public static string Decode(byte[] bytes)
    {
        var head = bytes.AsSpan(0, Math.Min(bytes.Length, 4096));
        var guess = Encoding.UTF8;
        if (head.Count((byte)0) * 4 > head.Length)
            guess = head.IndexOf((byte)0) % 2 == 0 ? Encoding.BigEndianUnicode : Encoding.Unicode;
        using var reader = new StreamReader(new MemoryStream(bytes), guess, detectEncodingFromByteOrderMarks: true);
        return Normalise(reader.ReadToEnd());
    }

    /// <summary>
    /// Drops stray byte-order marks, the DOS end-of-file mark and a Markdown fence, and unifies line ends.
    /// </summary>
    public static string Normalise(string text) =>
        WithoutMarkdownFence(
            text.TrimStart('\uFEFF')
                .TrimEnd('\u001A')
                .Replace("\r\n", "\n", StringComparison.Ordinal)
                .Replace('\r', '\n')
        );

    /// <summary>The ASCII sign for one that typesetting or a word processor puts in its place.</summary>
    public static char ToAsciiSign(char sign) =>
        sign switch
        {
            '\u2212' or '\u2010' or '\u2011' or '\u2012' or '\u2013' or '\u2014' => '-',
            '×' or '·' or '\u22C5' or '\u2217' => '*',
            '÷' or '\u2215' or '\u2044' => '/',
            '\u00A0' or (>= '\u2002' and <= '\u200B') or '\u202F' or '\u3000' or '\uFEFF' => ' ',
            _ => sign,
        };

    /// <summary>The fence's lines stay, empty, so that messages give the right line numbers.</summary>
    private static string WithoutMarkdownFence(string text)
    {
        const string Fence = "```";
        int start = text.Length - text.AsSpan().TrimStart().Length;
        int lastLine = text.AsSpan().TrimEnd().LastIndexOf('\n') + 1;
        if (text.AsSpan(lastLine).Trim() is Fence && lastLine > start)
            text = text[..lastLine];
        if (!text.AsSpan(start).StartsWith(Fence))
            return text;
        int end = text.IndexOf('\n', start);
        return end >= 0 ? text.Remove(start, end - start) : text;
    }
}
