namespace IbmIgp.MeanField.Ode;

/// <summary>Further unknowns that are carried along with the densities, and do not act on them.</summary>
internal interface IAuxiliaryOdeSystem
{
    int Count { get; }

    /// <summary>Their slopes, given <see cref="MeanFieldOdeSystem.Inputs"/>.</summary>
    void Slope(ReadOnlySpan<double> inputs, ReadOnlySpan<double> values, Span<double> slopes);

    /// <summary>Shown the inputs after each step.</summary>
    void Observe(ReadOnlySpan<double> inputs);
}
