using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>The hops of one species in one direction. The arrays never move.</summary>
/// <param name="Fastest">The greatest rate at which one individual crosses a face.</param>
/// <param name="Shares">Each cell's share of that, or a single 1 if all have the whole.</param>
/// <param name="Steps">
/// For each row of the neighbourhood, the step to the next cell, or 0 where the way is closed.
/// </param>
/// <param name="UsualStep">The step away from all edges.</param>
internal sealed record OneDirectionHopRates(double Fastest, double[] Shares, int[] Steps, int UsualStep)
{
    public bool IsUniform => Shares.Length == 1;
}

/// <summary>The events that one species' individuals carry out.</summary>
/// <param name="Rates">
/// Their <see cref="CumulativeRates"/> in a cell, from an offset on, and padded to a length.
/// </param>
/// <param name="Offset">Where the sums begin.</param>
/// <param name="Length">How many there are.</param>
/// <param name="Effects">What each event does.</param>
internal sealed record PerWalkerEventRates(CellFormula Rates, int Offset, int Length, CellEventEffect[] Effects);

/// <summary>
/// A model seen as individuals who walk without regard to one another, and each carry out their own events. An event
/// belongs to the individual that it removes, so that nobody has to be searched for. All workers share this.
/// </summary>
internal sealed class RandomWalkerRates
{
    public const int LargestBrood = 64;

    /// <summary>Up to so many rates, computing everybody's is cheaper than a branch on whose are wanted.</summary>
    private const int MostRatesTogether = 24;

    public RandomWalkerRates(GridRateFormulas rates)
    {
        var symbols = rates.Symbols;
        var model = rates.Model;
        Hops =
        [
            .. rates.HopRatesOf.Select(hopRates =>
                Enumerable
                    .Range(0, GridNeighbours.Directions)
                    .Select(direction => HopsOf(rates, hopRates, direction))
                    .ToArray()
            ),
        ];
        HopsVaryInSpace = Hops.Any(strides => strides.Any(stride => !stride.IsUniform));

        var own = model
            .Populations.Select((_, s) => Array.FindAll(rates.Events, happening => ActorOf(happening) == s))
            .ToList();
        SpeciesEvents = Compile(symbols, own);
        InLanes = WalkerEventLanes.AppliesTo(rates) ? new(() => new(symbols, own)) : null;
        NearOffsets = NearOffsetSampler.Of(rates);

        var anywhere = symbols
            .Fields.Index()
            .ToDictionary(
                field => CellSymbols.FieldName(field.Index),
                field => Extremes(field.Item, model.Rectangle.Inside)
            );
        var bounds = own.ConvertAll(events => Array.ConvertAll(events, happening => happening.BoundsOver(Range)));
        var least = CumulativeRates.LeastOf([
            .. bounds.SelectMany(events => events.Select(one => one.Least)),
            rates.Immigration.Least,
        ]);
        RateBounds = new(
            symbols,
            [.. bounds.Select(events => Expr.Sum(events.Select(one => one.Most))), rates.Immigration.Most, least],
            overRanges: true
        );

        // In crowded cells, working by cells is as fast and needs less memory.
        MostIndividuals = Math.Min(1 << 25, 4096 + 48L * model.Rectangle.InsideCells * model.Populations.Count);

        SymbolicInterval Range(string name) => anywhere.TryGetValue(name, out var range) ? range : symbols.Range(name);
    }

    /// <summary>[species][direction].</summary>
    public OneDirectionHopRates[][] Hops { get; }

    /// <summary>Whether some hops are faster in one place than in another.</summary>
    public bool HopsVaryInSpace { get; }

    /// <summary>One for each species.</summary>
    public PerWalkerEventRates[] SpeciesEvents { get; }

    /// <summary>The same for many proposals at once; or null if they must be taken one by one.</summary>
    public Lazy<WalkerEventLanes>? InLanes { get; }

    /// <summary>
    /// Anywhere in the habitat, for ranges of the counts: the greatest rate in a cell of each of
    /// <see cref="SpeciesEvents"/>, that of immigration, and a value that is negative or NaN if some rate might be.
    /// </summary>
    public CellFormula RateBounds { get; }

