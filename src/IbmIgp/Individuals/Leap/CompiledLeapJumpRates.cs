using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.Individuals.Leap;

/// <summary>One species' <see cref="JumpRates"/>, compiled.</summary>
internal sealed class CompiledLeapJumpRates
{
    private const string Open = "#open";

    public CompiledLeapJumpRates(LeapKernelInputs inputs, int species)
    {
        var model = inputs.Model;
        var rates = new JumpRates(model, species);
        Species = species;
        Quantities = [.. rates.Quantities];
        Smoothers = Array.ConvertAll(Quantities, quantity =>
            quantity.Smoothing > 0 ? HelmholtzSmoother.For(model.Rectangle, quantity.Smoothing) : null
        );
        var names = Quantities.SelectMany(quantity => quantity.Value.Names()).ToHashSet();
        IsFixed = names.IsSubsetOf(model.Landscape.Names);
        ReadsNear = names.Any(NearMean.IsName);
        SensedSpecies = inputs.PopulationsIn(Quantities.Select(quantity => quantity.Value));
        double spacing = Enumerable
            .Range(0, model.Rectangle.Dimensions)
            .Max(axis => model.Rectangle.Along(axis).Spacing);
        SensesSmoothly =
            SensedSpecies.Length > 0
            && Quantities.All(one => one.Smoothing >= spacing * spacing || inputs.PopulationsIn([one.Value]) is []);
        InCells = inputs.Compile([.. Quantities.Select(quantity => CheckedValue(inputs, quantity))]);
        string[] columns = [Open, .. Quantities.Select(JumpRates.Lower), .. Quantities.Select(JumpRates.Upper)];
        AcrossFaces =
        [
            .. Enumerable
                .Range(0, model.Rectangle.Dimensions)
                .Select(rates.Across)
                .Select(face => new ArrayKernel(
                    columns,
                    [],
                    [Expr.If(Expr.Named(Open), face.Forward, 0), Expr.If(Expr.Named(Open), face.Backward, 0)],
                    inputs.Lanes
                )),
        ];
    }

    public int Species { get; }
    public MovementCellQuantity[] Quantities { get; }
    public HelmholtzSmoother?[] Smoothers { get; }

    /// <summary>Whether the rates depend on the place alone.</summary>
    public bool IsFixed { get; }

    public bool ReadsNear { get; }

    /// <summary>The species on whose densities the rates depend.</summary>
    public int[] SensedSpecies { get; }

    /// <summary>
    /// Whether there are some, and all are sensed through signals that are smoothed over several cells.
    /// </summary>
    public bool SensesSmoothly { get; }

    /// <summary>Gives each quantity before smoothing, or NaN where it is bad.</summary>
    public ArrayKernel InCells { get; }

    /// <summary>
    /// For each axis, gives the forward and the backward rate from: whether the face is open, the quantities on its
    /// lower side, and those on its upper side.
    /// </summary>
    public ArrayKernel[] AcrossFaces { get; }

    /// <summary>A quantity's value in the habitat, NaN where it is bad, and 0 outside.</summary>
    private static Expr CheckedValue(LeapKernelInputs inputs, MovementCellQuantity quantity)
    {
        var value = inputs.OfCounts(quantity.Value);
        var isFinite = Expr.Abs(value) < double.PositiveInfinity;
        var isValid = quantity.MustBeNonNegative ? isFinite & (value >= 0) : isFinite;
        return Expr.If(LeapKernelInputs.Inside, Expr.If(isValid, value, double.NaN), 0);
    }
}
