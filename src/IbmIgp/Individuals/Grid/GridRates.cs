using IbmIgp.Expressions;
using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Individuals.Grid.Walkers;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid;

/// <summary>A model's rates and their bounds as formulas of a cell. All workers share them.</summary>
internal sealed class GridRates
{
    /// <param name="model">A model on a grid.</param>
    /// <param name="allowWalkers">False leaves everything to the sampler that works by cells.</param>
    public GridRates(Model model, bool allowWalkers = true)
    {
        Words = new(model);
        UsesTime = model.UsesTime();
        Neighbourhood = new(model.Rectangle, model.Species.Count + 1);
        Immigration = new(Words);
        Events = [.. model.Events.Where(happening => !happening.Rate.IsZero).Except(Immigration.Events).Select(happening => new CellEvent(Words, happening))];
        MoverOf = [.. model.Species.Select((species, s) => species.Moves ? new Mover(Words, s) : null)];
        Movers = [.. MoverOf.OfType<Mover>()];
        Sources = FindSources();

        EventRates = new(Words, RunningSums.Of(Array.ConvertAll(Events, happening => happening.Rate)), overRanges: false);
        var bounds = Array.ConvertAll(Events, happening => happening.Over(Words.Range));
        Expr most = Expr.Sum(bounds.Select(one => one.Most)), least = RunningSums.LeastOf([.. bounds.Select(one => one.Least), .. Movers.Select(mover => mover.Least)]);
        CellRange = new(Words, [most, most + Expr.Sum(Movers.Select(mover => mover.Traffic)), least], overRanges: true);

        var signals = Words.Smoothed.ConvertAll(quantity => Words.InCounts(quantity.Value));
        Signals = new(Words, signals, overRanges: false);
        SignalRanges = new(Words, [.. signals.Select(signal => Bounds.Of(signal, Words.Range)).SelectMany(range => new[] { range.Low, range.High })], overRanges: true);
        SignalsVary = Expr.Nodes(signals).Any(node => Words.World.Contains(node.Name));
        var leverages = Words.Smoothed.Select(signal => signal.Smoothing).Distinct().ToDictionary(smoothing => smoothing, smoothing => Leverage.Of(model.Rectangle, Neighbourhood, smoothing));
        Leverages = [.. Words.Smoothed.Select(signal => leverages[signal.Smoothing])];
        Walkers = allowWalkers && WalkerRates.Suit(this) ? new(this) : null;
    }

    public Model Model => Words.Model;
    public Vocabulary Words { get; }
    public Neighbourhood Neighbourhood { get; }
    public Immigration Immigration { get; }
    public bool UsesTime { get; }

    /// <summary>The events that are proposed cell by cell.</summary>
    public CellEvent[] Events { get; }

    public Mover[] Movers { get; }
    public Mover?[] MoverOf { get; }

    /// <summary>The <see cref="RunningSums"/> of <see cref="Events"/>.</summary>
    public Formula EventRates { get; }

    /// <summary>The values of <see cref="CellBounds"/>, in order.</summary>
    public Formula CellRange { get; }

    /// <summary>The cells where one of <see cref="Events"/> may happen with nobody there.</summary>
    public HashSet<int> Sources { get; }

    /// <summary>Each smoothed signal before its smoothing.</summary>
    public Formula Signals { get; }

    /// <summary>The low and the high end of each of <see cref="Signals"/>.</summary>
    public Formula SignalRanges { get; }

    /// <summary>Whether <see cref="Signals"/> depend on time or noise.</summary>
    public bool SignalsVary { get; }

    /// <summary>For each of <see cref="Signals"/>.</summary>
    public Leverage[] Leverages { get; }

    /// <summary>Null unless individuals can be treated as independent walkers.</summary>
    public WalkerRates? Walkers { get; }

    private HashSet<int> FindSources()
    {
        var sources = new HashSet<int>();
        foreach (var happening in Events.Select(happening => happening.Event).Where(happening => happening.Left.Count == 0))
        {
            var ever = Bounds.Of(happening.Rate, name => Model.SpeciesNames.Contains(name) ? Interval.Point(0)
                : Words.World.Contains(name) ? new(name == Reserved.Time ? 0 : -Bounds.Unbounded, Bounds.Unbounded) : Interval.Point(Expr.Named(name)));
            double[] size = Model.Landscape.Evaluate(Expr.Abs(ever.Low) + Expr.Abs(ever.High));
            sources.UnionWith(Enumerable.Range(0, size.Length).Where(cell => Model.Rectangle.Inside[cell] && size[cell] != 0));
        }
        return sources;
    }
}

/// <summary>What a cell's windows allow.</summary>
/// <param name="Events">The greatest total rate of its events.</param>
/// <param name="Traffic">That, and roughly the greatest rate of hops.</param>
/// <param name="Least">Negative or NaN if some rate might be.</param>
internal readonly record struct CellBounds(double Events, double Traffic, double Least);
