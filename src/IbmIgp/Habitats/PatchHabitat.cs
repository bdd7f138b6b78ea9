using IbmIgp.Habitats.Patches;
using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>Well-mixed patches of unequal volumes, with links that each lead one way.</summary>
internal sealed class PatchHabitat : Habitat
{
    public const int MostPatches = 100_000;

    private readonly double[] _volumes;
    private readonly double[]? _x;
    private readonly double[]? _y;
    private readonly double[]? _linkDistances;
    private readonly Lazy<PatchLinks> _network;

    /// <exception cref="InputException">It names the file, the row and the cause.</exception>
    public PatchHabitat(double size, ColumnTable patches, ColumnTable? links)
        : base(size, [.. Enumerable.Repeat(true, patches.Rows)])
    {
        if (patches.Rows == 0)
            throw new InputException($"{patches.Name}: there are no patches. Each needs a row under the headings.");
        Table = patches;
        LinkTable = links;
        Names = ReadNames(patches);
        _volumes = ReadVolumes(size, patches);
        Volume = _volumes.Sum();
        if (!double.IsFinite(Volume))
            throw new InputException($"{patches.Name}: 'size' times the whole area is too large to compute with.");
        TypicalVolume = Volume / Places;
        _x = patches.Numbers("x");
        _y = patches.Numbers("y");
        if (_x is null && _y is not null)
            throw new InputException($"{patches.Name}: a column 'y' needs a column 'x'.");
        _linkDistances = links is null ? null : ReadDistances(links);
        _network = links is null ? new(() => new PatchLinks(Places)) : new(new PatchLinks(links, Names, Find));
    }

    /// <summary>The patches' names, which are text even if they look like numbers.</summary>
    public IReadOnlyList<string> Names { get; }

    public ColumnTable Table { get; }

    /// <summary>Null if every patch is linked to every other.</summary>
    public ColumnTable? LinkTable { get; }

    /// <summary>The links, with each patch's own. The reader limits them only if the model uses them.</summary>
    public PatchLinks Network => _network.Value;

    public long LinkCount => LinkTable?.Rows ?? (long)Places * (Places - 1);

    public bool HasDistances => _x is not null || _linkDistances is not null;

    public override double Volume { get; }

    public override double TypicalVolume { get; }

    public override bool HasLocalDensities => true;

    public override CellRectangle? Rectangle => null;

    public override IReadOnlyList<string> CoordinateNames =>
        _x is null ? []
        : _y is null ? ["x"]
        : ["x", "y"];

    public override string KindName => "patches";

    public override double VolumeOf(int place) => _volumes[place];

    public override double RelativeVolumeOf(int place) => _volumes[place] / TypicalVolume;

    public override void DivideByVolumes(Span<double> counts)
    {
        for (int place = 0; place < counts.Length; place++)
            counts[place] /= _volumes[place];
    }

    /// <summary>Patches without coordinates stand in a row.</summary>
    public override (double X, double Y) PositionOf(int place) => (_x?[place] ?? place, _y?[place] ?? 0);

    public override int[] ListedPlaces() => [.. Enumerable.Range(0, Places)];

    /// <summary>Breadth first along the links, as in Cuthill and McKee's ordering.</summary>
    public override int[] BandedPlaces()
    {
        if (LinkTable is null)
            return ListedPlaces();
        var order = new List<int>(Places);
        var isListed = new bool[Places];
        int next = 0;
        foreach (int start in ListedPlaces().OrderBy(patch => Network.From(patch).Length))
        {
            List(start);
            for (; next < order.Count; next++)
            {
                foreach (int linked in Network.From(order[next]))
                    List(linked);
            }
        }
        return [.. order];

        void List(int patch)
        {
            if (!isListed[patch])
                order.Add(patch);
            isListed[patch] = true;
        }
    }

    public override string Locate(int place) => $" in the patch '{Names[place]}'";

