using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// What the kernels of a leap read. The columns are each species' counts and then values that are fixed in each cell;
/// all are padded with empty cells to whole vectors. The scalars are the time, the span, the size of an individual and
/// the noises.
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

    public LeapKernelInputs(Model model, int lanes)
    {
        Model = model;
        Lanes = lanes;
        Cells = Pad(model.Rectangle.Cells);
        _names = [.. model.PopulationNames, Inside.Name];
        Fixed = [Padded(Array.ConvertAll(model.Rectangle.Inside, inside => inside ? 1.0 : 0))];
        Scalars = [ReservedNames.Time, Span.Name, Unit.Name, .. model.Signals.Select(noise => noise.Name)];
    }

    public Model Model { get; }
    public int Lanes { get; }

    /// <summary>The cells, padding included.</summary>
    public int Cells { get; }

    public List<double[]> Fixed { get; }
    public string[] Scalars { get; }

    public static int Pad(int count) => (count + WidestVector - 1) / WidestVector * WidestVector;

    /// <summary>An expression of densities as one of counts.</summary>
    public Expr OfCounts(Expr expr) =>
        expr.Substitute(name =>
            Model.PopulationNames.Contains(name) ? Expr.Named(name) * (1 / Model.Rectangle.CellVolume) : null
        );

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
