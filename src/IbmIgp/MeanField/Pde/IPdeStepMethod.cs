namespace IbmIgp.MeanField.Pde;

/// <summary>A state, its rate of change, and the same after the step that is being tried.</summary>
internal sealed class PdeStepStates(int length)
{
    public double[] State { get; private set; } = new double[length];
    public double[] Slope { get; private set; } = new double[length];
    public double[] Next { get; set; } = new double[length];
    public double[] NextSlope { get; private set; } = new double[length];

    public void Accept()
    {
        (State, Next) = (Next, State);
        (Slope, NextSlope) = (NextSlope, Slope);
    }
}

/// <summary>A way to take one step in time.</summary>
internal interface IPdeStepMethod
{
    /// <summary>The power of the step that the error estimate follows.</summary>
    int ErrorOrder { get; }

    /// <summary>
    /// Fills Next and NextSlope, leaves the fields set to Next, and returns the step's error as a share of what is
    /// allowed. That is NaN if the step failed.
    /// </summary>
    double Try(PdeStepStates states, double time, double step, CancellationToken cancellation);
}
