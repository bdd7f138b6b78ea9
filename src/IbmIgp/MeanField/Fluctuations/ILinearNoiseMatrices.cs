namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The Jacobian J and the noise B as dense matrices, in the order and the units of <see cref="LinearNoiseState"/>.
/// </summary>
internal interface ILinearNoiseMatrices
{
    int Unknowns { get; }
    double[] Jacobian { get; }
    double[] Noise { get; }

    /// <summary>About the largest rate at which any disturbance decays.</summary>
    double FastestRate { get; }

    /// <summary>How far a step may go without passing over a change in the rates with time.</summary>
    double Limit(double from, double until);

    /// <returns>Whether they have changed.</returns>
    bool SetSignals(ReadOnlySpan<double> signals);

    /// <summary>Linearises about the densities, one population after another.</summary>
    void Update(double time, ReadOnlySpan<double> state);
}
