using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>Sites of volume 1, with coordinates 0, 1, 2, ….</summary>
internal sealed class LatticeHabitat(CellRectangle rectangle, bool moore, double stirring)
    : RectangularHabitat(rectangle)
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
    protected override PlaceLinks CreateLinks() =>
        moore && Rectangle.Dimensions == 2 ? PlaceLinks.Regular(Places, 8, BeyondSideOrCorner) : base.CreateLinks();

    private int BeyondSideOrCorner(int site, int link)
    {
        if (link < 4)
            return Rectangle.Beyond(site, link);
        int beside = Rectangle.Beyond(site, link % 2);
        return beside == PlaceLinks.Closed ? PlaceLinks.Closed : Rectangle.Beyond(beside, link / 2);
    }

    private IEnumerable<double> SidesFor(double sites)
    {
        double scale = Math.Pow(sites / Places, 1.0 / Rectangle.Dimensions);
        return Enumerable
            .Range(0, Rectangle.Dimensions)
            .Select(axis => Math.Round(Rectangle.Along(axis).Cells * scale));
    }
}
