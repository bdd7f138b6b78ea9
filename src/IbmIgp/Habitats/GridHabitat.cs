using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>Continuous space, cut into well-mixed cells.</summary>
internal sealed class GridHabitat(CellRectangle rectangle) : RectangularHabitat(rectangle)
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
