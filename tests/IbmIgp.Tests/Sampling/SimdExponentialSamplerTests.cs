using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Tests.Sampling;

public class SimdExponentialSamplerTests
{
    [Fact]
    public void A_draw_is_just_above_minus_the_logarithm_and_the_same_at_every_width()
    {
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        foreach (
            double uniform in Enumerable
                .Range(0, 200_000)
                .Select(i => Math.ScaleB(1 - random.NextUniform(), -(i % 40)))
                .Concat([1, Math.BitDecrement(1), 0.5, Math.ScaleB(1, -52)])
        )
        {
            double draw = At<SimdVector128>(uniform);
            Assert.InRange(draw + Math.Log(uniform), 1e-15, 4e-14);
            Assert.Equal((draw, draw), (At<SimdVector256>(uniform), At<SimdVector512>(uniform)));
        }
    }

    private static double At<T>(double uniform)
        where T : unmanaged, ISimdVector<T>
    {
        var lanes = new double[T.Count];
        T.Store(SimdExponentialSampler<T>.At(T.Of(uniform)), ref lanes[0], 0);
        return lanes[^1];
    }
}
