using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// How growth rates change with one parameter. To first order a rate follows v·Aw / v·w, where A is the changed matrix
/// and v and w are the unchanged eigenvectors (Caswell 2001). The model is read again with values on both sides, so
/// that all that derives from the parameter follows it.
/// </summary>
internal sealed class GrowthSensitivity(LowDensityDynamics rare, string parameter, CancellationToken cancel)
{
    private readonly Dictionary<double, LowDensityDynamics?> _shifted = [];

    private double Value => rare.MeanField.Model.Parameters[parameter];
    private double Step => Value == 0 ? 1e-5 : 1e-4 * Math.Abs(Value);

    /// <summary>The rate's slope; NaN if it has a kink or a jump there, or the parameter cannot be moved.</summary>
    public double SlopeOf(LifeCycleGrowth growth)
    {
        double here = RateAt(0, growth);
        double above = RateAt(1, growth);
        double below = RateAt(-1, growth);
        double noise = 1e-2 * rare.PaceOfLife(growth.Populations) * (Value == 0 ? 1e-5 : 1e-4);
        if (double.IsFinite(above) && double.IsFinite(below))
            return IsSmooth(below, here, above) ? (above - below) / (2 * Step) : double.NaN;
        // A parameter that must be whole has no slope, unless it has no effect at all, as a starting count has none.
        if (!double.IsFinite(above) && !double.IsFinite(below))
            return RateWith(Value + 1, growth) == here ? 0 : double.NaN;
        // A chance of 0 or 1 can move one way only.
        int side = double.IsFinite(above) ? 1 : -1;
        double near = side > 0 ? above : below;
        double far = RateAt(2 * side, growth);
        return IsSmooth(here, near, far) ? side * (4 * (near - here) - (far - here)) / (2 * Step) : double.NaN;

        bool IsSmooth(double first, double second, double third) =>
            Math.Abs(first - 2 * second + third) <= 0.01 * Math.Abs(third - first) + noise;
    }

    private double RateAt(int steps, LifeCycleGrowth growth) => RateWith(Value + steps * Step, growth);

    private double RateWith(double value, LifeCycleGrowth growth)
    {
        if (!_shifted.TryGetValue(value, out var shifted))
        {
            shifted = value == Value ? rare : Read(value);
            _shifted[value] = shifted;
        }
        if (shifted is null)
            return double.NaN;
        int[] ancestors = rare.Links.Ancestors(growth.Populations);
        var (structure, values) = growth.InPlaces ?? new(growth.Structure!, growth.ReproductiveValues!);
        var (after, logFactor) = Multiply(shifted, structure, ancestors);
        int places = shifted.MeanField.Rules.Places;
        // A parameter that leaves 0 may open a path that the eigenvectors know nothing of.
        if (
            ancestors
                .Except(growth.Populations)
                .Any(s => VectorArithmetic.MaxNorm(after.AsSpan(s * places, places)) > 1e-60)
        )
            return double.NaN;
        double quotient = VectorArithmetic.Dot(values, after) / VectorArithmetic.Dot(values, structure);
        return shifted.MeanField.CommonPeriod is { } period ? (Math.Log(quotient) + logFactor) / period : quotient;
    }

    private (double[] Vector, double LogFactor) Multiply(LowDensityDynamics shifted, double[] structure, int[] followed)
    {
        if (!shifted.MeanField.InPlaces)
            return shifted.MeanField.IsConstant
                ? (shifted.Apply(null, 0, structure), 0)
                : shifted.AfterPeriod(structure, followed);
        var projection = GrowthInPlaces.Projection(shifted, followed, cancel);
        var (after, logFactor) = projection.Multiply(projection.Packed(structure));
        return (projection.Whole(after), logFactor);
    }

    /// <summary>Null if the model is not valid with that value, or is of another kind.</summary>
    private LowDensityDynamics? Read(double value)
    {
        if (rare.MeanField.With(parameter, value) is not { } meanField)
            return null;
        var shifted = new LowDensityDynamics(meanField, cancel);
        bool keepsPeriod = rare.MeanField.IsConstant
            ? shifted.MeanField.IsConstant
            : shifted.MeanField.CommonPeriod / rare.MeanField.CommonPeriod is > 0.99 and < 1.01;
        return keepsPeriod && shifted.WhyNotEmpty() is null ? shifted : null;
    }
}