    public override string Describe(bool hasSites)
    {
        string patches = Places == 1 ? "1 patch" : $"{NumberText.Count(Places)} patches";
        string links = LinkTable is null ? "each linked to every other" : $"with {NumberText.Count(LinkCount, "link")}";
        string area = NumberText.Short(Volume / Size, 6);
        return $"{patches} of total area {area}, {links}, size {NumberText.Short(Size, 9)}";
    }

    /// <summary>The index of the patch with a name, or -1.</summary>
    public int Find(string name)
    {
        if (Table["name"] is { } names)
            return names.CodeOf(name);
        return int.TryParse(name, out int index) && index >= 0 && index < Places ? index : -1;
    }

    /// <summary>The length of each of a patch's links in <see cref="Network"/>.</summary>
    public void CopyDistances(int origin, Span<double> distances)
    {
        if (_linkDistances is not null)
        {
            Network.CopyColumn(_linkDistances, origin, distances);
            return;
        }
        var destinations = Network.From(origin);
        for (int slot = 0; slot < destinations.Length; slot++)
        {
            double alongX = _x![destinations[slot]] - _x[origin];
            double alongY = _y is null ? 0 : _y[destinations[slot]] - _y[origin];
            distances[slot] = Math.Sqrt(alongX * alongX + alongY * alongY);
        }
    }

    /// <summary>Such as "from 'Weir' to 'Quarry' (streams.csv, line 4)".</summary>
    public string DescribeLink(int origin, int slot)
    {
        int row = Network.RowOf(origin, slot);
        string written = row < 0 ? Table.DescribeRow(origin) : LinkTable!.DescribeRow(row);
        return $"from '{Names[origin]}' to '{Names[Network.From(origin)[slot]]}' ({written})";
    }

    protected override PlaceLinks CreateLinks()
    {
        int[] first = [.. Network.Starts.Select((start, origin) => start - origin)];
        var destinations = new List<int>(first[^1]);
        for (int origin = 0; origin < Places; origin++)
        {
            int own = Network.OwnSlot(origin);
            destinations.AddRange(Network.From(origin)[..own]);
            destinations.AddRange(Network.From(origin)[(own + 1)..]);
        }
        return new(first, [.. destinations]);
    }

    private static List<string> ReadNames(ColumnTable patches)
    {
        if (patches["name"] is not { } names)
            return [.. Enumerable.Range(0, patches.Rows).Select(index => NumberText.Exact(index))];
        for (int row = 0; row < patches.Rows; row++)
        {
            if (names.TextIn(row).Length == 0)
                throw new InputException($"{patches.DescribeRow(row)}: this patch has no name.");
            // While all names differ, each one's index is its row.
            int first = (int)names.Values[row];
            if (first == row)
                continue;
            string name = CsvField.Shorten(names.TextIn(row));
            throw new InputException(
                $"{patches.DescribeRow(row)}: the name '{name}' is already in {patches.DescribeRow(first)}."
            );
        }
        return names.Texts;
    }

    private static double[] ReadVolumes(double size, ColumnTable patches)
    {
        double[] areas = patches.Numbers("area") ?? [.. Enumerable.Repeat(1.0, patches.Rows)];
        int row = Array.FindIndex(areas, area => area <= 0 || !double.IsNormal(size * area));
        if (row < 0)
            return Array.ConvertAll(areas, area => size * area);
        string cause =
            areas[row] > 0
                ? "'size' times this area is too large or too small to compute with."
                : $"'area' must be positive, not {NumberText.Exact(areas[row])}.";
        throw new InputException($"{patches.DescribeRow(row)}: {cause}");
    }

    private static double[]? ReadDistances(ColumnTable links)
    {
        double[]? distances = links.Numbers("distance");
        int row = Array.FindIndex(distances ?? [], distance => distance < 0);
        if (row < 0)
            return distances;
        string found = NumberText.Exact(distances![row]);
        throw new InputException($"{links.DescribeRow(row)}: 'distance' must be 0 or more, not {found}.");
    }
}
