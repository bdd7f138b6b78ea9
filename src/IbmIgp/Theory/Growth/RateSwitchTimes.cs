using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Theory.Growth;

/// <summary>The times at which seasonal rates jump or have a kink, found by sampling and bisection.</summary>
internal sealed class RateSwitchTimes
{
    private readonly ScalarKernel? _kernel;
    private readonly int _count;
    private readonly double _spacing;

    public RateSwitchTimes(Expr[] rates, double spacing)
    {
        _spacing = spacing;
        if (double.IsInfinity(spacing))
            return;
        Expr[] branches =
        [
            .. Expr.Nodes(rates)
                .Select(Branch)
                .OfType<Expr>()
                .Where(branch => branch.Names().SequenceEqual([ReservedNames.Time])),
        ];
        _count = branches.Length;
        _kernel = _count == 0 ? null : new([ReservedNames.Time], branches);
    }

    public bool AreSought => _kernel is not null;

    public List<double> Between(double from, double to)
    {
        var times = new List<double>();
        int samples = _kernel is null ? 0 : (int)Math.Ceiling((to - from) / _spacing);
        for (int sample = 0; sample < samples; sample++)
        {
            double early = double.Lerp(from, to, (double)sample / samples);
            double late = double.Lerp(from, to, (sample + 1.0) / samples);
            Bisect(early, late);
        }
        return times;

        void Bisect(double early, double late)
        {
            if (BranchesAt(early).SequenceEqual(BranchesAt(late)))
                return;
            double middle = (early + late) / 2;
            if (late - early <= 1e-14 * to)
            {
                times.Add(middle);
                return;
            }
            Bisect(early, middle);
            Bisect(middle, late);
        }
    }

    /// <summary>A whole number that changes where a node passes from one formula to another.</summary>
    private static Expr? Branch(Expr node) =>
        node.Op switch
        {
            ExprOp.Floor or (>= ExprOp.Less and <= ExprOp.NotEqual) => node,
            ExprOp.Mod => Expr.Apply(ExprOp.Floor, node[0] / node[1]),
            ExprOp.Abs => node[0] < 0,
            ExprOp.Min or ExprOp.Max => node[0] < node[1],
            _ => null,
        };

    private double[] BranchesAt(double time)
    {
        var branches = new double[_count];
        _kernel!.Run([time], branches);
        return branches;
    }
}
