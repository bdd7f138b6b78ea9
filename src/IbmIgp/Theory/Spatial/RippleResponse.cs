namespace IbmIgp.Theory.Spatial;

/// <summary>How much a quantity changes with a ripple in one density: on the spot, and through each `near`.</summary>
internal sealed record RippleResponse(double Local, IReadOnlyList<(KernelTransform Weights, double Slope)> ThroughNear)
{
    public double At(double wavenumber)
    {
        double response = Local;
        foreach (var (weights, slope) in ThroughNear)
            response += slope * weights.At(wavenumber);
        return response;
    }
}
