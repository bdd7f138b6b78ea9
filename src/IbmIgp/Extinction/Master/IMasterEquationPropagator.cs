namespace IbmIgp.Extinction.Master;

/// <summary>
/// Carries a distribution over a <see cref="MarkovStateSpace"/> through a stretch of time without pulses.
/// </summary>
internal interface IMasterEquationPropagator
{
    /// <summary>Roughly the fewest multiplications that the whole run can take.</summary>
    double LeastCost { get; }

    /// <param name="distribution">At <paramref name="from"/> on entry, and at <paramref name="to"/> on return.</param>
    /// <param name="from">The start.</param>
    /// <param name="to">The end.</param>
    /// <param name="curve">Takes the chances at those of its times that come before the end.</param>
    /// <returns>False if the budget ran out.</returns>
    bool Advance(double[] distribution, double from, double to, ExtinctionRiskCurve curve);
}
