using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Tests.Expressions;

namespace IbmIgp.Tests.Compilation;

public class KernelTests
{
    private static readonly Expr A = Expr.Named("a");
    private static readonly Expr B = Expr.Named("b");

    [Fact]
    public void Compiled_rates_agree_with_interpreted_ones_and_bit_for_bit_across_widths()
    {
        var random = new Random(1);
        const int Points = 19;
        double[][] inputs =
        [
            .. RandomExpressions.Names.Select(_ =>
                Enumerable
                    .Range(0, Points)
                    .Select(i => i % 4 == 0 ? random.Next(-2, 3) : 6 * random.NextDouble() - 2)
                    .ToArray()
            ),
        ];
        int compared = 0;
        foreach (var group in RandomExpressions.Sample(400, seed: 4).Chunk(20))
        {
            // Each operation is checked on the arguments that the kernel itself computed, so rounding cannot flip a
            // test.
            var nodes = Expr.Nodes(group);
            var results = Run(RandomExpressions.Names, nodes, inputs, lanes: 8);
            Assert.Equal(results, Run(RandomExpressions.Names, nodes, inputs, lanes: 4));
            Assert.Equal(results, Run(RandomExpressions.Names, nodes, inputs, lanes: 2));
            var scalar = new ScalarKernel(RandomExpressions.Names, nodes);
            var values = new double[nodes.Count];
            for (int i = 0; i < Points; i++)
            {
                scalar.Run([.. inputs.Select(column => column[i])], values);
                Assert.Equal(results.Select(column => column[i]), values);
                var computed = nodes.Zip(values).ToDictionary();
                var operations = nodes.Where(node =>
                    node.Arguments.Count > 0 && (node.Op != ExprOp.Power || double.IsFinite(computed[node[0]]))
                );
                foreach (var node in operations)
                {
                    AssertClose(
                        OperatorArithmetic.Apply(node.Op, [.. node.Arguments.Select(argument => computed[argument])]),
                        computed[node],
                        node.ToString()
                    );
                    compared++;
                }
            }
        }
        Assert.True(compared > 20_000);
    }

    [Theory]
    [InlineData("Exp")]
    [InlineData("Log")]
    [InlineData("Sin")]
    [InlineData("Cos")]
    [InlineData("Tanh")]
    [InlineData("Mod")]
    [InlineData("Drift")]
    public void Functions_are_accurate_over_the_whole_range(string name)
    {
        var op = Enum.Parse<ExprOp>(name);
        var random = new Random(2);
        double[] edges =
        [
            0,
            1,
            -1,
            0.35,
            709.7,
            710,
            -744,
            -800,
            5e-324,
            1e-310,
            1e308,
            Math.PI,
            double.NaN,
            double.PositiveInfinity,
            double.NegativeInfinity,
        ];
        double[] first = [.. edges, .. Draw(20_000)];
        double[] second = [.. Draw(first.Length)];
        if (op == ExprOp.Drift)
            first = [.. first.Select(value => double.IsFinite(value) ? Math.Abs(value) : 0)];
        var results = Run(
            ["a", "b"],
            [op is ExprOp.Mod or ExprOp.Drift ? Expr.Verbatim(op, A, B) : Expr.Verbatim(op, A)],
            [first, second],
            SimdWidth.Widest
        )[0];
        for (int i = 0; i < first.Length; i++)
            AssertClose(
                OperatorArithmetic.Apply(op, [first[i], second[i]]),
                results[i],
                $"{name}({first[i]}, {second[i]})",
                op == ExprOp.Drift ? 1e-12 : 2e-15
            );

        IEnumerable<double> Draw(int count) =>
            Enumerable
                .Range(0, count)
                .Select(i =>
                    (2 * random.NextDouble() - 1) * Math.Pow(10, i % 3 == 0 ? random.Next(-20, 20) : random.Next(3))
                );
    }

    [Fact]
    public void A_tape_of_many_segments_gives_what_its_expressions_give_alone()
    {
        var random = new Random(3);
        double[][] inputs =
        [
            .. RandomExpressions.Names.Select(_ =>
                Enumerable.Range(0, 11).Select(_ => 6 * random.NextDouble() - 2).ToArray()
            ),
        ];
        List<Expr> parts = [.. RandomExpressions.Sample(1000, seed: 5)];
        // The later outputs reach back to values, tests and inputs from many segments before.
        List<Expr> outputs =
        [
            .. parts,
            .. parts.Select((part, i) => Expr.If(parts[random.Next(parts.Count)], part, parts[^(i + 1)])),
        ];
        Assert.True(new TapeSegments(new ExpressionTape(RandomExpressions.Names, [], outputs)).Count > 4);
        var together = Run(RandomExpressions.Names, outputs, inputs, SimdWidth.Widest);
        Assert.Equal(
            outputs.Chunk(4).SelectMany(few => Run(RandomExpressions.Names, [.. few], inputs, SimdWidth.Widest)),
            together
        );
        var values = new double[outputs.Count];
        new ScalarKernel(RandomExpressions.Names, outputs).Run([.. inputs.Select(column => column[5])], values);
        Assert.Equal(together.Select(column => column[5]), values);
    }

    [Fact]
    public void Models_that_differ_only_in_numbers_share_their_code()
    {
        KernelBody Compile(Expr expr) => KernelCompiler.Compile(new ExpressionTape(["a"], [], [expr]), new(1, 1));
        Assert.Same(Compile(2.5 * A + 7), Compile(0.3 * A + 9));
        Assert.NotSame(Compile(2.5 * A + 7), Compile(2.5 * A - 7));
    }

    private static void AssertClose(double expected, double actual, string what, double tolerance = 1e-14) =>
        Assert.True(
            expected.Equals(actual) || Math.Abs(expected - actual) <= tolerance * Math.Abs(expected) + 1e-295,
            $"{what}: expected {expected}, got {actual}"
        );

    private static double[][] Run(string[] names, List<Expr> outputs, double[][] inputs, int lanes)
    {
        double[][] results = [.. outputs.Select(_ => new double[inputs[0].Length])];
        new ArrayKernel(names, [], outputs, lanes).Run(
            [.. inputs.Select(values => new KernelColumn(values))],
            [],
            [.. results.Select(values => new KernelColumn(values))],
            inputs[0].Length
        );
        return results;
    }
}
