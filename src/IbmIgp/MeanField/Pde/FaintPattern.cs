using System.Runtime.CompilerServices;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Follows a start that is nearly even. A pattern may grow from its faint differences, and steps whose errors are small
/// only beside the densities would delay that pattern or wipe it out. Two tolerances would then agree on the wrong
/// answer. So errors count for more until the contrast has once been clear.
/// </summary>
/// <param name="inside">Which cells are in the habitat.</param>
/// <param name="tolerance">The relative error aimed at.</param>
internal sealed class FaintPattern(bool[] inside, double tolerance)
{
    /// <summary>From this contrast on, the usual control of errors sees a pattern.</summary>
    private const double ClearContrast = 1e-3;

    /// <summary>Less contrast than this is rounding.</summary>
    private const double LeastContrast = 1e-13;

    /// <summary>No method is held to a smaller error in a step than it is at the smallest tolerance.</summary>
    private readonly double _greatestWeight = Math.Pow(tolerance / PdeStepper.SmallestTolerance, 1.25);

    /// <summary>The greatest so far. A pattern that fades need not be followed ever more closely.</summary>
    private double _contrast = ClearContrast;

    /// <summary>How many times over errors count.</summary>
    public double Weight => Math.Clamp(ClearContrast / _contrast, 1, _greatestWeight);

    public void Start(double[] state)
    {
        double contrast = ContrastOf(state);
        _contrast = contrast > LeastContrast ? contrast : ClearContrast;
    }

    public void Update(double[] state)
    {
        if (_contrast < ClearContrast)
            _contrast = double.MaxNumber(_contrast, ContrastOf(state));
    }

    /// <summary>The largest of the species' standard deviations over the cells, each as a share of its mean.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double ContrastOf(double[] state)
    {
        int firstInside = Array.IndexOf(inside, true);
        double largest = 0;
        for (int first = 0; first < state.Length; first += inside.Length)
        {
            // Differences from one cell are exactly 0 in an even field, as those from a rounded mean are not.
            double origin = state[first + firstInside];
            double sum = 0;
            double squares = 0;
            int cells = 0;
            for (int cell = 0; cell < inside.Length; cell++)
            {
                if (!inside[cell])
                    continue;
                double difference = state[first + cell] - origin;
                sum += difference;
                squares += difference * difference;
                cells++;
            }
            double shift = sum / cells;
            largest = double.MaxNumber(largest, Math.Sqrt(squares / cells - shift * shift) / (origin + shift));
        }
        return largest;
    }
}
