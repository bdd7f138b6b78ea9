using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>One well-mixed place, with no links.</summary>
internal sealed class PoolHabitat(double size) : RectangularHabitat(new() { Size = size, Inside = [true] })
{
    public override bool IsWellMixed => true;

    public override string KindName => "well-mixed";

    public override string Describe(bool hasSites) =>
        hasSites ? $"well mixed, {NumberText.Short(Size, 9)} sites" : $"well mixed, size {NumberText.Short(Size, 9)}";
}
