using IbmIgp.Text;

namespace IbmIgp.Habitats.Patches;

/// <summary>Where a table of patches may not have been meant as it was read.</summary>
internal static class PatchWarnings
{
    private const string Advice =
        "Project the coordinates, as with ogr2ogr -t_srs, and give them as 'x' and 'y' in metres or kilometres.";

    private static readonly string[] DegreeHeadings = ["LON", "LONG", "LNG", "LONGITUDE", "LAT", "LATITUDE"];

    public static IEnumerable<string> Of(ColumnTable patches, ColumnTable? links)
    {
        var headings = patches.Columns.Select(column => column.Heading).ToList();
        if (links?["distance"] is null && LooksLikeDegrees(patches["x"]?.Values, patches["y"]?.Values))
            yield return $"{patches.Name}: 'x' and 'y' look like degrees, in which distances are distorted. {Advice}";
        bool namesDegrees = headings.Exists(heading => DegreeHeadings.Contains(heading.ToUpperInvariant()));
        if (links?["distance"] is null && patches["x"] is null && namesDegrees)
            yield return $"{patches.Name}: coordinates in degrees give no distances. {Advice}";
        string? nearlyArea = headings.Find(heading => heading.Contains("area", StringComparison.OrdinalIgnoreCase));
        if (patches["area"] is null && nearlyArea is not null)
            yield return $"{patches.Name}: every patch has area 1. If '{nearlyArea}' is meant, head it 'area'.";
        if (patches["name"] is not { } names)
        {
            if (patches.Columns.FirstOrDefault(LooksLikeNames) is { Heading: var heading })
                yield return $"{patches.Name}: patches are only numbered. If '{heading}' names them, head it 'name'.";
            yield break;
        }
        if (CsvField.NamesTotal(names.Texts[^1]))
            yield return $"{patches.DescribeRow(patches.Rows - 1)}: '{names.Texts[^1]}' is read as a patch.";
        if (patches.IsInLegacyEncoding && names.Texts.Find(name => !name.All(char.IsAscii)) is { } guessed)
            yield return $"{patches.Name} is not Unicode, so a name was guessed to be '{guessed}'. Save it as UTF-8.";
    }

    private static bool LooksLikeNames(PatchColumn column)
    {
        string heading = column.Heading.ToUpperInvariant();
        bool holdsWords = column.IsText || column.Problem is not null;
        return holdsWords && (heading is "SITE" or "PATCH" || heading.EndsWith("NAME", StringComparison.Ordinal));
    }

    /// <summary>Made-up coordinates are as small as degrees, but they are round, or they start near 0.</summary>
    private static bool LooksLikeDegrees(double[]? x, double[]? y)
    {
        if (x is null || y is null || x.Length < 2)
            return false;
        double largestX = x.Max(Math.Abs);
        double largestY = y.Max(Math.Abs);
        if (Math.Max(largestX, largestY) > 180 || Math.Min(largestX, largestY) > 90)
            return false;
        double extent = Math.Max(x.Max() - x.Min(), y.Max() - y.Min());
        double offset = Math.Max(x.Min(Math.Abs), y.Min(Math.Abs));
        int unrounded = x.Concat(y).Count(value => Math.Abs(value - Math.Round(value, 1)) > 1e-9);
        return offset > 2 * extent && unrounded >= x.Length;
    }
}
