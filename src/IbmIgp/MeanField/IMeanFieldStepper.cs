namespace IbmIgp.MeanField;

/// <summary>
/// Carries the ODE or the PDE forward in time. Output times, noise and pulses are its caller's business.
/// </summary>
internal interface IMeanFieldStepper
{
    double Time { get; }

    /// <summary>What users should know about the solution so far, such as a limit on a flux having acted.</summary>
    IReadOnlyList<string> Warnings { get; }

    /// <summary>Sets the state, [species][cell], at the start or after a pulse.</summary>
    void Load(double time, double[][] densities);

    /// <summary>
    /// Goes on to exactly that time, with each noise held at its value in <paramref name="signals"/>.
    /// </summary>
    /// <exception cref="SimulationException">A rate is negative or not finite, or the solution blows up.</exception>
    void Advance(double until, ReadOnlySpan<double> signals, CancellationToken cancellation);

    /// <summary>A copy of the state, [species][cell].</summary>
    double[][] Densities();

    /// <summary>Each species' mean over the habitat. A large state can give them without being copied.</summary>
    double[] HabitatMeans(Model model) => MeanFieldSolver.HabitatMeans(model, Densities());

    /// <summary>The present rates, over the whole habitat, of individuals' events and of their hops.</summary>
    (double Events, double Hops) EventAndHopRates(ReadOnlySpan<double> signals);
}
