using IbmIgp.Expressions;
using IbmIgp.MeanField.Ode;

namespace IbmIgp.Tests.MeanField;

public class SwitchTimesTests
{
    [Fact]
    public void A_switch_is_found_exactly_where_its_test_changes()
    {
        double[] times = [0, Math.BitDecrement(3.0), 3, Math.BitIncrement(3.0), 5];
        foreach (var op in (ExprOp[])[ExprOp.Less, ExprOp.LessOrEqual, ExprOp.Greater, ExprOp.GreaterOrEqual])
        {
            var timeFirst = new SwitchTimes([Expr.Verbatim(op, Expr.Named("t"), 3)]);
            var timeLast = new SwitchTimes([Expr.Verbatim(op, 3, Expr.Named("t"))]);
            foreach (var (from, to) in times.Zip(times.Skip(1)))
            {
                Assert.Equal(Differ(op, [from, 3], [to, 3]), timeFirst.AnyBetween(from, to));
                Assert.Equal(Differ(op, [3, from], [3, to]), timeLast.AnyBetween(from, to));
            }
        }
    }

    private static bool Differ(ExprOp op, double[] before, double[] after) =>
        OperatorArithmetic.Apply(op, before) != OperatorArithmetic.Apply(op, after);
}
