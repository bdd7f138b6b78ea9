using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// What the kernels of a leap read. The columns are each species' counts, each `near`, each signal that differs between
/// patches, and then values that are fixed in each cell; all are padded with empty cells to whole vectors. The scalars
/// are the time, the span, the size of an individual and the other signals. A patch is a cell with a volume of its own.
/// </summary>
internal sealed class LeapKernelInputs
{
    /// <summary>The widest vector. Sums and random numbers are laid out for it on every machine.</summary>
    public const int WidestVector = 8;

    public const int TimeSlot = 0;
    public const int SpanSlot = 1;
    public const int UnitSlot = 2;
    public const int SignalSlot = 3;

    /// <summary>The length of time over which an event is to fire.</summary>
    public static readonly Expr Span = Expr.Named("#span");

    /// <summary>1 among individuals, and 0 among expected values, where they are infinitely small.</summary>
    public static readonly Expr Unit = Expr.Named("#unit");

    /// <summary>1 in the habitat, and 0 outside it and in the padding.</summary>
    public static readonly Expr Inside = Expr.Named("#inside");

    private readonly List<string> _names;
    private readonly Dictionary<Expr, Expr> _hoisted = [];

    /// <param name="model">The model.</param>
    /// <param name="lanes">The vector width.</param>
    /// <param name="cellsAreReplicates">
    /// Whether each cell is a replicate of a pool. All signals are then columns, and after them the time and the span.
    /// </param>
    public LeapKernelInputs(Model model, int lanes, bool cellsAreReplicates = false)
    {
        Model = model;
        Lanes = lanes;
        CellsAreReplicates = cellsAreReplicates;
        var habitat = model.Habitat;
        Cells = cellsAreReplicates ? ReplicateLanes.Most : Pad(habitat.Places);
        var signals = Enumerable.Range(0, model.Signals.Count);
        WideSignals = [.. signals.Where(i => cellsAreReplicates || model.Signals[i].Width > 1)];
        NarrowSignals = [.. signals.Except(WideSignals)];
        string[] clock = [ReservedNames.Time, Span.Name];
        Scalars =
        [
            .. cellsAreReplicates ? ["#no time", "#no span"] : clock,
            Unit.Name,
            .. NarrowSignals.Select(i => model.Signals[i].Name),
        ];
        _names =
        [
            .. model.PopulationNames,
            .. model.NearMeans.Select(near => near.Name),
            .. WideSignals.Select(i => model.Signals[i].Name),
            .. cellsAreReplicates ? clock : [],
            Inside.Name,
        ];
        Fixed =
        [
            [.. Enumerable.Range(0, Cells).Select(cell => IsInside(cell) ? 1.0 : 0)],
        ];
        Volume = habitat.Rectangle?.CellVolume ?? AddVolumes();

        bool IsInside(int cell) => cellsAreReplicates || (cell < habitat.Places && habitat.Inside[cell]);
    }

    public Model Model { get; }
    public int Lanes { get; }
    public bool CellsAreReplicates { get; }

    /// <summary>The cells, padding included.</summary>
    public int Cells { get; }

    /// <summary>A cell's volume: a number, or on patches a column.</summary>
    public Expr Volume { get; }

    /// <summary>The signals that are columns, and those that are scalars.</summary>
    public int[] WideSignals { get; }

    public int[] NarrowSignals { get; }

    public List<double[]> Fixed { get; }
    public string[] Scalars { get; }

    public static int Pad(int count) => (count + WidestVector - 1) / WidestVector * WidestVector;

    /// <summary>An expression of densities as one of counts.</summary>
    public Expr OfCounts(Expr expr) =>
        expr.Substitute(name => Model.PopulationNames.Contains(name) ? Expr.Named(name) * (1 / Volume) : null);

    /// <summary>The populations whose counts some expressions read, in their own cell or by `near`.</summary>
    public int[] PopulationsIn(IEnumerable<Expr> expressions)
    {
        var names = Expr.Nodes(expressions).Select(node => node.Name).ToHashSet();
        var nearby = Model.NearMeans.Where(near => names.Contains(near.Name)).SelectMany(near => near.Members);
        var local = Enumerable.Range(0, Model.Populations.Count).Where(s => names.Contains(Model.PopulationNames[s]));
        return [.. local.Union(nearby)];
    }

    /// <summary>
    /// Compiles expressions of counts. Their parts that depend on the place alone are worked out now, once.
    /// </summary>
    /// <param name="outputs">What to compute.</param>
    /// <param name="leading">The name of one more column, which comes first.</param>
    public ArrayKernel Compile(IReadOnlyList<Expr> outputs, string? leading = null)
    {
        var parts = new PlaceAndTimeTermExtractor(
            PlaceAndTimeTermExtractor.PlaceAmong(Model.Landscape.Names),
            (part, _) => AsColumn(part)
        )
        {
            Rebuild = Expr.Verbatim,
        };
        var bodies = parts.Separate(outputs);
        return new(leading is null ? _names : [leading, .. _names], Scalars, bodies, Lanes);
    }

    private Expr AddVolumes()
    {
        const string Name = "#volume";
        var habitat = Model.Habitat;
        _names.Add(Name);
        Fixed.Add([.. Enumerable.Range(0, Cells).Select(cell => cell < habitat.Places ? habitat.VolumeOf(cell) : 1)]);
        return Expr.Named(Name);
    }

    private Expr AsColumn(Expr part)
    {
        if (!_hoisted.TryGetValue(part, out var name))
        {
            name = Expr.Named($"#fixed {Fixed.Count}");
            _hoisted[part] = name;
            _names.Add(name.Name);
            Fixed.Add(Padded(Model.Landscape.Evaluate(part)));
        }
        return name;
    }

    private double[] Padded(double[] values)
    {
        Array.Resize(ref values, Cells);
        return values;
    }
}
