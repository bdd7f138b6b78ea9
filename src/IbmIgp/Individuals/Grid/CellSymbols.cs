using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// The names in which the grid's formulas are written. A species' name stands for its count. Whatever depends on place
/// alone is worked out once for each cell, as a field. A name may be marked as belonging to the cell beyond a face, and
/// as one end of a range. A patch is a cell without faces, whose volume is a field.
/// </summary>
/// <param name="model">A model on a grid or on patches.</param>
/// <param name="near">The means that its rates read.</param>
internal sealed class CellSymbols(Model model, IReadOnlyList<NearMean> near)
{
    /// <summary>The side through which a hop goes: 0 to 3 for lower x, higher x, lower y and higher y.</summary>
    public const string Side = "#side";

    /// <summary>
    /// Beyond about 256 MB of fields, only the maps and coordinates are kept and the rest is computed as needed.
    /// </summary>
    private const long MostFieldValues = 1 << 25;

    private const string NeighbourMark = " beyond";

    private readonly Dictionary<Expr, Expr> _fieldOf = [];
    private readonly HashSet<string> _nonNegative =
    [
        .. model.PopulationNames,
        .. near.Select(mean => mean.Name),
        ReservedNames.Time,
    ];

    public Model Model => model;
    public IReadOnlyList<NearMean> Near => near;

    /// <summary>A number on a grid, and the first field on patches.</summary>
    public Expr Volume { get; } = model.Habitat.Rectangle is { } grid ? grid.CellVolume : Expr.Named(FieldName(0));

    /// <summary>The time and then the noises.</summary>
    public string[] TimeAndNoises { get; } = [ReservedNames.Time, .. model.Signals.Select(noise => noise.Name)];

    public List<double[]> Fields { get; } =
        model.Habitat.Rectangle is null
            ?
            [
                [.. Enumerable.Range(0, model.Habitat.Places).Select(model.Habitat.VolumeOf)],
            ]
            : [];

    /// <summary>The distinct smoothed signals.</summary>
    public List<MovementCellQuantity> Smoothed { get; } = [];

    /// <summary>Room for the inputs or the outputs of any formula.</summary>
    public int MostValues =>
        32
        + 3 * TimeAndNoises.Length
        + 4 * (model.Populations.Count + Smoothed.Count + near.Count)
        + 2 * Fields.Count
        + model.Events.Count
        + model.Populations.Sum(species => species.Dispersals.Count)
        + 3 * model.Populations.Max(species => species.Taxis.Count);

    public static string FieldName(int index) => $"#field {index}";

    public static bool IsField(string name) => name.StartsWith("#field", StringComparison.Ordinal);

    /// <summary>The name of a signal that has a value in each patch.</summary>
    public static string LocalSignalName(int index) => $"#local {index}";

    public static string SmoothedName(int index) => $"#smoothed {index}";

    public static string InNeighbour(string name) => name + NeighbourMark;

    public static string Low(string name) => name + " low";

    public static string High(string name) => name + " high";

    /// <summary>The name by which formulas know a signal.</summary>
    public string SignalName(int index) =>
        model.Signals[index].Width > 1 ? LocalSignalName(index) : model.Signals[index].Name;

    /// <summary>Whether a name of the model is the time, or a signal that the whole habitat shares.</summary>
    public bool IsTimeOrSharedSignal(string name) =>
        Array.IndexOf(TimeAndNoises, name) is >= 0 and int index && (index == 0 || SignalName(index - 1) == name);

    /// <summary>The same expression for the cell beyond a face.</summary>
    public Expr InNeighbour(Expr local) =>
        local.Substitute(name => TimeAndNoises.Contains(name) ? null : Expr.Named(InNeighbour(name)));

    /// <summary>An expression of densities, in counts and fields.</summary>
    public Expr InCounts(Expr ofDensities) =>
        WithFields(
            ofDensities.Substitute(name => model.PopulationNames.Contains(name) ? Expr.Named(name) / Volume : null)
        );

