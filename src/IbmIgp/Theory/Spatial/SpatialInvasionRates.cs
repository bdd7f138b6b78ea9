using IbmIgp.Expressions;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The growth of absent species at a steady state. While they are rare their equations are linear, and their jump rates
/// are not negative, so the eigenvalue with the largest real part is real and has a positive profile. Inverse iteration
/// finds it from above, with each shift taken from the bound of Collatz and Wielandt (Noda 1971).
/// </summary>
internal static class SpatialInvasionRates
{
    /// <summary>
    /// Rates are evaluated at this share of the typical density and not at 0, where one such as v/(u + v) has no slope.
    /// </summary>
    private const double RareDensityShare = 1e-40;

    private const int MostRounds = 60;
    private const int SolvesPerRound = 6;
    private const int RoundsBeforeBisection = 8;
    private const int MostFactored = 200;
    private const int MostWrittenOut = 1500;
    private const int MostProducts = 4000;

    /// <summary>
    /// The invaders are brought to the whole habitat, or only <paramref name="within"/> a separate part of it.
    /// </summary>
    public static List<SpatialInvasionResult> At(
        SteadyStateSystem system,
        SpeciesSet residents,
        double[] state,
        bool[]? within = null
    )
    {
        SpeciesSet absent = system.AllSpecies.Except(residents);
        var offspring = absent
            .Members()
            .ToDictionary(
                parent => parent,
                parent =>
                {
                    double[] seeded = [.. state];
                    system.AddEverywhere(seeded, parent, RareDensityShare * system.TypicalDensities[parent]);
                    return system.Changing(seeded, 1e-20 * RareDensityShare * system.TypicalDensities[parent]);
                }
            );
        return
        [
            .. InvaderGroups
                .Partition(absent, (species, parent) => offspring[parent].Has(species))
                .SelectMany(group => Of(system, group, state, within ?? system.Rectangle.Inside))
                .OrderBy(invasion => invasion.Species),
        ];
    }

    /// <summary>
    /// Whether its taxis would go on draining a place where it is absent, so that the limit on the flux sets how the
    /// rare move.
    /// </summary>
    public static bool IsFluxLimited(Model model, int species) =>
        model
            .Populations[species]
            .Taxis.Any(taxis => taxis.IsFlux && !taxis.Strength.Substitute(model.PopulationNames[species], 0).IsZero);

