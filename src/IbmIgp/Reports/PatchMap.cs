using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>Draws a network as discs whose areas follow those of its patches.</summary>
internal sealed class PatchMap
{
    /// <summary>More patches than this are drawn as a picture, since a page may hold hundreds of maps.</summary>
    private const int MostDiscsOnEachMap = 120;
    private const int MostLinksOnEachMap = 200;

    // The overview is drawn once, so it can hold more.
    private const int MostDiscs = 3000;
    private const int MostLinks = 6000;
    private const int MostNames = 30;
    private const int MostLinksLaidOut = 1_000_000;

    /// <summary>
    /// The share of the map that the discs cover at most, and the largest radius as a share of its side.
    /// </summary>
    private const double Cover = 0.25;
    private const double LargestRadius = 0.09;

    /// <summary>The shorter side of a map is at least this share of the longer.</summary>
    private const double LeastBreadth = 0.3;

    private readonly PatchHabitat _patches;
    private readonly int _pixels;
    private readonly bool _isLaidOut;
    private readonly Disc[] _discs;
    private readonly (Disc From, Disc To, bool IsOneWay)[] _links;
    private readonly ChartAxis _across;
    private readonly ChartAxis _up;

    /// <param name="patches">The network.</param>
    /// <param name="pixels">The most along a side, where it is drawn as a picture.</param>
    public PatchMap(PatchHabitat patches, int pixels)
    {
        _patches = patches;
        _pixels = pixels;
        (double X, double Y)[] positions = [.. patches.ListedPlaces().Select(patches.PositionOf)];
        _isLaidOut = patches.CoordinateNames.Count == 0 || Array.TrueForAll(positions, positions[0].Equals);
        if (_isLaidOut)
            positions = LaidOut();
        double scale = RadiusScale(positions);
        _discs = [.. positions.Select((at, patch) => new Disc(at.X, at.Y, scale * RelativeRadius(patch)))];
        _links = patches.LinkTable is null || patches.LinkCount > MostLinks ? [] : DrawnLinks();
        (_across, _up) = Axes();
    }

    /// <summary>Whether each patch is a shape of its own, which can be left hollow and can show its name.</summary>
    public bool DrawsEach => _patches.Places <= MostDiscsOnEachMap;

    public string Description
    {
        get
        {
            string text = "Each disc is a patch, and the discs' areas are in proportion to the patches'.";
            if (_isLaidOut)
                text += " The patches have no coordinates, so their places on the map mean nothing.";
            return DrawsEach
                ? $"{text} Rest the pointer on one for its name."
                : $"{text} Where discs overlap, the colour is their mean by area.";
        }
    }

    private DiscPixels Picture => field ??= new(_discs, _across, _up, _pixels);

    /// <summary>
    /// The patches with their names and links, as far as those can be made out. Null if there are too many.
    /// </summary>
    public Chart? Overview()
    {
        if (_patches.Places > MostDiscs)
            return null;
        var chart = new Chart("network", "The patches", _across, _up) { Aspect = Aspect(), Caption = LinksCaption() };
        chart.Links(_links).Discs(_discs, [], null, DrawsEach ? NameOf : null);
        return _patches.Places <= MostNames ? chart.Names(_discs, _patches.Names) : chart;
    }

    /// <summary>A value in each patch.</summary>
    /// <param name="name">The stem of its file.</param>
    /// <param name="title">A few words above it.</param>
    /// <param name="values">One for each patch.</param>
    /// <param name="scale">Their colours.</param>
    /// <param name="isSmall">Whether four go in a row.</param>
    /// <param name="zeroIsHollow">Whether a patch with 0 is left white, if <see cref="DrawsEach"/>.</param>
    public Chart Of(string name, string title, double[] values, ColourScale scale, bool isSmall, bool zeroIsHollow)
    {
        var chart = new Chart(name, title, _across, _up)
        {
            Small = isSmall,
            Aspect = Aspect(),
            MostPixels = _pixels,
        };
        if (!DrawsEach)
            return chart.HeatMap(Picture.Means(values, _patches.RelativeVolumeOf), Picture.Columns, scale);
        if (_links.Length <= MostLinksOnEachMap)
            chart.Links(_links);
        double[] shown = Array.ConvertAll(values, value => zeroIsHollow && value == 0 ? double.NaN : value);
        return chart.Discs(_discs, shown, scale, patch => $"{NameOf(patch)}: {NumberText.Short(values[patch], 3)}");
    }

