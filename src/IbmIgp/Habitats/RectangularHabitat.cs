using System.Runtime.CompilerServices;

namespace IbmIgp.Habitats;

/// <summary>A habitat whose places are the cells of a rectangle, each linked through its sides.</summary>
internal abstract class RectangularHabitat(CellRectangle rectangle) : Habitat(rectangle.Size, rectangle.Inside)
{
    private readonly double _cellVolume = rectangle.CellVolume;

    public override CellRectangle Rectangle { get; } = rectangle;

    public override double Volume { get; } = rectangle.Volume;

    public override double TypicalVolume => HasLocalDensities ? Rectangle.CellVolume : Volume;

    public override double VolumeOf(int place) => _cellVolume;

    public override void DivideByVolumes(Span<double> counts)
    {
        foreach (ref double count in counts)
            count /= _cellVolume;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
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

    protected override PlaceLinks CreateLinks() =>
        PlaceLinks.Regular(Places, 2 * Rectangle.Dimensions, Rectangle.Beyond);
}
