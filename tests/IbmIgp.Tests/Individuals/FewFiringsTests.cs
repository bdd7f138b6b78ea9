using System.Runtime.InteropServices;
using IbmIgp.Compilation;
using IbmIgp.Individuals.Leap;
using IbmIgp.Sampling;
using static IbmIgp.Individuals.Leap.FiringRows;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

public class FewFiringsTests
{
    private const int Cells = 248;

    [Theory]
    [InlineData("X -> 0 @ 1")]
    [InlineData("2 X -> X @ 1")]
    public void Guesses_are_the_counts_of_double_precision_over_twelve_orders_of_magnitude(string events)
    {
        var reaction = Compile(events);
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        RandomNumberBuffer<SimdVector256> own = new();
        RandomNumberBuffer<SimdVector256> same = new();
        own.Seed(random);
        same.Seed(random);
        var few = new FewFirings<SimdVector256>(own);
        var work = new double[Length];
        for (int round = 0; round < 400; round++)
        {
            for (int cell = 0; cell < Cells; cell++)
            {
                work[Firings + cell] = 3.99 * Math.Pow(1e-12, Math.Pow(random.NextUniform(), 8));
                work[RateSlope + cell] = 0.099 * (cell % 3 - 1) * Math.Pow(1e-12, Math.Pow(random.NextUniform(), 8));
                work[Most + cell] = cell % 7 == 0 ? 2 : 1e9;
            }
            Assert.True(FewFirings<SimdVector256>.Suits(ref work[0], Cells));
            few.Draw(reaction, ref work[0], Cells);
            ref float rough = ref same.RoughUniforms(Cells, out long key);
            foreach (var (cell, leading) in MemoryMarshal.CreateSpan(ref rough, Cells).ToArray().Index())
            {
                double uniform = RandomNumberBuffer<SimdVector256>.InFull(leading, key, cell);
                Assert.Equal(few.Quantile(reaction, ref work[cell], uniform), work[Fired + cell]);
            }
        }
    }

    /// <summary>The births from some founders in a Yule process, whose rate times the span is 0.09.</summary>
    [Theory]
    [InlineData(1)]
    [InlineData(40)]
    public void Births_are_negative_binomial(int founders)
    {
        var reaction = Compile("X -> 2 X @ 1");
        var few = new FewFirings<SimdVector256>(new());
        var work = new double[Length];
        work[Firings] = 0.09 * founders;
        work[RateSlope] = 0.09;
        work[Most] = 1e18;
        double chance = Math.Exp(-0.09 * founders);
        double sum = 0;
        for (int births = 0; chance > 1e-10; births++)
        {
            sum += chance;
            Assert.Equal(births, few.Quantile(reaction, ref work[0], sum - 1e-12));
            Assert.Equal(births + 1, few.Quantile(reaction, ref work[0], sum + 1e-12));
            chance *= (founders + births) / (births + 1.0) * (1 - Math.Exp(-0.09));
        }
    }

    private static LeapEventKernel Compile(string events) =>
        new CompiledLeapModel(Model(PoolLeap, "X=10", events, "until = 1"), lanes: 4).Events[0];
}
