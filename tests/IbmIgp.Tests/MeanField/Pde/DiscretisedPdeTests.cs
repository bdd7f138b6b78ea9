using IbmIgp.Expressions;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Tests.MeanField.Pde;

public class DiscretisedPdeTests
{
    private const string EveryKindOfMovement = """
        [species.a]
        initial = "1 + uniform()"
        diffusion = "0.1 + x^2"
        taxis = [{ along = "sin(3 * x)", sensitivity = 0.4, smoothing = 0.01 }]
        [species.b]
        initial = "0.1 + uniform()"
        motility = "0.05 + a * exp(-b) * (2 + sin(t))"
        taxis = [
            { along = "a - b^2 + x", sensitivity = "0.3 * a", smoothing = 0.02 },
            { along = "c", sensitivity = -0.2 },
        ]
        [species.still]
        initial = "uniform()"
        [species.c]
        initial = "0.01 + uniform()^4"
        diffusion = "0.2 * c"
        taxis = [{ along = "b", flux = "c - 0.5 * a" }]
        [events]
        born = "a -> 2 a @ (1 + x) * (1 + cos(t)) / (1 + b)"
        eaten = "a + b -> 2 b @ 0.7"
        settles = "2 c -> still @ sqrt(a)"
        arrives = "0 -> c @ x"
        """;

    public static TheoryData<string> Habitats =>
        [
            .. from shape in new[]
            {
                "cells = [2]",
                "cells = [19]",
                "y = [0, 2]\ncells = [2, 2]",
                "y = [0, 2]\ncells = [1, 9]",
                "y = [0, 2]\ncells = [11, 7]",
                "y = [0, 2]\ncells = [11, 7]\ninside = \"sin(40 * x + 9 * y) < 0.6\"",
            }
            from boundary in new[] { "no-flux", "periodic" }
            select $"x = [0, 1]\n{shape}\nboundary = \"{boundary}\"",
        ];

    [Theory, MemberData(nameof(Habitats))]
    [InlineData("x = [0, 1]\ny = [0, 2]\ncells = [500, 19]\nboundary = \"periodic\"")]
    public void The_equations_are_the_large_size_limit_of_the_jump_rates(string habitat)
    {
        var model = Grids.Of(habitat, EveryKindOfMovement);
        var equations = new DiscretisedPde(model);
        double[] state = [.. model.Start.WrittenDensities.SelectMany(field => field)];
        double[] change = new double[state.Length];
        double[] expected = Interpreted(model, time: 0.7);
        equations.Evaluate(0.7, state, change);
        double size = expected.Max(Math.Abs);
        Assert.All(expected.Zip(change), pair => Assert.Equal(pair.First, pair.Second, 1e-11 * size));
    }

    [Theory, MemberData(nameof(Habitats))]
    public void The_jacobian_agrees_with_differences_of_the_equations(string habitat)
    {
        var model = Grids.Of(habitat, EveryKindOfMovement);
        CheckJacobian(model, [.. model.Start.WrittenDensities.SelectMany(field => field)]);
    }

    [Fact]
    public void The_jacobian_is_right_where_neighbours_are_exactly_equal() =>
        CheckJacobian(
            Grids.Of(
                Grids.Line,
                """
                [species.a]
                motility = "0.1 + b"
                taxis = [{ along = "b", sensitivity = 0.3 }]
                [species.b]
                diffusion = 0.1
                taxis = [{ along = "a", flux = 0.2 }]
                """
            ),
            [.. Enumerable.Repeat(1.0, 100)]
        );

    /// <summary>Solving (shift - J) x = r, with J x taken from differences, must give x back.</summary>
    private static void CheckJacobian(Model model, double[] state)
    {
        const double shift = 50;
        const double nudge = 1e-7;
        var equations = new DiscretisedPde(model);
        var random = new Random(1);
        double[] direction = [.. state.Select(density => density * (random.NextDouble() - 0.5))];
        double[] above = new double[state.Length];
        double[] below = new double[state.Length];
        equations.Evaluate(0.7, [.. state.Zip(direction, (density, step) => density + nudge * step)], above);
        equations.Evaluate(0.7, [.. state.Zip(direction, (density, step) => density - nudge * step)], below);
        double[] vector = [.. direction.Select((step, i) => shift * step - (above[i] - below[i]) / (2 * nudge))];
        var jacobian = new PdeJacobian(equations, [.. Enumerable.Range(0, model.Populations.Count)]);
        jacobian.Update(0.7, state);
        Assert.True(jacobian.Factor(shift, default));
        jacobian.Solve(vector);
        Assert.All(direction.Zip(vector), pair => Assert.Equal(pair.First, pair.Second, 1e-5));
    }

    /// <summary>
    /// The rate of change at the start, one cell and one face at a time, straight from the model's definitions.
    /// </summary>
    private static double[] Interpreted(Model model, double time)
    {
        var habitat = model.Rectangle;
        var start = model.Start.WrittenDensities;
        var change = model.Equations().SelectMany(Field).ToArray();
        for (int s = 0; s < start.Length; s++)
        {
            var jumps = new JumpRates(model, s);
            var sides = new Dictionary<string, (double[] Values, bool IsUpper)>();
            foreach (var quantity in jumps.Quantities)
            {
                var values = Field(quantity.Value);
                if (quantity.Smoothing > 0)
                    HelmholtzSmoother.For(habitat, quantity.Smoothing).Apply(values, values);
                sides[JumpRates.Lower(quantity)] = (values, false);
                sides[JumpRates.Upper(quantity)] = (values, true);
            }
            for (int axis = 0; axis < habitat.Dimensions; axis++)
            {
                int[] upper =
                [
                    .. Enumerable
                        .Range(0, habitat.Cells)
                        .Select(cell => habitat.Inside[cell] ? habitat.Neighbour(cell, axis, 1) : -1),
                ];
                var forward = AtFaces(jumps.Across(axis).Forward);
                var backward = AtFaces(jumps.Across(axis).Backward);
                foreach (int cell in Enumerable.Range(0, habitat.Cells).Where(cell => upper[cell] >= 0))
                {
                    double flow = forward[cell] * start[s][cell] - backward[cell] * start[s][upper[cell]];
                    change[s * habitat.Cells + cell] -= flow;
                    change[s * habitat.Cells + upper[cell]] += flow;
                }

                double[] AtFaces(Expr rate) =>
                    model.Landscape.Evaluate(rate, name =>
                        [
                            .. upper.Select(
                                (other, cell) => sides[name].Values[sides[name].IsUpper && other >= 0 ? other : cell]
                            ),
                        ]
                    );
            }
        }
        return change;

        double[] Field(Expr expr) =>
            [
                .. model
                    .Landscape.Evaluate(expr.Substitute(ReservedNames.Time, time), name =>
                        start[model.PopulationNames.ToList().IndexOf(name)]
                    )
                    .Select((value, cell) => habitat.Inside[cell] ? value : 0),
            ];
    }
}
