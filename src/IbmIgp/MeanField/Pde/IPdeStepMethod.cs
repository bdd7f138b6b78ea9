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

/// <summary>Chooses the method of each step. It counts operations and never reads the clock.</summary>
internal interface IPdeMethodSelector
{
    /// <summary>The cost of the step last tried, in evaluations of the equations.</summary>
    double Work { get; }

    /// <summary>The first step after a start or a pulse, within a span between two stops.</summary>
    double FirstStep(double span);

    /// <summary>Is shown the state every so many steps, and after a gross error.</summary>
    void MeasureStiffness(PdeStepStates states, double time);

    /// <summary>The method for a step of about this length, and the longest step that it can take.</summary>
    (IPdeStepMethod Method, double LongestStep) For(double step, double span);

    /// <summary>Forgets the past, so that one solution does not depend on those that came before it.</summary>
    void Reset();
}
