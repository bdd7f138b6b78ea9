using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>
/// Finds what steers movement and does not join up across a periodic edge. Taxis along `x` on a ring is no steady
/// current: the signal falls by the ring's whole length at the edge, which acts as a wall.
/// </summary>
internal static class PeriodicEdgeWarnings
{
    /// <summary>A jump counts if it is this share of the range of values.</summary>
    private const double SmallestJump = 0.02;

    /// <summary>
    /// Known only at the cells' centres, a jump counts if it is so many times the steps within the habitat.
    /// </summary>
    private const double TimesInnerStep = 3;

    /// <summary>
    /// Shares of the run at which a signal is looked at. They are uneven, so that no season hides between them.
    /// </summary>
    private static readonly double[] SampledRunFractions = [0, 0.137, 0.419, 0.733, 1];

    /// <summary>One warning for each species' signal, drift or motility that jumps, and each axis.</summary>
    public static List<string> Warnings(Model model)
    {
        var warnings = new List<string>();
        if (model.Habitat is not GridHabitat { Rectangle.HasPeriodicAxis: true })
            return warnings;
        for (int axis = 0; axis < model.Rectangle.Dimensions; axis++)
        {
            var along = model.Rectangle.Along(axis);
            string name = model.Landscape.Names[axis];
            string edge =
                $"jumps across the periodic edge, where {name} = {NumberText.Short(along.To)} meets {name} = "
                + $"{NumberText.Short(along.From)}";
            foreach (var species in model.Populations.Where(_ => along.IsPeriodic && along.Cells > 2))
            {
                if (species.Taxis.Any(taxis => IsDiscontinuous(model, taxis.Along, axis, mayBePatchy: false)))
                {
                    warnings.Add(
                        $"The taxis signal of {species.Name} {edge}. "
                            + "Individuals respond to that jump as to a steep gradient, "
                            + "and can pile up beside it. Use a signal that joins up there, or boundary = \"no-flux\". "
                            + "For a current, use 'drift'."
                    );
                }
                if (IsDiscontinuous(model, species.DriftAlong(axis), axis, mayBePatchy: true))
                {
                    warnings.Add(
                        $"The drift of {species.Name} {edge}. "
                            + "Individuals gather where a current slows or turns. "
                            + "Use a drift that joins up there, or another boundary."
                    );
                }
                if (IsDiscontinuous(model, species.Motility, axis, mayBePatchy: true))
                {
                    warnings.Add(
                        $"The motility of {species.Name} {edge}. "
                            + "Individuals gather on the slower side of that jump. "
                            + "Use a motility that joins up there, or boundary = \"no-flux\"."
                    );
                }
            }
        }
        return warnings;
    }

    /// <summary>
    /// Densities and noises are given one value everywhere, so that only what is written of place can jump.
    /// </summary>
    private static bool IsDiscontinuous(Model model, Expr value, int axis, bool mayBePatchy)
    {
        var places = model.Landscape.Names;
        if (!value.Names().Any(places.Contains))
            return false;
        bool usesMap = value.Names().Any(places.Skip(model.Rectangle.Dimensions).Contains);
        foreach (double moment in value.Uses(ReservedNames.Time) ? SampledRunFractions : [0])
        {
            var field = value.Substitute(name =>
                places.Contains(name) ? null
                : name == ReservedNames.Time ? Expr.Number(moment * model.Run.Until)
                : Expr.Number(0.37)
            );
            double[] values = model.Landscape.Evaluate(field);
            bool jumps = usesMap || FormulaIsDiscontinuous(model, field, values, axis);
            if (jumps && (!(usesMap || mayBePatchy) || EdgeStepIsOutlier(model.Rectangle, values, axis)))
                return true;
        }
        return false;
    }

    private static bool FormulaIsDiscontinuous(Model model, Expr field, double[] values, int axis)
    {
        var rectangle = model.Rectangle;
        var along = rectangle.Along(axis);
        string name = model.Landscape.Names[axis];
        double[] first = model.Landscape.Evaluate(field.Substitute(name, along.From + 1e-6 * along.Spacing));
        double[] last = model.Landscape.Evaluate(field.Substitute(name, along.To - 1e-6 * along.Spacing));
        double[] inside = [.. values.Where((_, cell) => rectangle.Inside[cell])];
        double smallest = Math.Max(SmallestJump * (inside.Max() - inside.Min()), 1e-9 * inside.Max(Math.Abs));
        return Faces(rectangle, axis)
            .Any(face => face.Upper < face.Lower && Math.Abs(first[face.Lower] - last[face.Lower]) > smallest);
    }

    /// <summary>
    /// Whether the mean step across the edge is far above that across most other lines of faces, and above them all.
    /// </summary>
    private static bool EdgeStepIsOutlier(CellRectangle rectangle, double[] values, int axis)
    {
        int lines = rectangle.Along(axis).Cells;
        var sums = new double[lines];
        var counts = new int[lines];
        foreach (var (lower, upper) in Faces(rectangle, axis))
        {
            int line = axis == 0 ? lower % lines : lower / rectangle.X.Cells;
            sums[line] += Math.Abs(values[upper] - values[lower]);
            counts[line]++;
        }
        double[] steps = [.. sums.Zip(counts, (sum, count) => sum / Math.Max(count, 1))];
        return steps[^1] > TimesInnerStep * steps[..^1].Average() && steps[^1] > 1.5 * steps[..^1].Max();
    }

    private static IEnumerable<(int Lower, int Upper)> Faces(CellRectangle rectangle, int axis)
    {
        for (int cell = 0; cell < rectangle.Cells; cell++)
        {
            int next = rectangle.Inside[cell] ? rectangle.Neighbour(cell, axis, 1) : -1;
            if (next >= 0)
                yield return (cell, next);
        }
    }
}
