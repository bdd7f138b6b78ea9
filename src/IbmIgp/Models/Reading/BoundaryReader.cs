using IbmIgp.Habitats;

namespace IbmIgp.Models.Reading;

/// <summary>Reads a habitat's 'boundary': one for all edges, or a list of one for each axis.</summary>
internal static class BoundaryReader
{
    private const string Key = "boundary";

    public static (AxisBoundary X, AxisBoundary Y) OfGrid(TomlSectionReader habitat, int dimensions) =>
        Read(habitat, dimensions, AxisBoundary.NoFlux);

    public static (AxisBoundary X, AxisBoundary Y) OfLattice(TomlSectionReader habitat, int dimensions)
    {
        var (x, y) = Read(habitat, dimensions, AxisBoundary.Periodic);
        if (x == AxisBoundary.Absorbing || y == AxisBoundary.Absorbing)
            habitat.AddMistake(
                Key,
                "A lattice cannot have an \"absorbing\" boundary, since its events need a site on both sides. "
                    + "Use \"no-flux\" or \"periodic\", or a habitat of kind \"grid\"."
            );
        return (x, y);
    }

    private static (AxisBoundary X, AxisBoundary Y) Read(TomlSectionReader habitat, int dimensions, AxisBoundary usual)
    {
        if (habitat.Table[Key] is TomlArrayNode list && list.Items.Count != dimensions)
        {
            string advice =
                dimensions == 1
                    ? "This habitat is a line, so give one, which holds at both ends."
                    : "Give two, for x and then y, as in [\"periodic\", \"no-flux\"].";
            habitat.AddMistake(Key, $"A list in 'boundary' has one entry for each axis. {advice}");
            return (usual, usual);
        }
        var boundaries = TomlNode.ItemsOf(habitat.Table[Key]).Select(Parse).DefaultIfEmpty(usual).ToList();

        // A line has no edges across it through which anybody could be lost.
        bool hasNoSides = dimensions == 1 && boundaries[0] == AxisBoundary.Absorbing;
        return (boundaries[0], hasNoSides ? AxisBoundary.NoFlux : boundaries[^1]);

        AxisBoundary Parse(TomlNode node) =>
            habitat.Choice(Key, node, "no-flux", "periodic", "absorbing") switch
            {
                "periodic" => AxisBoundary.Periodic,
                "absorbing" => AxisBoundary.Absorbing,
                _ => AxisBoundary.NoFlux,
            };
    }
}
