using IbmIgp.Expressions;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Models;

// Expressions here are resolved: definitions are inlined and parameters are numbers. The names left are species
// (densities), maps, patches' columns, signals, means of `near` and those of Reserved.

/// <summary>The names that the model file gives a meaning to.</summary>
internal static class ReservedNames
{
    public const string Time = "t";
    public const string Empty = "empty";
    public const string X = "x";
    public const string Y = "y";

    /// <summary>The name of a population's count over the whole habitat, which pulses may use.</summary>
    public static string TotalOf(string populationName) => $"total({populationName})";

    public static bool IsTotal(string name) => name.StartsWith("total(", StringComparison.Ordinal);
}

/// <summary>
/// A plain species, or one class. Its start is in <see cref="Model.Start"/>; movement that is not given is 0.
/// </summary>
internal sealed record Population(string Name, string Label, Expr Diffusion, Expr Motility, IReadOnlyList<Taxis> Taxis)
{
    /// <summary>Whether it only counts what is added to it, and so takes no site.</summary>
    public bool IsTally { get; init; }

    /// <summary>The velocity of the current that carries it, along each axis; empty if there is none.</summary>
    public IReadOnlyList<Expr> Drift { get; init; } = [];

    /// <summary>Its jumps by a kernel. They are no part of <see cref="Moves"/>.</summary>
    public IReadOnlyList<Dispersal> Dispersals { get; init; } = [];

    /// <summary>
    /// The rates, weights and survivals of its dispersals, with the names of a destination made plain.
    /// </summary>
    public IEnumerable<Expr> DispersalExpressions =>
        Dispersals.SelectMany(one => one.Kernel.PlainParts().Prepend(one.Rate));

    /// <summary>Whether it hops between neighbouring cells.</summary>
    public bool Moves => !Diffusion.IsZero || !Motility.IsZero || Taxis.Count > 0 || Drift.Count > 0;

    /// <summary>The expressions of its taxis, diffusion, motility and drift.</summary>
    public IEnumerable<Expr> MovementExpressions =>
        [.. Taxis.SelectMany(taxis => new[] { taxis.Along, taxis.Strength }), Diffusion, Motility, .. Drift];

    public Expr DriftAlong(int axis) => axis < Drift.Count ? Drift[axis] : 0;
}

/// <summary>
/// Movement up the gradient of a signal. Strength is the flux coefficient if IsFlux, else the sensitivity.
/// </summary>
internal sealed record Taxis(Expr Along, Expr Strength, bool IsFlux, double Smoothing);

/// <summary>So many of one species on one side of an event.</summary>
internal readonly record struct StoichiometricTerm(int Species, int Count)
{
    /// <summary>The index that stands for an empty site.</summary>
    public const int Empty = -1;
}

/// <summary>Something that individuals do.</summary>
/// <param name="Name">Its key in the file, which all the events of one written event share.</param>
/// <param name="Left">Who takes part, in the order written.</param>
/// <param name="Right">Who is there afterwards, in the order written.</param>
/// <param name="Change">The net change in each species' count.</param>
/// <param name="Rate">The resolved k.</param>
internal sealed record ModelEvent(
    string Name,
    IReadOnlyList<StoichiometricTerm> Left,
    IReadOnlyList<StoichiometricTerm> Right,
    int[] Change,
    Expr Rate
)
{
    /// <summary>Those on the left that have classes, such as "finch[beak=0.3]"; empty if none has.</summary>
    public string Classes { get; init; } = "";

    /// <summary>Those on the right who were not on the left. <see cref="Change"/> includes them.</summary>
    public IReadOnlyList<StoichiometricTerm> Newborn { get; init; } = [];

    /// <summary>Whether it is not in the file, but stands for an absorbing edge: see <see cref="EdgeLoss"/>.</summary>
    public bool IsEdgeLoss { get; init; }

    /// <summary>
    /// If it is not in the file, but stands for leaving by a dispersal: see <see cref="DepartureEvents"/>.
    /// </summary>
    public Dispersal? Departure { get; init; }

    /// <summary>How many of a species (or empty sites) the event needs.</summary>
    public int ReactantCount(int species) => Left.Where(term => term.Species == species).Sum(term => term.Count);
}

internal enum SimulationMethod
{
    Exact,
    Leap,
}

/// <summary>The [run] table, with its defaults filled in.</summary>
internal sealed record RunSettings(
    double Until,
    double Every,
    int Replicates,
    long Seed,
    SimulationMethod Method,
    double? Step,
    long? MaxIndividuals
)
{
    /// <summary>0, Every, 2 Every, …, and Until itself.</summary>
    public double[] OutputTimes()
    {
        int steps = Math.Max(1, (int)Math.Ceiling(Until / Every - 1e-9));
        return [.. Enumerable.Range(0, steps).Select(i => Multiple(i, Every)), Until];
    }

    /// <summary>Evenly spaced times, the first and the last included.</summary>
    public double[] SnapshotTimes(int count) =>
        count < 1 ? [] : [.. Enumerable.Range(0, count - 1).Select(i => Multiple(i, Until / (count - 1))), Until];

    /// <summary>
    /// A multiple of a period without its rounding error, so that 3 × 0.1 is the 0.3 that a user would type.
    /// </summary>
    public static double Multiple(long count, double period)
    {
        Span<char> text = stackalloc char[32];
        var culture = System.Globalization.CultureInfo.InvariantCulture;
        (count * period).TryFormat(text, out int length, "G14", culture);
        return double.Parse(text[..length], culture);
    }
}

/// <summary>
/// Where a model starts. Arrays are [species][cell], over <see cref="Habitats.Habitat.MeanFieldPlaces"/>.
/// </summary>
/// <param name="WrittenDensities">The densities as written, which `solve` uses.</param>
/// <param name="Totals">The whole number of individuals of each species.</param>
/// <param name="RoundedDensities">The densities scaled to those totals: the mean of the individuals' start.</param>
internal sealed record InitialState(double[][] WrittenDensities, long[] Totals, double[][] RoundedDensities);
