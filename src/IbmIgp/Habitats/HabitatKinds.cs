using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>A habitat whose places are the cells of a rectangle, each linked through its sides.</summary>
internal abstract class RectangularHabitat(Rectangle rectangle) : Habitat(rectangle.Size, rectangle.Inside)
{
    public override Rectangle Rectangle { get; } = rectangle;

    public override double Volume { get; } = rectangle.Volume;

    public override double TypicalVolume => HasLocalDensities ? Rectangle.CellVolume : Volume;

    public override double VolumeOf(int place) => Rectangle.CellVolume;

    public override (double X, double Y) PositionOf(int place) => (Rectangle.XOf(place), Rectangle.YOf(place));

    /// <summary>By x, then by y.</summary>
    public override int[] ListedPlaces()
    {
        var listed = new int[InsidePlaces];
        int count = 0;
        for (int column = 0; column < Rectangle.X.Cells; column++)
        {
            for (int cell = column; cell < Places; cell += Rectangle.X.Cells)
            {
                if (Inside[cell])
                    listed[count++] = cell;
            }
        }
        return listed;
    }

    /// <summary>Along the shorter side first.</summary>
    public override int[] BandedPlaces() =>
        Rectangle.X.Cells > Rectangle.Y.Cells
            ? ListedPlaces()
            : [.. Enumerable.Range(0, Places).Where(cell => Inside[cell])];

    public override string Locate(int place) => Rectangle.Locate(place);

    protected override Links CreateLinks() => Links.Regular(Places, 2 * Rectangle.Dimensions, Rectangle.Beyond);
}

/// <summary>One well-mixed place, with no links.</summary>
internal sealed class PoolHabitat(double size) : RectangularHabitat(new() { Size = size, Inside = [true] })
{
    public override bool IsWellMixed => true;

    public override string KindName => "well-mixed";

    public override string Describe(bool hasSites) =>
        hasSites ? $"well mixed, {NumberText.Short(Size, 9)} sites" : $"well mixed, size {NumberText.Short(Size, 9)}";
}

/// <summary>Continuous space, cut into well-mixed cells.</summary>
internal sealed class GridHabitat(Rectangle rectangle) : RectangularHabitat(rectangle)
{
    public override bool HasLocalDensities => true;

    public override IReadOnlyList<string> CoordinateNames => Rectangle.Dimensions == 1 ? ["x"] : ["x", "y"];

    public override string KindName => "grid";

    public override string Describe(bool hasSites)
    {
        string inside = InsidePlaces < Places ? $" ({NumberText.Count(InsidePlaces)} inside)" : "";
        string size = NumberText.Short(Size, 9);
        return $"a grid of {Rectangle.ShapeText} cells{inside} with {Rectangle.EdgesText}, size {size}";
    }
}

/// <summary>Sites of volume 1, with coordinates 0, 1, 2, ….</summary>
internal sealed class LatticeHabitat(Rectangle rectangle, bool moore, double stirring) : RectangularHabitat(rectangle)
{
    /// <summary>Whether diagonal sites are neighbours too.</summary>
    public bool Moore => moore;

    public override bool PlacesAreSites => true;

    public override double Stirring => stirring;

    public override string KindName => "lattice";

    public override double NominalSize => Places;

    public override string Describe(bool hasSites)
    {
        string neighbours = moore ? "Moore" : "nearest";
        string stirred = stirring > 0 ? $", stirring {NumberText.Short(stirring)}" : "";
        return $"a lattice of {Rectangle.ShapeText} sites with {neighbours} "
            + $"neighbours and {Rectangle.EdgesText}{stirred}";
    }

    /// <summary>A lattice keeps its shape, and so gets about that many sites.</summary>
    public override KeyValuePair<string, string> SizeOverride(double size) =>
        new("habitat.cells", $"[{string.Join(", ", SidesFor(size).Select(NumberText.Exact))}]");

    public override double PossibleSize(double size, bool hasSites)
    {
        // The sites of an oblong, once rounded, may round to other sides again. Each rounding moves them the same
        // way, so this ends.
        while (size <= MapReader.MostCells)
        {
            double sites = SidesFor(size).Aggregate((a, b) => a * b);
            if (sites == size)
                break;
            size = sites;
        }
        return size;
    }

    /// <summary>After the four sides come the corners, if they count.</summary>
    protected override Links CreateLinks() =>
        moore && Rectangle.Dimensions == 2 ? Links.Regular(Places, 8, BeyondSideOrCorner) : base.CreateLinks();

    private int BeyondSideOrCorner(int site, int link)
    {
        if (link < 4)
            return Rectangle.Beyond(site, link);
        int beside = Rectangle.Beyond(site, link % 2);
        return beside == Links.Closed ? Links.Closed : Rectangle.Beyond(beside, link / 2);
    }

    private IEnumerable<double> SidesFor(double sites)
    {
        double scale = Math.Pow(sites / Places, 1.0 / Rectangle.Dimensions);
        return Enumerable
            .Range(0, Rectangle.Dimensions)
            .Select(axis => Math.Round(Rectangle.Along(axis).Cells * scale));
    }
}
