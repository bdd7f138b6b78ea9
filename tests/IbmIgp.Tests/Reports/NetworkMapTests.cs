using IbmIgp.Drawing;

namespace IbmIgp.Tests.Reports;

public class NetworkMapTests
{
    /// <summary>Every node has two below it. The leaves of one parent are equally far from all else.</summary>
    [Theory]
    [InlineData(2)]
    [InlineData(31)]
    [InlineData(1023)]
    public void A_river_without_coordinates_has_no_patch_on_top_of_another(int nodes)
    {
        var positions = NetworkLayout.AlongLinks(
            nodes,
            Enumerable.Range(1, nodes - 1).Select(node => (node, (node - 1) / 2))
        );
        for (int node = 1; node < nodes; node++)
            Assert.True(positions.Take(node).Min(other => Distance(other, positions[node])) > 0.3);
    }

    [Fact]
    public void A_shuffled_chain_is_laid_out_in_its_order()
    {
        int[] order = [.. Enumerable.Range(0, 20).Select(step => step * 7 % 20)];
        var positions = NetworkLayout.AlongLinks(20, order.Zip(order.Skip(1)));
        Assert.All(order.Zip(order.Skip(1)), link =>
            Assert.InRange(Distance(positions[link.First], positions[link.Second]), 0.8, 1.2)
        );
    }

    [Fact]
    public void A_patch_smaller_than_a_pixel_is_drawn_and_shares_it_by_area()
    {
        Disc[] discs = [new(0.6, 1.6, 0.001), new(0.9, 1.9, 0.001), new(1.1, 0.1, 0.001)];
        var picture = new DiscPixels(discs, new("x", 0, 2), new("y", 0, 2), most: 2);
        Assert.Equal([double.NaN, 7, 4, double.NaN], picture.Means([1, 5, 7], disc => disc == 1 ? 3 : 1));
    }

    private static double Distance((double X, double Y) one, (double X, double Y) other) =>
        double.Hypot(one.X - other.X, one.Y - other.Y);
}
