using System.Runtime.CompilerServices;

namespace IbmIgp.Sampling;

/// <summary>
/// Exponential draws by Marsaglia and Tsang's ziggurat (2000): 256 layers of equal area under the density, of which 98%
/// of draws need one multiplication and one comparison.
/// </summary>
internal static class ZigguratSampler
{
    private const int Layers = 256;
    private const double TailStart = 7.69711747013104972;
    private const double LayerArea = 0.0039496598225815571993;

    /// <summary>Each layer's width, widest first. The lowest is widened to stand for the tail too.</summary>
    private static readonly double[] Widths = MakeWidths();

    /// <summary>A draw of mean 1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Exponential(ref RandomStream random)
    {
        ulong bits = random.NextBits();
        var widths = Widths;
        double x = (long)(bits >> 11) * (1.0 / (1L << 53)) * widths[(byte)bits];
        // The stream goes by value, so that the caller's can stay in registers.
        if (x >= widths[(byte)bits + 1])
            (x, random) = DrawFromWedgeOrTail(x, (byte)bits, random);
        return x;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static (double, RandomStream) DrawFromWedgeOrTail(double x, int layer, RandomStream random)
    {
        if (layer == 0)
            x = TailStart + random.NextExponential();
        else
        {
            // Heights are relative to the foot of the layer.
            double top = Math.Exp(Widths[layer] - Widths[layer + 1]);
            double height = 1 + random.NextUniform() * (top - 1);
            if (height >= Math.Exp(Widths[layer] - x))
                x = random.NextExponential();
        }
        return (x, random);
    }

    private static double[] MakeWidths()
    {
        var widths = new double[Layers + 1];
        widths[0] = LayerArea * Math.Exp(TailStart);
        widths[1] = TailStart;
        for (int layer = 2; layer < Layers; layer++)
            widths[layer] = -Math.Log(LayerArea / widths[layer - 1] + Math.Exp(-widths[layer - 1]));
        return widths;
    }
}
