using System.Numerics;
using IbmIgp.Models;

namespace IbmIgp.Tests.Models;

public sealed class SpeciesSetTests
{
    [Fact]
    public void Sets_combine_and_sort_as_the_bits_of_whole_numbers()
    {
        int[][] samples =
        [
            [],
            [0],
            [63],
            [64],
            [0, 64],
            [1, 63, 127],
            [128],
            [0, 64, 128, 200],
            [1, 200],
        ];
        foreach (var (left, right) in samples.SelectMany(left => samples.Select(right => (left, right))))
        {
            var a = SpeciesSet.Of(left);
            var b = SpeciesSet.Where(300, right.Contains);
            Assert.Equal(left.Union(right).Order(), (a | b).Members());
            Assert.Equal(SpeciesSet.Of([.. left.Intersect(right)]), a & b);
            Assert.Equal(SpeciesSet.Of([.. left.Except(right)]), a.Except(b));
            Assert.Equal(Number(left) ^ Number(right), Number((a ^ b).Members()));
            Assert.Equal(left.Intersect(right).Any(), a.Overlaps(b));
            Assert.Equal(left.All(b.Has), a.IsWithin(b));
            Assert.Equal(Math.Sign(Number(left).CompareTo(Number(right))), Math.Sign(a.CompareTo(b)));
            Assert.Equal(left == right ? 1 : 2, new HashSet<SpeciesSet> { a, b }.Count);
        }
        Assert.All([0, 63, 64, 65, 128], count => Assert.Equal(count, SpeciesSet.All(count).Count));
    }

    private static BigInteger Number(int[] members) =>
        members.Aggregate(BigInteger.Zero, (number, species) => number | (BigInteger.One << species));
}
