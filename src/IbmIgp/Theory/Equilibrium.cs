using System.Numerics;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>Why the residents' rates have no slope at an equilibrium.</summary>
internal enum NonsmoothnessKind
{
    None,

    /// <summary>The rates are 0 there, but their slopes differ between its sides.</summary>
    Kink,

    /// <summary>A rate jumps there, and the two sides push towards the threshold.</summary>
    HeldAtJump,

    /// <summary>A rate jumps there, and the two sides balance without pushing towards the threshold.</summary>
    Jump,
}

/// <summary>
/// A state that does not change, and what happens near it. Eigenvalues leave out changes to the conserved totals.
/// </summary>
internal sealed record Equilibrium : ILimitSet
{
    public required double[] Densities { get; init; }
    public required SpeciesSet Present { get; init; }
    public required double[,] Jacobian { get; init; }

    /// <summary>In descending order of real part; null where the rates have no slope.</summary>
    public required Complex[]? Eigenvalues { get; init; }

    /// <summary>Those that belong to changes in the residents alone.</summary>
    public required Complex[]? ResidentEigenvalues { get; init; }

    public required double[] InvasionRates { get; init; }
    public required double RateTolerance { get; init; }

    /// <summary>Whether it is one point of a line or a surface of equilibria.</summary>
    public bool IsNonIsolated { get; init; }

    public NonsmoothnessKind Nonsmoothness { get; init; }

    public bool IsAtJump => Nonsmoothness is NonsmoothnessKind.Jump or NonsmoothnessKind.HeldAtJump;

    /// <summary>
    /// Where there are no eigenvalues: whether the residents return after a small disturbance, if that is known.
    /// </summary>
    public bool? IsNonsmoothAttractor { get; init; }

    /// <summary>At a jump: in how many directions a disturbance of the residents grows, if that is known.</summary>
    public int? GrowingDirections { get; init; }

    /// <summary>The largest real part.</summary>
    public double? LeadingRealPart => Eigenvalues is [var first, ..] ? first.Real : null;

    public bool Stable =>
        Eigenvalues is null ? this.AttractsOn(SpeciesSet.All(Densities.Length)) : LeadingRealPart < -RateTolerance;

    public bool Unstable =>
        LeadingRealPart > RateTolerance
        || (
            Eigenvalues is null
            && (
                IsNonsmoothAttractor == false
                || ResidentEigenvalues?.Any(value => value.Real > RateTolerance) == true
                || Enumerable.Range(0, Densities.Length).Any(this.IsInvadableBy)
            )
        );

    public bool StableAmongResidents =>
        ResidentEigenvalues is { } values
            ? Array.TrueForAll(values, value => value.Real < -RateTolerance)
            : IsNonsmoothAttractor == true;

    /// <summary>
    /// Stable, saddle or source; neutral where the leading eigenvalue is 0, so that linearising does not tell.
    /// </summary>
    public string Stability
    {
        get
        {
            if (Stable)
                return "stable";
            if (!Unstable)
                return Eigenvalues is null ? "unknown" : "neutral";
            if (Eigenvalues is null)
                return "unstable";
            double lowest = Eigenvalues[^1].Real;
            if (lowest > RateTolerance)
                return "source";
            return lowest < -RateTolerance ? "saddle" : "unstable";
        }
    }

    /// <summary>Its index among the residents, 1 or -1; null if it is degenerate.</summary>
    public int? Index =>
        ResidentEigenvalues?.All(value => value.Magnitude > RateTolerance) == true
            ? 1 - 2 * (ResidentEigenvalues.Count(value => value.Real > 0) % 2)
        : IsNonsmoothAttractor == true ? 1
        : 1 - 2 * (GrowingDirections % 2);

    /// <summary>Null for each species that has an invasion rate, or altogether if all do.</summary>
    private InvasionRateBounds?[]? Ranges { get; init; }

    public InvasionRateBounds Growth(int invader) =>
        Ranges?[invader] ?? new(InvasionRates[invader], InvasionRates[invader]);

    /// <summary>Linearises about a solution of a subcommunity's equations.</summary>
    public static Equilibrium At(EquilibriumEquations equations, double[] densities)
    {
        var ode = equations.Ode;
        var jacobian = new InvasionRateExistenceCheck(ode, densities).Jacobian();
        if (
            !ode.Compiled.Smoothness.HasSwitches
            || new OneSidedJacobians(equations, densities) is not { States: [var one, var opposite, ..] } around
        )
            return From(equations, densities, jacobian, [densities], hasSlope: true);
        // The slopes right at the state stand, being the more exact, unless they belong to neither side.
        var first = new InvasionRateExistenceCheck(ode, one).Jacobian();
        var second = new InvasionRateExistenceCheck(ode, opposite).Jacobian();
        double[][,] sides = equations.Subcommunity == ode.AllSpecies ? [] : [.. around.States.Select(ode.Jacobian)];
        double pace = FastestTurnover(ode, densities, equations.Subcommunity);
        for (int entry = 0; entry < jacobian.Length; entry++)
        {
            var (s, by) = Math.DivRem(entry, ode.Species);
            double mean = (first[s, by] + second[s, by]) / 2;
            if (!(Math.Abs(mean - jacobian[s, by]) <= 1e-12 * Math.Abs(mean)))
                jacobian[s, by] = mean;
            bool isAmongAbsent = !equations.Subcommunity.Has(s) && !equations.Subcommunity.Has(by);
            if (
                isAmongAbsent
                && sides.Any(side => Math.Abs(side[s, by] - sides[0][s, by]) > 1e-5 * (pace + Math.Abs(mean)))
            )
                jacobian[s, by] = double.NaN;
        }
        var state = From(equations, densities, jacobian, around.States, around.IsSmooth);
        return around.IsSmooth
            ? state
            : state with
            {
                Nonsmoothness = NonsmoothnessKind.Kink,
                IsNonsmoothAttractor = around.Attracts,
            };
    }

