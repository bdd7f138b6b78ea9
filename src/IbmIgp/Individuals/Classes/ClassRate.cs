using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Individuals.Grid;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// A per-capita rate, as a formula of the inputs of <see cref="SharedSums"/>. The classes of a species mostly have the
/// same formula with other constants, and then share its compiled code.
/// </summary>
/// <param name="Formula">Null for a rate that is a valid constant.</param>
/// <param name="Constants">The formula's constants, or the rate itself.</param>
/// <param name="Inputs">The formula's variables.</param>
internal sealed record ClassRate(ClassRateFormula? Formula, double[] Constants, int[] Inputs)
{
    public bool UsesTime { get; } = Inputs.Contains(SharedSums.TimeInput);

    /// <summary>Takes a rate's constants out, and finds or adds its formula among those known.</summary>
    public static ClassRate Of(Expr rate, SharedSums sums, Dictionary<Expr, ClassRateFormula> formulas)
    {
        if (rate is { IsNumber: true, Value: >= 0 and < IntervalArithmetic.Unbounded })
            return new(null, [rate.Value], []);
        var constants = new List<(string Name, double Value)>();
        var variables = new List<(string Name, int Input)>();
        var template = AsSlot(rate.Fold<Expr>(WithSlots));
        if (!formulas.TryGetValue(template, out var formula))
        {
            formula = new(template, [.. constants.Select(one => one.Name)], [.. variables.Select(one => one.Name)]);
            formulas[template] = formula;
        }
        return new(formula, [.. constants.Select(one => one.Value)], [.. variables.Select(one => one.Input)]);

        Expr WithSlots(Expr node, Expr[] parts)
        {
            if (node.IsNumber)
                return node;
            if (node.Op == ExprOp.Power && parts[1] is { IsNumber: true, Value: -2 or -1 or 0.5 or 2 or 3 or 4 })
                return Expr.Verbatim(ExprOp.Power, parts);
            if (node.Op != ExprOp.Name)
                return Expr.Verbatim(node.Op, Array.ConvertAll(parts, AsSlot));
            int input = sums.InputOf(node.Name);
            variables.Add((ClassRateFormula.SlotName($"#x{variables.Count}", sums.IsNonNegative(input)), input));
            return Expr.Named(variables[^1].Name);
        }

        Expr AsSlot(Expr part)
        {
            if (!part.IsNumber || part.IsZero)
                return part;
            constants.Add((ClassRateFormula.SlotName($"#c{constants.Count}", part.Value > 0), part.Value));
            return Expr.Named(constants[^1].Name);
        }
    }
}

/// <summary>The compiled value and bounds of a formula whose constants are given with its variables.</summary>
internal sealed class ClassRateFormula(Expr template, string[] constants, string[] variables)
{
    /// <summary>From the constants and the variables, the rate.</summary>
    public ScalarKernel Value
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => field ??= CompileValue();
    }

    /// <summary>
    /// From the constants, the variables' lows and their highs, the least and the greatest rate. The least is -1 if the
    /// rate may be undefined.
    /// </summary>
    public ScalarKernel Bounds => field ??= CompileBounds();

    /// <summary>A name tells its sign, since bounds are simpler where that is known.</summary>
    public static string SlotName(string stem, bool isNonNegative) => isNonNegative ? stem + "+" : stem;

    private static string HighOf(string variable) => variable + " high";

    private ScalarKernel CompileValue() => new([.. constants, .. variables], [template]);

    private ScalarKernel CompileBounds()
    {
        var range = RangeOf(template);
        var low = Expr.If(template.Fold<Expr>(MayBeUndefined), -1, range.Low);
        return new([.. constants, .. variables, .. variables.Select(HighOf)], [low, range.High]);
    }

    private SymbolicInterval RangeOf(Expr expr) =>
        IntervalArithmetic.Of(expr, name =>
            new(Expr.Named(name), Expr.Named(variables.Contains(name) ? HighOf(name) : name), name.EndsWith('+'))
        );

    /// <summary>A branch that cannot be taken does not count, so that if(X > 0, Y / X, 0) is harmless at 0.</summary>
    private Expr MayBeUndefined(Expr node, Expr[] parts)
    {
        if (node.Op == ExprOp.If)
        {
            var test = RangeOf(Expr.Apply(ExprOp.NotEqual, node[0], 0));
            return parts[0] | (test.High & parts[1]) | (!test.Low & parts[2]);
        }
        if (parts.Length == 0)
            return 0;
        // Names stand in for the operands, so that only this node is judged.
        string[] names = ["a", "b"];
        Expr[] operands = [.. node.Arguments.Zip(names, (one, name) => one.IsNumber ? one : Expr.Named(name))];
        var own = DomainErrorBounds.MayBeUndefined(
            Expr.Verbatim(node.Op, operands),
            name => RangeOf(node[Array.IndexOf(names, name)]),
            _ => false
        );
        return parts.Aggregate(own < 0, (any, part) => any | part);
    }
}