    private static IEnumerable<SpatialInvasionResult> Of(
        SteadyStateSystem system,
        int[] group,
        double[] state,
        bool[] within
    )
    {
        int cells = system.Rectangle.Cells;
        double[] seeded = [.. state];
        double[] profile = Even();
        Seed();
        var (fitness, bound, scale) = LocalGrowth(system, group, seeded);
        var jacobian = new PdeJacobian(system.Equations, group, areRare: true);
        var solver = ShiftedSolver.For(jacobian);
        // An iterative solution has no digits left in its smallest entries.
        bool isIterative = system.IsNonlocal && profile.Length > MostFactored;
        double rate = double.NaN;
        if (system.IsNonlocal)
            (rate, bound) = WithKernels(byProducts: isIterative);
        double estimate = double.NaN;
        double shift = bound + 0.01 * scale;
        // A rate per individual that has no limit, as with growth like the root of the density, comes out enormous.
        bool hasLimit = scale < 1e-4 / Math.Pow(RareDensityShare, 0.4);
        rate = hasLimit ? rate : double.NaN;
        bool canBisect =
            hasLimit
            && !system.IsNonlocal
            && group.Any(system.HasAdvection)
            && !group.Any(species => system.Model.Populations[species].Taxis.Any(taxis => taxis.IsFlux));
        for (
            int round = 0;
            round < (canBisect ? RoundsBeforeBisection : MostRounds) && double.IsNaN(rate) && hasLimit;
            round++
        )
        {
            solver.Update(0, seeded);
            if (!solver.Factor(shift, system.Cancellation))
                break;
            double before = estimate;
            for (int solve = 0; solve < SolvesPerRound; solve++)
                (estimate, bound) = InverseIterationStep(solver, profile, shift, isIterative ? 1e-4 : 1e-200);
            // On a very fine grid, rounding in the hops keeps the two from coming closer.
            if (
                Math.Max(Math.Abs(bound - estimate), Math.Abs(estimate - before))
                < (round < MostRounds / 3 ? 1e-9 : 1e-7) * scale
            )
                rate = estimate;
            shift = bound + 0.1 * Math.Abs(bound - estimate) + (isIterative ? 1e-3 : 1e-6) * scale;
            Seed();
        }
        // It also crawls along a one-way chain of like patches.
        if (double.IsNaN(rate) && hasLimit && system.IsNonlocal && !isIterative)
        {
            profile = Even();
            Seed();
            rate = WithKernels(byProducts: true).Rate;
        }
        // Under drift the iteration crawls, or the profile falls below the smallest number upstream, where the rate is
        // decided.
        if (canBisect && (double.IsNaN(rate) || profile.Where((_, i) => within[i % cells]).Min() < 1e-150))
        {
            jacobian.Update(0, seeded);
            var root = new PerronRootSolver(jacobian, within, system.Cancellation);
            rate = root.Find(tolerance: 1e-10 * scale);
            profile = root.Profile();
        }
        return group.Select(
            (species, i) =>
                new SpatialInvasionResult(
                    species,
                    rate,
                    WithMeanOne(profile.AsSpan(i * cells, cells).ToArray()),
                    fitness
                )
        );

        double[] Even() => [.. group.SelectMany(_ => within.Select(inside => inside ? 1.0 : 0))];

        // The largest sum of a row is a bound. Without hops the matrix is not stiff, and products alone give the rate.
        (double Rate, double Bound) WithKernels(bool byProducts)
        {
            var products = new PdeJacobianProducts(jacobian);
            products.Update(0, seeded);
            double highest = Product(system, products.Multiply, profile).Max();
            bool hops = group.Any(species => system.Model.Populations[species].Moves);
            if (!byProducts || hops || ByProducts(system, products, profile) is not var (found, right))
                return (double.NaN, highest);
            if (group.Any(species => system.Model.Populations[species].Dispersals.Any(one => one.Kernel.Varies)))
            {
                // A kernel may follow the invader's own proportions, which the iteration below allows for.
                double[] gathered = [.. seeded];
                for (int i = 0; i < right.Length; i++)
                    gathered[group[i / cells] * cells + i % cells] *= Math.Max(right[i], 1e-100);
                products.Update(0, gathered);
                double[] error = Product(system, products.Multiply, right).Plus(-found, right);
                if (!(VectorArithmetic.MaxNorm(error) <= 1e-7 * (scale + products.FastestRate)))
                    return (double.NaN, highest);
            }
            profile = right;
            return (found, highest);
        }

        void Seed()
        {
            for (int i = 0; i < profile.Length; i++)
                seeded[group[i / cells] * cells + i % cells] = system.Rectangle.Inside[i % cells]
                    ? RareDensityShare * system.TypicalDensities[group[0]] * Math.Max(profile[i], 1e-100)
                    : 0;
        }

        double[] WithMeanOne(double[] field) => field.Times(double.IsNaN(rate) ? double.NaN : 1 / system.MeanOf(field));
    }

    /// <summary>
    /// Arnoldi's method, or where one-way links defeat it, the matrix written out. The profile is NaN if it is not
    /// unique. The start is 1 where the invader is brought.
    /// </summary>
    private static (double Rate, double[] Profile)? ByProducts(
        SteadyStateSystem system,
        PdeJacobianProducts jacobian,
        double[] start
    )
    {
        var leading = DominantEigenvalue.ByProducts(
            vector => Product(system, jacobian.Multiply, vector),
            vector => Product(system, jacobian.MultiplyTransposed, vector),
            start,
            MostProducts
        );
        if (leading is { Right: { } found })
            return (leading.Value, found);
        int[] used = [.. Enumerable.Range(0, start.Length).Where(i => start[i] > 0)];
        if (
            used.Length > MostWrittenOut
            || DominantEigenvalue.Of([.. used.Select(Column)], system.Cancellation) is not { } dense
        )
            return null;
        var profile = new double[start.Length];
        foreach (var (i, unknown) in used.Index())
            profile[unknown] = dense.Right?[i] ?? double.NaN;
        return (dense.Value, profile);

        double[] Column(int unknown)
        {
            var unit = new double[start.Length];
            unit[unknown] = 1;
            double[] column = Product(system, jacobian.Multiply, unit);
            return Array.ConvertAll(used, i => column[i]);
        }
    }

