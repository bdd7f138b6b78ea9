using System.Numerics;
using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory;

/// <summary>A state that does not change, and what happens near it. Eigenvalues leave out changes to the conserved totals.</summary>
internal sealed record Equilibrium : ILimitSet
{
    public required double[] Densities { get; init; }
    public required ulong Present { get; init; }
    public required double[,] Jacobian { get; init; }

    /// <summary>In descending order of real part; null where the rates have no slope.</summary>
    public required Complex[]? Eigenvalues { get; init; }

    /// <summary>Those that belong to changes in the residents alone.</summary>
    public required Complex[]? ResidentEigenvalues { get; init; }

    public required double[] InvasionRates { get; init; }
    public required double Resolution { get; init; }

    /// <summary>Whether it is one point of a line or a surface of equilibria.</summary>
    public bool OnLine { get; init; }

    /// <summary>The largest real part.</summary>
    public double? Leading => Eigenvalues is [var first, ..] ? first.Real : null;

    public bool Stable => Leading < -Resolution;

    public bool Unstable => Leading > Resolution || InvasionRates.Max() > Resolution;

    public bool StableAmongResidents => ResidentEigenvalues is { } values && Array.TrueForAll(values, value => value.Real < -Resolution);

    /// <summary>Stable, saddle or source; neutral where the leading eigenvalue is 0, so that linearising does not tell.</summary>
    public string Stability => Stable ? "stable" : Eigenvalues is null ? Unstable ? "unstable" : "unknown" : !Unstable ? "neutral"
        : Eigenvalues[^1].Real > Resolution ? "source" : Eigenvalues[^1].Real < -Resolution ? "saddle" : "unstable";

    /// <summary>Linearises about a solution of a face's equations.</summary>
    public static Equilibrium At(Balance balance, double[] densities)
    {
        var dynamics = balance.Dynamics;
        double resolution = 1e-12 * Pace(dynamics, densities);
        dynamics.Linearise(densities);
        var jacobian = new double[dynamics.Species, dynamics.Species];
        for (int entry = 0; entry < jacobian.Length; entry++)
            jacobian[entry / dynamics.Species, entry % dynamics.Species] = dynamics.Slope(entry / dynamics.Species, entry % dynamics.Species);
        var residents = AmongResidents(balance, densities, jacobian);
        var (all, rates) = (residents?.ToList(), new double[dynamics.Species]);
        foreach (int[] group in Invaders.Groups(dynamics.Everyone & ~balance.Face, (s, other) => Math.Abs(jacobian[s, other]) > 0))
        {
            var values = Spectrum.Of(group.Length, (i, j) => jacobian[group[i], group[j]]);
            foreach (int s in group)
                rates[s] = values?[0].Real ?? double.NaN;
            all = values is null ? null : all;
            all?.AddRange(values!);
        }
        return new()
        {
            Densities = densities,
            Present = balance.Face,
            Jacobian = jacobian,
            Eigenvalues = all is null ? null : Spectrum.Sorted(all),
            ResidentEigenvalues = residents,
            InvasionRates = rates,
            Resolution = resolution,
        };
    }

    /// <summary>In relative changes, which balances the matrix when densities differ widely.</summary>
    private static Complex[]? AmongResidents(Balance balance, double[] densities, double[,] jacobian)
    {
        var (leaders, directions) = balance.FreeDirections(densities);
        int[] members = balance.Members;
        return Spectrum.Of(leaders.Length, (i, j) =>
        {
            double sum = 0;
            for (int k = 0; k < members.Length; k++)
                sum += jacobian[members[leaders[i]], members[k]] * densities[members[k]] * directions[j][k];
            return sum / densities[members[leaders[i]]];
        });
    }

    /// <summary>The fastest turnover of any species, the absent ones included: the size of the terms that cancel in a rate.</summary>
    private static double Pace(Dynamics dynamics, double[] densities)
    {
        double[] seeded = [.. densities.Select((density, s) => density > 0 ? density : 1e-30 * dynamics.Flow.Typical[s])];
        dynamics.Linearise(seeded);
        return seeded.Select((density, s) => dynamics.Turnover(s) / density + Math.Abs(dynamics.Slope(s, s))).Where(double.IsFinite).DefaultIfEmpty().Max();
    }
}
