namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The fluctuations ξ of the densities follow dξ = J ξ dt + noise, whose covariance is B dt. This gives products with
/// Jᵀ and B, which is all that the variance of totals, their spectra and the structure factor need. A vector holds one
/// population after another, each over all the mean field's places.
/// </summary>
internal interface ILinearisedMeanField
{
    /// <summary>A bound on the size of J's eigenvalues.</summary>
    double FastestRate { get; }

    /// <summary>Roughly the multiplications in one product with Jᵀ. It is known after an update.</summary>
    double Work { get; }

    /// <summary>How far a step may go without passing over a change in the rates with time.</summary>
    double Limit(double from, double until, ReadOnlySpan<double> signals);

    /// <summary>Linearises about these densities.</summary>
    void Update(double time, double[] densities, ReadOnlySpan<double> signals);

    /// <summary>result = Jᵀ vector.</summary>
    void MultiplyByTransposedJacobian(double[] vector, double[] result);

    /// <summary>result = B vector. B is that of densities, so it falls as the places' volumes grow.</summary>
    void MultiplyByNoise(double[] vector, double[] result);
}
