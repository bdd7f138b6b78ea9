using IbmIgp.Expressions;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// A kernel that sends everybody to whichever patch is better reverses when two become equal, and holds them equal. No
/// step then meets a tolerance. Nor does a ramp help, since weights are scaled to add up to 1, however small they are.
/// Short steps of Euler's method flicker across the switch as individuals do, and tend to the same limit (Filippov's
/// solution), with an error in proportion to the step.
/// </summary>
internal sealed class SlidingKernelSteps(DiscretisedPde equations) : IPdeMethodSelector, IPdeStepMethod
{
    /// <summary>A step times the fastest rate: as a rule, and at the most where that would take too long.</summary>
    private const double UsualChange = 1e-3;
    private const double LargestChange = 0.03;

    /// <summary>Multiplications in a whole run: a few seconds' worth.</summary>
    private const double UsualWork = 5e9;

    private readonly PdeJacobian _local = new(equations, [.. Enumerable.Range(0, equations.Terms.Reactions.Length)]);
    private double _step;
    private double _change;

    public int ErrorOrder => 2;

    public double Work => 1;

    /// <summary>The tests at which a model's kernels jump, as expressions of a place.</summary>
    public static IEnumerable<Expr> SwitchesOf(Model model)
    {
        var kernels = model.Populations.SelectMany(one => one.Dispersals).Select(one => one.Kernel);
        var nodes = Expr.Nodes(
            kernels.Where(kernel => kernel.Varies).SelectMany(one => new[] { one.Weight, one.Survival })
        );
        // The chances jump where the last of a patch's weights is cut off at 0.
        var jumps = nodes.Where(node =>
            node.Op is ExprOp.Max or ExprOp.Min ? node.Arguments.Any(side => side.IsZero) : node.Op != ExprOp.Abs
        );
        return jumps.Select(OdeForcingStepLimit.SwitchingFunction).OfType<Expr>().Where(ReadsDensities);

        bool ReadsDensities(Expr test) =>
            test.Names()
                .Select(KernelNames.Plain)
                .Any(name => NearMean.IsName(name) || model.PopulationNames.Contains(name));
    }

    /// <summary>What users should know, once the stiffness has been measured.</summary>
    public string Warning(double time) =>
        $"From t = {NumberText.Short(time, 3)}, a kernel switches back and forth without pause in the mean field, as "
        + $"when it holds two patches equal. It is followed in steps of about {NumberText.Short(_step, 1)}, so "
        + $"densities may be off by {NumberText.Percent(_change)} or more, whatever the tolerance. "
        + "A smooth kernel, such as exp(k * to.fitness), has no such limit.";

    public double FirstStep(double span) => _step;

    /// <summary>By the patches' own equations, as the kernel's slopes have no bound at its switch.</summary>
    public void MeasureStiffness(PdeStepStates states, double time)
    {
        var model = equations.Terms.Model;
        int populations = model.Populations.Count;
        _local.Update(time, states.State);
        double fastest = 10 / model.Run.Until;
        for (int row = 0; row < populations; row++)
        {
            for (int column = 0; column < populations; column++)
            {
                var slopes = _local.Matrix.Find(StencilMatrix.Own, row, column);
                fastest = Math.Max(fastest, slopes is null ? 0 : VectorArithmetic.MaxNorm(slopes));
            }
        }
        double perStep = 5000 + 10.0 * equations.Length + 2 * equations.Fields.Nonlocal!.Work;
        _change = Math.Clamp(model.Run.Until * fastest * perStep / UsualWork, UsualChange, LargestChange);
        _step = _change / fastest;
    }

    public (IPdeStepMethod Method, double LongestStep) For(double step, double span) => (this, _step);

    public void Reset() => _step = 0;

    public double Try(PdeStepStates states, double time, double step, CancellationToken cancellation)
    {
        states.State.CopyTo(states.Next, 0);
        RowArithmetic.Add(states.Next, step, states.Slope);
        equations.Evaluate(time + step, states.Next, states.NextSlope);
        return double.IsFinite(RowArithmetic.Sum(states.NextSlope)) ? 0 : double.NaN;
    }
}
