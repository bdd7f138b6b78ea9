namespace IbmIgp.MeanField.Ode;

/// <summary>One way to take a step.</summary>
internal interface IOdeMethod
{
    /// <summary>The estimated error goes as the step to this power.</summary>
    int ErrorOrder { get; }

    double[] Next { get; }
    double[] NextSlope { get; }
    double[] Error { get; }

    /// <summary>The last step's length times an estimate of the system's fastest rate.</summary>
    double Stiffness { get; }

    /// <returns>The worst error as a multiple of what is allowed; NaN if the step failed.</returns>
    double Try(double time, double end, double[] state, double[] slope);
}
