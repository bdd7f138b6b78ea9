using System.Globalization;
using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>
/// Reads a results folder's copy of a map as it was read when the results were made. Versions up to 0.2.0 took some
/// headings and codes for values, and their tables fit no other reading. The recorded fingerprint tells which it was.
/// </summary>
internal static class StoredMapReader
{
    public static RasterMap Read(string name, byte[] bytes, string? fingerprint)
    {
        RasterMap? current = null;
        try
        {
            current = MapReader.Read(name, bytes);
            if (fingerprint is null || current.Fingerprint() == fingerprint)
                return current;
        }
        catch (InputException) when (fingerprint is not null)
        {
            // An earlier reading may still fit. If none does, the refusal is repeated below.
        }
        var earlier = EarlierReadings(name, TextFiles.Decode(bytes), fingerprint)
            .FirstOrDefault(map => map.Fingerprint() == fingerprint);
        if (earlier is null)
            return current ?? MapReader.Read(name, bytes);
        string warning =
            $"{name}: these results were made by a version that read this map differently, as "
            + $"{earlier.Columns} × {earlier.Rows} cells. That reading is kept here. See with `check` how the model "
            + "is read today, and run it again in another folder.";
        return earlier with { Warnings = [warning] };
    }

    /// <summary>
    /// A grid with only its declared code for no data, or the last rows of a matrix with or without labels.
    /// </summary>
    private static IEnumerable<RasterMap> EarlierReadings(string name, string text, string fingerprint)
    {
        if (AsciiGridReader.Recognises(text))
        {
            yield return AsciiGridReader.Read(name, text, (value, code) =>
                value == code || NoDataCodes.MatchesHuge(value, code)
            );
            yield break;
        }
        if (
            fingerprint.Split(' ') is not [var across, "x", var down, ..]
            || !int.TryParse(across, CultureInfo.InvariantCulture, out int columns)
            || !int.TryParse(down, CultureInfo.InvariantCulture, out int count)
        )
        {
            yield break;
        }
        foreach (char separator in DelimitedText.Separators)
        {
            var rows = new DelimitedText(name, text, separator)
                .Rows()
                .Where(row => row.Fields is not [""])
                .Reverse()
                .SkipWhile(row => row.Width == 0)
                .Take(count)
                .ToList();
            for (int labels = 0; labels <= 1; labels++)
            {
                double[] values = [.. rows.SelectMany(row => row.Fields.Skip(labels).Take(columns)).Select(Value)];
                yield return new RasterMap(columns, count, values, null);
            }
        }

        static double Value(string field) => CsvField.TryNumber(field, out double value) ? value : double.NaN;
    }
}