    /// <summary>For each `near`; or null if they must be summed.</summary>
    public NearOffsetSampler?[]? NearOffsets { get; }

    public long MostIndividuals { get; }

    public static bool AppliesTo(GridRateFormulas rates) =>
        rates.Model.Habitat.Rectangle is not null
        && rates.Model.Populations.Count <= WalkerProposalTable.MostSpecies
        && rates.HopRates.All(hopRates => hopRates.DependsOnPlaceAlone)
        && rates.Events.All(happening => ActorOf(happening) >= 0)
        && rates.Events.All(happening => happening.Effect.LargestGain <= LargestBrood)
        && rates.Immigration.Effects.All(effect => effect.LargestGain <= LargestBrood);

    /// <returns>-1 if the event needs nobody or removes more than one.</returns>
    private static int ActorOf(CellEventRateFormulas happening) =>
        Array.FindAll(happening.Effect.Changes, change => change.By < 0) switch
        {
            [] when happening.Event.Left.Count > 0 => happening.Event.Left[0].Species,
            [(var species, -1)] => species,
            _ => -1,
        };

    private static SymbolicInterval Extremes(double[] values, bool[] inside)
    {
        double low = double.PositiveInfinity;
        double high = double.NegativeInfinity;
        for (int cell = 0; cell < values.Length; cell++)
            (low, high) = inside[cell] ? (Math.Min(low, values[cell]), Math.Max(high, values[cell])) : (low, high);
        return new(low, high, low >= 0);
    }

    private static PerWalkerEventRates[] Compile(CellSymbols symbols, List<CellEventRateFormulas[]> own)
    {
        int longest = own.Max(events => events.Length);
        var together =
            longest * own.Count > MostRatesTogether || symbols.Near.Count > 0
                ? null
                : new CellFormula(symbols, [.. own.SelectMany(events => Sums(events, longest))], overRanges: false);
        return
        [
            .. own.Select(
                (events, s) =>
                    together is null
                        ? new PerWalkerEventRates(
                            new(symbols, Sums(events, events.Length), overRanges: false),
                            0,
                            events.Length,
                            [.. events.Select(one => one.Effect)]
                        )
                        : new(together, s * (longest + 2), longest, [.. events.Select(one => one.Effect)])
            ),
        ];

        static Expr[] Sums(CellEventRateFormulas[] events, int length) =>
            CumulativeRates.Of([
                .. events.Select(one => one.Rate),
                .. Enumerable.Repeat((Expr.Zero, true), length - events.Length),
            ]);
    }

    private static OneDirectionHopRates HopsOf(GridRateFormulas rates, SpeciesHopFormulas? hopRates, int direction)
    {
        var rectangle = rates.Model.Rectangle;
        var neighbourhood = rates.Neighbourhood;
        int axis = direction / 2;
        int[] steps = PinnedArrays.Copy([
            .. neighbourhood.Steps.Chunk(GridNeighbours.Directions).Select(row => row[direction]),
        ]);
        int usualStep = (direction % 2 * 2 - 1) * (axis == 0 ? 1 : rectangle.X.Cells);
        var rate = hopRates is null || rectangle.Along(axis).Cells == 1 ? 0 : hopRates.Through(direction);
        if (rate.IsNumber)
            return new(rate.Value, PinnedArrays.Copy([1.0]), steps, usualStep);
        double[] shares = PinnedArrays.Copy([
            .. rates.Symbols.InEveryCell(rate, cell => neighbourhood.NeighbourOf(cell, direction)),
            0,
        ]);
        double fastest = 0;
        for (int cell = 0; cell < rectangle.Cells; cell++)
            fastest = Math.Max(
                fastest,
                rectangle.Inside[cell] && neighbourhood.NeighbourOf(cell, direction) != cell ? shares[cell] : 0
            );
        foreach (ref double share in shares.AsSpan())
            share /= fastest;
        return new(fastest, shares, steps, usualStep);
    }
}
