using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// The events that need nobody and whose rate is a pattern in space times a function of time and noise. They are
/// proposed for the habitat as a whole and then given a place, so that empty cells cost nothing. Other immigration is
/// left to its cells.
/// </summary>
internal sealed class GridImmigration
{
    // For each event, the running sum of its pattern over the cells.
    private readonly List<double[]> _patterns = [];

    public GridImmigration(CellSymbols symbols, IEnumerable<ModelEvent> candidates)
    {
        var model = symbols.Model;
        var habitat = model.Habitat;
        var rates = new List<Expr>();
        foreach (var happening in candidates.Where(happening => happening.Left.Count == 0))
        {
            if (Separate(happening.Rate, symbols) is not var (pattern, pace))
                continue;
            double[] sums = model.Landscape.Evaluate(pattern);
            if (!symbols.IsRateEverywhere(sums))
                continue;
            double sum = 0;
            for (int cell = 0; cell < sums.Length; cell++)
            {
                sum += habitat.Inside[cell] ? sums[cell] * habitat.RelativeVolumeOf(cell) : 0;
                sums[cell] = sum;
            }
            Events.Add(happening);
            _patterns.Add(sums);
            rates.Add(sum * habitat.TypicalVolume * pace);
        }
        var ranges = rates.ConvertAll(rate => IntervalArithmetic.Of(rate, symbols.Range));
        var doubts = rates.Select(rate => DomainErrorBounds.MayBeUndefined(rate, symbols.Range, symbols.IsNonNegative));
        Most = Expr.Sum(ranges.Select(range => Expr.Max(range.High, 0)));
        Least = CumulativeRates.LeastOf(ranges.Select(range => range.Low).Concat(doubts));
        Effects = [.. Events.Select(happening => new CellEventEffect(model, happening))];
        Rates = new(symbols, CumulativeRates.Of(rates.ConvertAll(rate => (rate, false))), overRanges: false);
        Range = new(symbols, [Most, Most, Least], overRanges: true);
    }

    public List<ModelEvent> Events { get; } = [];
    public CellEventEffect[] Effects { get; }

    /// <summary>Over the environment's ranges: the greatest total rate.</summary>
    public Expr Most { get; }

    /// <summary>Over the environment's ranges: negative or NaN if some rate might be.</summary>
    public Expr Least { get; }

    /// <summary>The events' <see cref="CumulativeRates"/>, for the whole habitat.</summary>
    public CellFormula Rates { get; }

    /// <summary>As <see cref="GridRateFormulas.CellRange"/>, for the whole habitat.</summary>
    public CellFormula Range { get; }

    /// <summary>A cell, in proportion to an event's pattern.</summary>
    public int DrawCell(int happening, ref RandomStream random) => CellAt(happening, random.NextUniform());

    /// <summary>
    /// The error when <see cref="Rates"/> are not sound, told of the first cell where the worst event happens.
    /// </summary>
    public SimulationException Error(Func<int, RateDiagnosis> stateOf) =>
        Events
            .Select((happening, e) => (happening, state: stateOf(CellAt(e, 0))))
            .MaxBy(one => RateDiagnosis.Badness(one.state.ValueOf(one.happening.Rate)))
            .state.WorstEventError();

    /// <summary>The first cell at which more than this share of an event's pattern has been passed.</summary>
    private int CellAt(int happening, double share)
    {
        double[] sums = _patterns[happening];
        double target = share * sums[^1];
        int low = 0;
        int high = sums.Length - 1;
        while (low < high)
        {
            int middle = (low + high) / 2;
            if (sums[middle] > target)
                high = middle;
            else
                low = middle + 1;
        }
        return low;
    }

    private static (Expr Pattern, Expr Pace)? Separate(Expr rate, CellSymbols symbols) =>
        rate.Fold<(Expr Pattern, Expr Pace)?>(
            (node, parts) =>
                node.Op switch
                {
                    ExprOp.Number => (node, 1),
                    ExprOp.Name when symbols.IsTimeOrSharedSignal(node.Name) => (1, node),
                    ExprOp.Name when symbols.Model.Landscape.Names.Contains(node.Name) => (node, 1),
                    ExprOp.Name => null,
                    _ when Array.Exists(parts, part => part is null) => null,
                    _ when Array.TrueForAll(parts, part => part!.Value.Pace.Is(1)) => (node, 1),
                    _ when Array.TrueForAll(parts, part => part!.Value.Pattern.IsNumber) => (1, node),
                    ExprOp.Multiply or ExprOp.Divide => (
                        Expr.Apply(node.Op, parts[0]!.Value.Pattern, parts[1]!.Value.Pattern),
                        Expr.Apply(node.Op, parts[0]!.Value.Pace, parts[1]!.Value.Pace)
                    ),
                    _ => null,
                }
        );
}
