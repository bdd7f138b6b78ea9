using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Models;

internal enum PulseInputKind
{
    Time,
    Noise,

    /// <summary>A noise with a value for each place, from its index on.</summary>
    LocalNoise,
    Total,
    Density,
    Empty,
    Near,
    Place,
}

/// <summary>A name that a pulse's values read: a noise or a population by its index, or a field over places.</summary>
internal readonly record struct PulseInput(PulseInputKind Kind, int Index = 0, double[]? Field = null)
{
    public NearMean? Near { get; init; }
}

/// <summary>Compiled code for some of a pulse's values.</summary>
internal sealed record PulseKernel(PulseInput[] Inputs, int Outputs, ScalarKernel Code);

/// <summary>
/// A pulse's values, with those that vary compiled when they are first needed. It may be shared between threads.
/// </summary>
internal sealed class PulseFormulas
{
    private readonly IReadOnlyDictionary<string, PulseInput> _inputs;
    private readonly Lazy<PulseKernel?> _shared;
    private readonly Lazy<PulseKernel?> _local;

    /// <param name="values">Each at its own index.</param>
    /// <param name="inputs">What each name means, other than those of the landscape.</param>
    /// <param name="landscape">The habitat, its coordinates and its maps.</param>
    public PulseFormulas(
        IReadOnlyList<PulseValue> values,
        IReadOnlyDictionary<string, PulseInput> inputs,
        Landscape landscape
    )
    {
        Values = values;
        _inputs = inputs;
        Slots = new (bool, int)[values.Count];
        var shared = new OrderedDictionary<Expr, int>();
        var local = new OrderedDictionary<Expr, int>();
        foreach (var value in values.Where(value => value.Constant is null))
        {
            bool isLocal = !landscape.Habitat.IsWellMixed && value.Expr.Names().Any(DiffersByPlace);
            var slots = isLocal ? local : shared;
            slots.TryAdd(value.Expr, slots.Count);
            Slots[value.Index] = (isLocal, slots[value.Expr]);
        }
        IsConstant = shared.Count + local.Count == 0;
        var read = Expr.Nodes(shared.Keys.Concat(local.Keys))
            .Select(node => inputs.GetValueOrDefault(node.Name))
            .ToList();
        ReadsTotals = read.Exists(input => input.Kind == PulseInputKind.Total);
        NearMeans = [.. read.Select(input => input.Near).OfType<NearMean>()];
        _shared = new(() => Compile([.. shared.Keys]));
        _local = new(() => Compile([.. local.Keys]));

        bool DiffersByPlace(string name) =>
            !inputs.TryGetValue(name, out var input)
            || input.Kind
                is PulseInputKind.Density
                    or PulseInputKind.Near
                    or PulseInputKind.Empty
                    or PulseInputKind.LocalNoise;

        PulseInput InputOf(string name) =>
            inputs.TryGetValue(name, out var input)
                ? input
                : new(PulseInputKind.Place, Field: landscape.Evaluate(Expr.Named(name)));

        PulseKernel? Compile(Expr[] outputs)
        {
            if (outputs.Length == 0)
                return null;
            string[] names = [.. Expr.Nodes(outputs).Where(node => node.Op == ExprOp.Name).Select(node => node.Name)];
            return new(Array.ConvertAll(names, InputOf), outputs.Length, new(names, outputs));
        }
    }

    public IReadOnlyList<PulseValue> Values { get; }

    public bool IsConstant { get; }

    public bool ReadsTotals { get; }

    public NearMean[] NearMeans { get; }

    /// <summary>For each value that varies, which kernel gives it, and as which output.</summary>
    public (bool IsLocal, int Output)[] Slots { get; }

    /// <summary>The values that are the same in every place; null if there are none.</summary>
    public PulseKernel? Shared => _shared.Value;

    /// <summary>The values that differ from place to place; null if there are none.</summary>
    public PulseKernel? Local => _local.Value;

    /// <summary>The same values on other cells.</summary>
    public PulseFormulas On(Landscape landscape) => IsConstant ? this : new(Values, _inputs, landscape);
}
