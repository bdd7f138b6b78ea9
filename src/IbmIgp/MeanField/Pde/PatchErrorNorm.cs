using System.Runtime.CompilerServices;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// What counts as a small error on patches. In a small network it is the worst relative error of any density. In a
/// large one, where some patch is always passing a kink, it is the root mean square, as on a grid.
/// </summary>
/// <remarks>
/// A patch may hold very few and yet fill up later, so densities far below their species' mean matter too. But empty
/// patches first fill as high powers of time, which no step follows to a relative error. So such faint densities can
/// shorten a step only down to a small share of the run.
/// </remarks>
internal sealed class PatchErrorNorm(Model model) : PdeErrorNorm(model)
{
    private const int MostSmallUnknowns = 600;
    private const double FaintShare = 1e-6;

    /// <summary>Nearer to underflow than this, densities are not followed.</summary>
    private const double Negligible = 1e-250;

    private readonly int _patches = model.Habitat.Places;
    private readonly double _length = model.Run.Until;

    public bool IsSmall { get; } = (long)model.Habitat.Places * model.Populations.Count <= MostSmallUnknowns;

    /// <summary>Faint densities make no step much shorter than this.</summary>
    public double ShortStep => _length / (IsSmall ? 10_000 : 100);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override double ShareOfAllowed(double[] errors, PdeStepStates states, double step, double allowed)
    {
        double[] before = states.State;
        double[] after = states.Next;
        double worst = 0;
        double worstOfAll = 0;
        double sum = 0;
        for (int s = 0; s < Means.Length; s++)
        {
            double faint = FaintShare * Means[s] + Floor(s);
            for (int i = s * _patches; i < (s + 1) * _patches; i++)
            {
                double error = Math.Abs(errors[i]);
                double density = double.MaxNative(before[i], after[i]);
                sum += error;
                worst = double.MaxNative(worst, error / (density + faint));
                worstOfAll = double.MaxNative(worstOfAll, error / (density + Negligible));
            }
        }
        if (!double.IsFinite(sum))
            return double.NaN;
        double ofCommon = IsSmall ? worst : Measure(errors, before);
        return Math.Max(ofCommon / allowed, Math.Min(worstOfAll / allowed, 0.4 * Math.Pow(step / ShortStep, 5)));
    }
}