    /// <summary>What movement sees of a quantity in a cell.</summary>
    public Expr Sensed(MovementCellQuantity quantity)
    {
        if (quantity.Smoothing == 0)
            return InCounts(quantity.Value);
        int index = Smoothed.FindIndex(known =>
            known.Value.Equals(quantity.Value) && known.Smoothing == quantity.Smoothing
        );
        if (index < 0)
            Smoothed.Add(quantity);
        return Expr.Named(SmoothedName(index < 0 ? Smoothed.Count - 1 : index));
    }

    /// <summary>Replaces the largest parts that depend on place alone by fields, and renames local signals.</summary>
    public Expr WithFields(Expr expr)
    {
        var parts = new PlaceAndTimeTermExtractor(
            PlaceAndTimeTermExtractor.PlaceAmong(model.Landscape.Names),
            (part, _) => AsField(part)
        )
        {
            StaysWhole = dependence => !dependence.HasFlag(Dependence.State) && HasRoomForField(),
        };
        for (int i = 0; i < model.Signals.Count; i++)
        {
            if (model.Signals[i].Width > 1)
                expr = expr.Substitute(model.Signals[i].Name, Expr.Named(LocalSignalName(i)));
        }
        return parts.Separate(expr);
    }

    /// <summary>Whether a name's value is always finite and 0 or more.</summary>
    public bool IsNonNegative(string name) => _nonNegative.Contains(Unmarked(name)) || name == Volume.Name;

    /// <summary>The range of a name while the bounds are in force.</summary>
    public SymbolicInterval Range(string name) =>
        name == Side || IsField(name) || name.StartsWith("#local", StringComparison.Ordinal)
            ? SymbolicInterval.Point(Expr.Named(name), IsNonNegative(name))
            : new(Expr.Named(Low(name)), Expr.Named(High(name)), IsNonNegative(name));

    /// <summary>The range of a name at one moment, when only the smoothed signals are uncertain.</summary>
    public SymbolicInterval RangeNow(string name) =>
        name.StartsWith("#smoothed", StringComparison.Ordinal)
            ? Range(name)
            : SymbolicInterval.Point(Expr.Named(name), IsNonNegative(name));

    /// <summary>An expression of fields in every cell, given the cell beyond each.</summary>
    public double[] InEveryCell(Expr ofFields, Func<int, int> beyond) => model.Landscape.Evaluate(ofFields, name =>
        {
            double[] field = Fields[
                Enumerable.Range(0, Fields.Count).First(index => FieldName(index) == Unmarked(name))
            ];
            return name == Unmarked(name)
                ? field
                : [.. Enumerable.Range(0, field.Length).Select(cell => field[beyond(cell)])];
        });

    /// <summary>Whether values are finite and 0 or more throughout the habitat.</summary>
    public bool IsRateEverywhere(double[] values)
    {
        bool[] inside = model.Habitat.Inside;
        for (int cell = 0; cell < values.Length; cell++)
        {
            if (inside[cell] && values[cell] is not (>= 0 and < IntervalArithmetic.Unbounded))
                return false;
        }
        return true;
    }

    private static string Unmarked(string name) =>
        name.EndsWith(NeighbourMark, StringComparison.Ordinal) ? name[..^NeighbourMark.Length] : name;

    private bool HasRoomForField() => (Fields.Count + 1L) * model.Habitat.Places <= MostFieldValues;

    private Expr AsField(Expr part)
    {
        if (_fieldOf.TryGetValue(part, out var known))
            return known;
        string name = FieldName(Fields.Count);
        Fields.Add(model.Landscape.Evaluate(part));
        if (IsRateEverywhere(Fields[^1]))
            _nonNegative.Add(name);
        var symbol = Expr.Named(name);
        _fieldOf[part] = symbol;
        return symbol;
    }
}
