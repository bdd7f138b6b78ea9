using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Spectra;

/// <summary>
/// A few variables that hold all that the totals feel of the fluctuations about a resting state. In a pool or a uniform
/// habitat they are the populations' totals, and nothing is lost. Elsewhere the totals' weights are carried back in
/// time, step by step, and the equations are projected on all the fields that they pass through (Galerkin's method on
/// a Krylov space), until more fields change no variance.
/// </summary>
/// <param name="Jacobian">Of those variables.</param>
/// <param name="Totals">The weights that give the mean density of each of <see cref="Model.Sums"/>.</param>
/// <param name="Stationary">Their long run.</param>
internal sealed record ReducedFluctuations(double[][] Jacobian, double[][] Totals, StationaryFluctuations Stationary)
{
    private const int MostFields = 120;
    private const double MostWork = 2e9;
    private const double ConvergedChange = 0.005;

    /// <summary>Fluctuations that have not settled after so many runs' time never do.</summary>
    private const double Horizon = 1e4;

    /// <exception cref="SimulationException">There are none; the message is the reason.</exception>
    public static ReducedFluctuations Of(RestingState rest, CancellationToken cancellation)
    {
        const string NotStable = "disturbances of the mean field's resting state do not die away";
        var model = rest.Model;
        var linear = rest.Linearise();
        double[] weights = LinearisedMeanField.PoissonVariances(rest.Fluctuating, LinearisedMeanField.Volumes(model));
        var basis = new OrthonormalBasis(weights);
        for (int population = 0; population < model.Populations.Count; population++)
            basis.Add(Masked(LinearisedMeanField.MeanOf(model, [population]), weights), 1e-100);
        var (pace, leak) = ResponseOfTotals(linear, basis);
        var reduced = Project(model, linear, basis);
        if (leak <= 1e-3 * pace + 1e-10 * linear.FastestRate)
            return reduced ?? throw new SimulationException(NotStable);
        double step = Math.Min(0.25 / pace, model.Run.Until / 20);
        int stages = ChebyshevExponential.Stages(step, linear.FastestRate);
        var exponential = new ChebyshevExponential(weights.Length, linear.MultiplyByTransposedJacobian);
        int carried = 0;
        for (int wanted = 2 * basis.Count + 8; wanted <= MostFields; wanted += wanted / 2)
        {
            if (wanted * (stages * linear.Work + 6.0 * wanted * weights.Length) > Math.Min(MostWork, rest.AllowedWork))
                break;
            for (; carried < basis.Count && basis.Count < wanted; carried++)
            {
                cancellation.ThrowIfCancellationRequested();
                var earlier = new double[weights.Length];
                exponential.Apply(step, stages, basis[carried], earlier);
                basis.Add(Masked(earlier, weights), 1e-9);
            }
            var finer = Project(model, linear, basis);
            if (carried == basis.Count)
                return finer ?? throw new SimulationException(NotStable);
            if (finer is not null && reduced is not null && finer.IsCloseTo(reduced))
                return finer;
            reduced = finer;
        }
        throw new SimulationException("it did not settle in the time allowed for a habitat with so many places");
    }

    /// <summary>The variance of a species' or group's mean density; 0 if it is conserved or absent.</summary>
    public double Variance(int sum)
    {
        double variance = Stationary.VarianceOf(Totals[sum]);
        return variance > 1e-8 * RowArithmetic.Dot(Totals[sum], Totals[sum]) ? variance : 0;
    }

    private static double[] Masked(double[] vector, double[] weights)
    {
        for (int i = 0; i < vector.Length; i++)
            vector[i] = weights[i] > 0 ? vector[i] : 0;
        return vector;
    }

    /// <summary>The fastest rates at which totals respond to totals, and to the rest of the fluctuations.</summary>
    private static (double Pace, double Leak) ResponseOfTotals(ILinearisedMeanField linear, OrthonormalBasis basis)
    {
        double[][] changes = Products(basis, linear.MultiplyByTransposedJacobian);
        double[][] rates = Array.ConvertAll(changes, basis.Reduce);
        return (Math.Sqrt(rates.Times(rates).Largest()), changes.Max(basis.Norm));
    }

    private static double[][] Products(OrthonormalBasis basis, Action<double[], double[]> multiply)
    {
        double[][] products = SmallMatrices.Zero(basis.Count, basis[0].Length);
        for (int i = 0; i < products.Length; i++)
            multiply(basis[i], products[i]);
        return products;
    }

    private static ReducedFluctuations? Project(Model model, ILinearisedMeanField linear, OrthonormalBasis basis)
    {
        double[][] jacobian = Products(basis, linear.MultiplyByTransposedJacobian).TimesTransposed(basis.Duals);
        double[][] noise = Products(basis, linear.MultiplyByNoise).TimesTransposed(basis.Vectors);
        double[][] totals = [.. model.Sums.Select(sum => LinearisedMeanField.MeanOf(model, sum.Members))];
        var stationary = StationaryFluctuations.Of(jacobian, noise, model.Run.Every, Horizon * model.Run.Until);
        return stationary is null ? null : new(jacobian, totals.TimesTransposed(basis.Duals), stationary);
    }

    private bool IsCloseTo(ReducedFluctuations other) =>
        Enumerable
            .Range(0, Totals.Length)
            .All(sum => Math.Abs(Variance(sum) - other.Variance(sum)) <= ConvergedChange * Variance(sum));
}
