using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// The rates of a patch as one formula, which reads and writes the patch's own record. A record holds the formula's
/// inputs (counts, fields and signals), then the range of totals for which its slots are right, and then the outputs
/// (a value that is negative or NaN if any rate is, the total, and the running sums). All workers share this.
/// </summary>
internal sealed class PatchDirectRates
{
    /// <summary>The running sums are compared so many at a time.</summary>
    public const int SumsTogether = 4;

    private const int ValuesInCacheLine = 8;

    /// <summary>Beyond about 500 MB of records, the sampler that keeps only counts is used.</summary>
    private const long MostValues = 1 << 26;

    private readonly Dictionary<Expr, Expr> _fieldOf = [];

    public PatchDirectRates(CellSymbols symbols, CellEventRateFormulas[] events)
    {
        var model = symbols.Model;
        Effects = Array.ConvertAll(events, happening => happening.Effect);
        Expr[] rates = CumulativeRates.Of(Array.ConvertAll(events, happening => happening.Rate));
        var parts = new PlaceAndTimeTermExtractor(
            name => CellSymbols.IsField(name) ? Dependence.Place : Dependence.State,
            (part, _) => AsField(part, symbols)
        )
        {
            Rebuild = Expr.Verbatim,
        };
        Expr[] outputs = parts.Separate([rates[^1], rates[^2], .. rates[..^2]]);
        var used = Expr.Nodes(outputs).Select(node => node.Name).ToHashSet();
        int[] signals = [.. Enumerable.Range(0, model.Signals.Count).Where(i => used.Contains(symbols.SignalName(i)))];
        Signals = Array.ConvertAll(signals, i => (model.SignalIndex(i, 0), model.Signals[i].Width > 1 ? 1 : 0));
        string[] inputs =
        [
            .. model.PopulationNames,
            .. Fields.Select((_, index) => CellSymbols.FieldName(index)),
            .. signals.Select(symbols.SignalName),
        ];
        Formula = new(inputs, outputs);
        Inputs = inputs.Length;
        Sums = RoundUp(events.Length, SumsTogether);
        RecordLength = RoundUp(Inputs + PatchRecordHeader.Length + Sums, ValuesInCacheLine);
    }

    public ScalarKernel Formula { get; }
    public CellEventEffect[] Effects { get; }
    public List<double[]> Fields { get; } = [];

    /// <summary>
    /// For each signal that is read, where its values begin, and the step from one patch to the next.
    /// </summary>
    public (int Offset, int Stride)[] Signals { get; }

    public int Inputs { get; }

    /// <summary>The number of running sums, with the padding after them.</summary>
    public int Sums { get; }

    public int RecordLength { get; }

    /// <summary>Whether a patch's rates change only with its own counts and with the signals.</summary>
    public static bool AppliesTo(Model model, IReadOnlyList<ModelEvent> events) =>
        model.Habitat.Rectangle is null
        && (long)model.Habitat.Places * (events.Count + model.Populations.Count) <= MostValues
        && !Expr.Nodes(events.Select(happening => happening.Rate))
            .Any(node => node.Name == ReservedNames.Time || NearMean.IsName(node.Name));

    private static int RoundUp(int number, int unit) => (number + unit - 1) / unit * unit;

    private Expr AsField(Expr part, CellSymbols symbols)
    {
        if (_fieldOf.TryGetValue(part, out var known))
            return known;
        _fieldOf[part] = Expr.Named(CellSymbols.FieldName(Fields.Count));
        Fields.Add(symbols.InEveryCell(part, patch => patch));
        return _fieldOf[part];
    }
}

/// <summary>The part of a patch's record between its inputs and its running sums.</summary>
internal struct PatchRecordHeader
{
    public const int Length = 4;

    /// <summary>Where the formula's outputs begin.</summary>
    public const int FirstOutput = 2;

    /// <summary>The total below which it gives slots back.</summary>
    public double Floor;

    /// <summary>The rate at which it is proposed.</summary>
    public double Bound;

    /// <summary>Negative or NaN if any rate is.</summary>
    public double Least;

    public double Total;
}