    private static (double Shorter, double Longer) Sides((double X, double Y)[] positions)
    {
        double width = positions.Max(at => at.X) - positions.Min(at => at.X);
        double height = positions.Max(at => at.Y) - positions.Min(at => at.Y);
        double longer = Math.Max(width, height) > 0 ? Math.Max(width, height) : 1;
        return (Math.Max(Math.Min(width, height), LeastBreadth * longer), longer);
    }

    private string NameOf(int patch) => MarkupText.Shorten(_patches.Names[patch], 40);

    private double RelativeRadius(int patch) => Math.Sqrt(_patches.RelativeVolumeOf(patch));

    private double Aspect() => (_up.To!.Value - _up.From!.Value) / (_across.To!.Value - _across.From!.Value);

    private string LinksCaption()
    {
        if (_patches.LinkTable is null)
            return "Every patch is linked to every other.";
        if (_patches.LinkCount > MostLinks)
            return $"The {NumberText.Count(_patches.LinkCount)} links are too many to draw.";
        return _links.Any(link => link.IsOneWay)
            ? "Lines are links. An arrow marks one that leads one way."
            : "Lines are links.";
    }

    private IEnumerable<(int From, int To)> WrittenLinks() =>
        from origin in _patches.ListedPlaces()
        from destination in _patches.Network.From(origin).ToArray()
        where destination != origin
        select (origin, destination);

    private (double X, double Y)[] LaidOut() =>
        _patches.LinkTable is null || _patches.LinkCount is 0 or > MostLinksLaidOut
            ? NetworkLayout.InRows(_patches.Places)
            : NetworkLayout.AlongLinks(_patches.Places, WrittenLinks());

    /// <summary>A pair of links in opposite directions is one line.</summary>
    private (Disc, Disc, bool)[] DrawnLinks()
    {
        var links = WrittenLinks().ToHashSet();
        var drawn =
            from link in WrittenLinks()
            let isOneWay = !links.Contains((link.To, link.From))
            where isOneWay || link.From < link.To
            select (_discs[link.From], _discs[link.To], isOneWay);
        return [.. drawn];
    }

    /// <summary>The radius of a patch of average area. In a small network, most discs then touch no other.</summary>
    private double RadiusScale((double X, double Y)[] positions)
    {
        int[] patches = _patches.ListedPlaces();
        var (shorter, longer) = Sides(positions);
        double byCover = Math.Sqrt(Cover * shorter * longer / (Math.PI * patches.Length));
        double scale = Math.Min(byCover, LargestRadius * longer / patches.Max(RelativeRadius));
        if (!DrawsEach || patches.Length == 1)
            return scale;
        double[] room = [.. patches.Select(RoomAround).Order()];
        return Math.Clamp(0.9 * room[room.Length / 4], scale / 4, scale);

        double RoomAround(int patch) => patches.Where(other => other != patch).Min(other => Touching(patch, other));

        double Touching(int one, int other) =>
            double.Hypot(positions[one].X - positions[other].X, positions[one].Y - positions[other].Y)
            / (RelativeRadius(one) + RelativeRadius(other));
    }

    private (ChartAxis Across, ChartAxis Up) Axes()
    {
        double left = _discs.Min(disc => disc.X - disc.Radius);
        double right = _discs.Max(disc => disc.X + disc.Radius);
        double bottom = _discs.Min(disc => disc.Y - disc.Radius);
        double top = _discs.Max(disc => disc.Y + disc.Radius);
        double longer = Math.Max(right - left, top - bottom);
        bool hasY = _patches.CoordinateNames.Count == 2;
        return (Axis("x", left, right, _isLaidOut), Axis("y", bottom, top, _isLaidOut || !hasY));

        ChartAxis Axis(string title, double from, double to, bool isHidden)
        {
            double half = Math.Max(to - from, LeastBreadth * longer) / 2 + 0.05 * longer;
            double middle = (from + to) / 2;
            return new(title, middle - half, middle + half) { IsHidden = isHidden };
        }
    }
}
