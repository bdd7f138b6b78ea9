using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid;

/// <summary>The formulas for the hops of one species.</summary>
internal sealed class SpeciesHopFormulas
{
    private readonly Expr _rate;

    public SpeciesHopFormulas(CellSymbols symbols, int species)
    {
        var model = symbols.Model;
        var jumps = new JumpRates(model, species) { ForIntervals = true };
        Species = species;
        Quantities = jumps.Quantities;
        string name = model.PopulationNames[species];
        var sensed = Quantities.ToDictionary(quantity => quantity, symbols.Sensed);

        var axes = Enumerable
            .Range(0, model.Rectangle.Dimensions)
            .Select(axis => (Down: jumps.OfStep(axis, -1), Up: jumps.OfStep(axis, 1)))
            .ToList();
        var alongX = BySide(1, axes[0].Down, axes[0].Up);
        var alongY = axes.Count == 1 ? alongX : BySide(3, axes[1].Down, axes[1].Up);
        _rate = Between(BySide(2, alongX, alongY), quantity => symbols.InNeighbour(sensed[quantity]));
        var now = IntervalArithmetic.Of(_rate, symbols.RangeNow);
        var range = IntervalArithmetic.Of(_rate, WithHopper);
        DependsOnPlaceAlone = Quantities.All(quantity =>
            quantity.Smoothing == 0 && quantity.Value.Names().All(model.Landscape.Names.Contains)
        );
        Rate = new(symbols, [now.Low, now.High], overRanges: false);
        Range = new(symbols, [range.Low, range.High], overRanges: true);

        Checked = [.. Quantities.Where(quantity => quantity.Smoothing == 0)];
        CheckedValues = new(symbols, Array.ConvertAll(Checked, quantity => sensed[quantity]), overRanges: false);
        var spreads = Checked
            .Where(quantity => quantity.MustBeNonNegative)
            .Select(quantity => IntervalArithmetic.Of(sensed[quantity], WithHopper))
            .Where(spread => !spread.NonNegative);
        var doubts = Checked.Select(quantity =>
            DomainErrorBounds.MayBeUndefined(sensed[quantity], WithHopper, symbols.IsNonNegative)
        );
        var most = Expr.Named(CellSymbols.High(name));
        Least = Expr.If(most > 0, CumulativeRates.LeastOf(spreads.Select(spread => spread.Low).Concat(doubts)), 0);

        // The neighbour is imagined to be like the cell itself, but for a gentle slope that lets the strength of a
        // taxis count.
        var alike = Between(Expr.Sum(axes.Select(Faster)), quantity =>
            model.Populations[species].Taxis.Any(taxis => taxis.Along.Equals(quantity.Value))
                ? sensed[quantity] + 1.0 / model.Rectangle.X.Cells
                : sensed[quantity]
        );
        var alikeRange = IntervalArithmetic.Of(alike, other =>
            symbols.RangeNow(other).IsPoint ? symbols.Range(other) : SymbolicInterval.Point(0)
        );
        RoughHopBound = 2 * (most + 1) * alikeRange.High;

        static Expr BySide(int first, Expr before, Expr from) =>
            before.Equals(from) ? from : Expr.If(Expr.Named(CellSymbols.Side) >= first, from, before);

        static Expr Faster((Expr Down, Expr Up) hop) => hop.Down.Equals(hop.Up) ? hop.Up : Expr.Max(hop.Down, hop.Up);

        Expr Between(Expr across, Func<MovementCellQuantity, Expr> upper) =>
            across.Substitute(side =>
                Quantities
                    .Where(quantity => side == JumpRates.Lower(quantity))
                    .Select(quantity => sensed[quantity])
                    .Concat(Quantities.Where(quantity => side == JumpRates.Upper(quantity)).Select(upper))
                    .FirstOrDefault()
            );

        SymbolicInterval WithHopper(string other) =>
            other == name ? CellEventRateFormulas.AtLeast(symbols.Range(other), 1) : symbols.Range(other);
    }

    public int Species { get; }
    public IReadOnlyList<MovementCellQuantity> Quantities { get; }
    public bool DependsOnPlaceAlone { get; }

    /// <summary>
    /// The least and the greatest rate at which one individual now crosses a face. They differ only under smoothing.
    /// </summary>
    public CellFormula Rate { get; }

    /// <summary>The same, over the ranges.</summary>
    public CellFormula Range { get; }

    /// <summary>The species whose counts its rates depend on, here or next door, one bit each.</summary>
    public ulong SensedSpecies => Range.Own.SpeciesMask | Range.Neighbour.SpeciesMask;

    public bool ReadsNear => Range.Own.Near.Length + Range.Neighbour.Near.Length > 0;

    /// <summary>The quantities that a cell has by itself, and which must be sound wherever the species is.</summary>
    public MovementCellQuantity[] Checked { get; }

    /// <summary>Their values in a cell now.</summary>
    public CellFormula CheckedValues { get; }

    /// <summary>
    /// Over the ranges: negative if a diffusion or a motility might be, or if a quantity might be NaN.
    /// </summary>
    public Expr Least { get; }

    /// <summary>
    /// Over the ranges of one cell: roughly the bound on hops that they lead to, here and next door. It only guides the
    /// intervals.
    /// </summary>
    public Expr RoughHopBound { get; }

    /// <summary>The rate at which one individual leaves through one side of its cell.</summary>
    public Expr Through(int side) => _rate.Substitute(CellSymbols.Side, side);
}