    /// <summary>A state at a jump, where the rates of each side apply for a share of the time.</summary>
    public static Equilibrium AtJump(
        EquilibriumEquations equations,
        double[] densities,
        List<(double[] Densities, double Share)> sides
    )
    {
        var jacobian = new double[densities.Length, densities.Length];
        foreach (var side in sides)
        {
            var slopes = new InvasionRateExistenceCheck(equations.Ode, side.Densities).Jacobian();
            for (int entry = 0; entry < jacobian.Length; entry++)
            {
                var (s, by) = Math.DivRem(entry, densities.Length);
                jacobian[s, by] += side.Share * slopes[s, by];
            }
        }
        var state = From(equations, densities, jacobian, sides.ConvertAll(side => side.Densities), hasSlope: false);
        // The sides are taken a little off the threshold.
        return state with { RateTolerance = 100 * state.RateTolerance };
    }

    /// <summary>
    /// The Jacobian for changes that keep the totals, in relative changes, which balances it when densities differ
    /// widely.
    /// </summary>
    public static double[,] ResidentJacobian(EquilibriumEquations equations, double[] densities, double[,] jacobian)
    {
        var (leaders, directions) = equations.FreeDirections(densities);
        int[] members = equations.Residents;
        var reduced = new double[leaders.Length, leaders.Length];
        for (int entry = 0; entry < reduced.Length; entry++)
        {
            var (i, j) = Math.DivRem(entry, leaders.Length);
            double sum = 0;
            for (int k = 0; k < members.Length; k++)
                sum += jacobian[members[leaders[i]], members[k]] * densities[members[k]] * directions[j][k];
            reduced[i, j] = sum / densities[members[leaders[i]]];
        }
        return reduced;
    }

    private static Equilibrium From(
        EquilibriumEquations equations,
        double[] densities,
        double[,] jacobian,
        IReadOnlyList<double[]> sides,
        bool hasSlope
    )
    {
        var ode = equations.Ode;
        var reduced = ResidentJacobian(equations, densities, jacobian);
        var residents = hasSlope ? DenseEigenvalues.Of(reduced.GetLength(0), (i, j) => reduced[i, j]) : null;
        var all = residents?.ToList();
        var rates = new double[ode.Species];
        foreach (
            int[] group in InvaderGroups.Partition(ode.AllSpecies.Except(equations.Subcommunity), (s, other) =>
                jacobian[s, other] != 0
            )
        )
        {
            var values = DenseEigenvalues.Of(group.Length, (i, j) => jacobian[group[i], group[j]]);
            foreach (int s in group)
                rates[s] = values?[0].Real ?? double.NaN;
            all = values is null ? null : all;
            all?.AddRange(values!);
        }
        // A total that only absent species share in is 0, and the eigenvalue of 0 that it brings belongs to a change
        // in it.
        int emptyTotals = ode.Totals.Count - (equations.Size - reduced.GetLength(0));
        if (emptyTotals > 0 && all?.Count > emptyTotals)
            all = [.. all.OrderBy(value => value.Magnitude).Skip(emptyTotals)];
        SpeciesSet withRates = SpeciesSet.Where(rates.Length, s => !double.IsNaN(rates[s]));
        return new()
        {
            Densities = densities,
            Present = equations.Subcommunity,
            Jacobian = jacobian,
            Eigenvalues = all is null ? null : DenseEigenvalues.Sorted(all),
            ResidentEigenvalues = residents,
            InvasionRates = rates,
            Ranges = withRates == ode.AllSpecies ? null : [.. Enumerable.Range(0, rates.Length).Select(RangeIfNoRate)],
            RateTolerance = 1e-12 * FastestTurnover(ode, densities, withRates),
        };

        InvasionRateBounds? RangeIfNoRate(int invader) => withRates.Has(invader) ? null : RangeOf(invader);

        InvasionRateBounds? RangeOf(int invader) =>
            sides
                .Select(side => new InvasionRateExistenceCheck(ode, side).Range(invader))
                .Aggregate((range, next) => range.Including(next));
    }

    /// <summary>
    /// The fastest turnover of these species, absent or not: the size of the terms that cancel in a rate.
    /// </summary>
    private static double FastestTurnover(OdeEvaluator ode, double[] densities, SpeciesSet species)
    {
        double[] seeded =
        [
            .. densities.Select((density, s) => density > 0 ? density : 1e-30 * ode.Compiled.TypicalDensities[s]),
        ];
        ode.Linearise(seeded);
        return species
            .Members()
            .Select(s => ode.Turnover(s) / seeded[s] + Math.Abs(ode.JacobianEntry(s, s)))
            .Where(double.IsFinite)
            .DefaultIfEmpty()
            .Max();
    }
}
