using IbmIgp.Habitats;

namespace IbmIgp.Tests.Habitats;

public class HabitatTests
{
    [Theory]
    [InlineData("kind = 'well-mixed', size = 5", 0, new int[0])]
    [InlineData("kind = 'grid', size = 1, x = [0, 3], cells = [3]", 0, new[] { 1 })]
    [InlineData("kind = 'grid', size = 1, x = [0, 3], cells = [3], boundary = 'periodic'", 0, new[] { 1, 2 })]
    [InlineData(
        "kind = 'grid', size = 1, x = [0, 3], y = [0, 3], cells = [3, 3], inside = 'x < 2'",
        4,
        new[] { 1, 3, 7 }
    )]
    [InlineData("kind = 'lattice', cells = [4, 4]", 0, new[] { 1, 3, 4, 12 })]
    [InlineData(
        "kind = 'lattice', cells = [4, 4], neighbours = 'moore', boundary = 'no-flux'",
        1,
        new[] { 0, 2, 4, 5, 6 }
    )]
    public void A_place_is_linked_to_its_neighbours(string habitat, int place, int[] neighbours)
    {
        var open = Read(habitat).Links.From(place).ToArray().Where(other => other != PlaceLinks.Closed);
        Assert.Equal(neighbours, open.Order());
    }

    [Fact]
    public void The_volumes_of_the_places_inside_add_up_to_the_whole()
    {
        var habitat = Read("kind = 'grid', size = 10, x = [0, 2], y = [0, 6], cells = [4, 3], inside = 'x < 1.5'");
        Assert.Equal(90, habitat.ListedPlaces().Sum(habitat.VolumeOf), 1e-12);
        Assert.Equal(90, habitat.Volume, 1e-12);
    }

    private static Habitat Read(string habitat) =>
        Model.Parse($"habitat = {{ {habitat} }}\nspecies.A.count = 1\nrun.until = 1").Habitat;
}
