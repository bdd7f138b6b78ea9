using IbmIgp.Numerics;

namespace IbmIgp.Tests.Numerics;

public class DenseMatrixBlockTests
{
    [Fact]
    public void A_product_of_blocks_has_the_bits_of_a_plain_loop_at_any_vector_width()
    {
        var random = new Random(3);
        int rows = 7;
        int depth = 9;
        int columns = 64 + 32 + 8 + 2 + 1;
        double[] left = Draw(rows * depth);
        double[] right = Draw(depth * columns);
        double[] sum = Draw(rows * columns);
        double[] expected = [.. sum];
        for (int i = 0; i < expected.Length; i++)
        {
            int row = i / columns;
            int column = i % columns;
            for (int k = 0; k < depth; k++)
                expected[i] = Math.FusedMultiplyAdd(-left[row * depth + k], right[k * columns + column], expected[i]);
        }
        new DenseMatrixBlock(sum, columns).AddProduct(-1, new(left, depth), new(right, columns), rows, depth, columns);
        Assert.Equal(expected, sum);

        double[] Draw(int count) => [.. Enumerable.Range(0, count).Select(_ => random.NextDouble())];
    }
}