    private static double[] Product(
        SteadyStateSystem system,
        Action<ReadOnlySpan<double>, Span<double>> multiply,
        double[] vector
    )
    {
        system.Cancellation.ThrowIfCancellationRequested();
        var result = new double[vector.Length];
        multiply(vector, result);
        return result;
    }

    /// <summary>
    /// One step of inverse iteration. Returns the mean growth rate of the new profile, and the largest in any cell.
    /// </summary>
    private static (double Estimate, double Bound) InverseIterationStep(
        IShiftedSolver jacobian,
        double[] profile,
        double shift,
        double leastShare
    )
    {
        double[] next = [.. profile];
        jacobian.Solve(next);
        double least = double.PositiveInfinity;
        double largest = VectorArithmetic.MaxNorm(next);
        double ratio = RowArithmetic.Sum(profile) / RowArithmetic.Sum(next);
        for (int i = 0; i < next.Length; i++)
        {
            if (next[i] > leastShare * largest)
                least = Math.Min(least, profile[i] / next[i]);
            profile[i] = Math.Abs(next[i]) / largest;
        }
        return (shift - ratio, shift - least);
    }

    /// <summary>Loss at an edge is movement. As an event, its rate grows without bound as the cells shrink.</summary>
    private static Expr WithoutEdgeLoss(PdeTerms terms, int species) =>
        Expr.Sum(
            terms.Model.Events.Zip(terms.EventFluxes, (happening, flux) =>
                happening.IsEdgeLoss ? 0 : happening.Change[species] * flux
            )
        );

    /// <summary>The slope in a density that changes here and all around, so that `near` changes with it.</summary>
    private static Expr SlopeIfEven(PdeTerms terms, Expr value, int species)
    {
        var means = terms.NearMeans.Where(near => near.Members.Contains(species)).Select(near => near.Name);
        return Expr.Sum(means.Prepend(terms.Model.PopulationNames[species]).Select(value.Differentiate));
    }

    /// <summary>
    /// The growth rate in each cell without movement, a bound on the rate with it, and the size of the terms.
    /// </summary>
    private static (double[] Fitness, double Bound, double Scale) LocalGrowth(
        SteadyStateSystem system,
        int[] group,
        double[] seeded
    )
    {
        var equations = system.Equations;
        int size = group.Length;
        var inside = system.Rectangle.Inside;
        Expr[] slopes =
        [
            .. group.SelectMany(row =>
                group.Select(column => SlopeIfEven(equations.Terms, WithoutEdgeLoss(equations.Terms, row), column))
            ),
        ];
        double[][] values = [.. slopes.Select(_ => new double[inside.Length])];
        equations.Fields.Set(0, seeded);
        new PdeKernel(equations.Fields, slopes).Fill(values);
        double[] fitness =
            size == 1
                ? values[0]
                :
                [
                    .. inside.Select(
                        (_, cell) =>
                            DenseEigenvalues.Of(size, (i, j) => values[i * size + j][cell])?[0].Real ?? double.NaN
                    ),
                ];
        // Movement makes nobody, so no population grows faster than its most productive member would.
        double bound = Enumerable
            .Range(0, size * inside.Length)
            .Where(i => inside[i / size])
            .Max(i => Enumerable.Range(0, size).Sum(row => values[row * size + i % size][i / size]));
        return (
            fitness,
            bound,
            Math.Max(values.Max(field => VectorArithmetic.MaxNorm(field)), 0.01 * system.TypicalRate(seeded))
        );
    }
}
