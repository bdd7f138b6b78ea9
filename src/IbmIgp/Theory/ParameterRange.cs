namespace IbmIgp.Theory;

/// <summary>A parameter to vary, with From below To. Values are those to sample, if the user chose them.</summary>
internal sealed record ParameterRange(string Name, double From, double To, double[]? Values = null)
{
    /// <summary>
    /// Rates and capacities act through their ratios, so a range is covered evenly in the logarithm; below this size,
    /// which matters when the range includes 0, evenly in the value.
    /// </summary>
    private double LinearScaleLimit =>
        From > 0 ? From
        : To < 0 ? -To
        : 1e-3 * Math.Max(-From, To);

    /// <summary>
    /// A value that stands for the whole range. It is off the middle, where a rate may happen to be 0.
    /// </summary>
    public double GenericValue => At(0.47);

    /// <summary>The value so far along the range, from 0 to 1.</summary>
    public double At(double share) =>
        share == 0 ? From
        : share == 1 ? To
        : LinearScaleLimit
            * Math.Sinh(double.Lerp(Math.Asinh(From / LinearScaleLimit), Math.Asinh(To / LinearScaleLimit), share));

    public double ShareOf(double value) =>
        (Math.Asinh(value / LinearScaleLimit) - Math.Asinh(From / LinearScaleLimit))
        / (Math.Asinh(To / LinearScaleLimit) - Math.Asinh(From / LinearScaleLimit));
}
