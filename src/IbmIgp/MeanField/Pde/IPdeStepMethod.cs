namespace IbmIgp.MeanField.Pde;

/// <summary>A state, its rate of change, and the same after the step that is being tried.</summary>
internal sealed class PdeStepStates(int length)
{
    public double[] State { get; private set; } = new double[length];
    public double[] Slope { get; private set; } = new double[length];
    public double[] Next { get; set; } = new double[length];
    public double[] NextSlope { get; private set; } = new double[length];

    /// <summary>A method that has no use for the slopes leaves them out.</summary>
    public bool HasSlope { get; set; } = true;

    public bool HasNextSlope { get; set; } = true;

    /// <summary>Is called first by each method that uses the slope, and so fills the next.</summary>
    public void RequireSlopes(DiscretisedPde equations, double time)
    {
        if (!HasSlope)
            equations.Evaluate(time, State, Slope);
        HasSlope = true;
        HasNextSlope = true;
    }

    public void Accept()
    {
        HasSlope = HasNextSlope;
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

    /// <summary>Is shown the state after each step that passes.</summary>
    void Accept(double time, double[] state) { }

    /// <summary>Is told when the densities or the environment have changed at a stroke.</summary>
    void Interrupt() { }

    /// <summary>Forgets the past, so that one solution does not depend on those that came before it.</summary>
    void Reset();
}
