using IbmIgp.Expressions;

namespace IbmIgp.Models.Dispersing;

internal enum DispersalTiming
{
    AtRate,
    AtBirth,
    InPulse,
}

/// <summary>One way in which the individuals of a population jump between places.</summary>
/// <param name="Timing">When they leave.</param>
/// <param name="Rate">The rate of leaving, resolved like any other; 0 at birth and in a pulse.</param>
/// <param name="Kernel">Where they go.</param>
internal sealed record Dispersal(DispersalTiming Timing, Expr Rate, DispersalKernel Kernel)
{
    /// <summary>Its place in its species' list, where a class that never leaves has a gap.</summary>
    public int Index { get; init; }
}

/// <summary>
/// Where leavers go, and whether they arrive. Its expressions use the origin's names and <see cref="KernelNames"/>.
/// </summary>
/// <param name="Species">Whose it is, for messages.</param>
/// <param name="Weight">The weight of a destination, with free parameters at their values.</param>
/// <param name="Survival">The chance of arriving, likewise.</param>
internal sealed record DispersalKernel(string Species, Expr Weight, Expr Survival)
{
    /// <summary>The weight with any free parameters still named.</summary>
    public Expr SymbolicWeight { get; init; } = Weight;

    public Expr SymbolicSurvival { get; init; } = Survival;

    /// <summary>Whether the origin is a destination too: on a grid, and at birth.</summary>
    public bool IncludesOrigin { get; init; }

    /// <summary>Whether who lands outside a grid's habitat dies, and does not draw again.</summary>
    public bool LosesOutside { get; init; }

    /// <summary>Whether it reads densities, time or signals, as it may on patches.</summary>
    public bool Varies { get; init; }

    /// <summary>The weight and the survival, with a destination's names written like those of any place.</summary>
    public Expr[] PlainParts() => [KernelNames.Plain(Weight), KernelNames.Plain(Survival)];
}

/// <summary>What a name `near(…)` in resolved expressions stands for.</summary>
/// <param name="Name">That name.</param>
/// <param name="Members">The populations that are counted.</param>
/// <param name="Weight">
/// An expression of the distance and of links' columns, with free parameters at their values.
/// </param>
internal sealed record NearMean(string Name, int[] Members, Expr Weight)
{
    /// <summary>The weight with any free parameters still named.</summary>
    public Expr SymbolicWeight { get; init; } = Weight;

    public static bool IsName(string name) => name.StartsWith("near(", StringComparison.Ordinal);
}
