using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>The hops of one species along one axis.</summary>
/// <param name="Fastest">The greatest rate at which one individual crosses a face.</param>
/// <param name="Shares">[2 × cell + way]: each face's share of that, or null if all have the whole. The array never moves.</param>
internal sealed record Stride(double Fastest, double[]? Shares);

/// <summary>The events that one species' individuals carry out, or those that need nobody.</summary>
/// <param name="Rates">Their <see cref="RunningSums"/> in a cell.</param>
/// <param name="Changes">What each does.</param>
internal sealed record Repertoire(Formula Rates, (int Species, int By)[][] Changes);

/// <summary>
/// A model seen as individuals who walk without regard to one another, and each carry out their own events. An event belongs
/// to the individual that it removes, so that nobody has to be searched for. All workers share this.
/// </summary>
internal sealed class WalkerRates
{
    public const int LargestBrood = 64;

    public WalkerRates(GridRates rates)
    {
        var (words, model) = (rates.Words, rates.Model);
        Strides = [.. rates.MoverOf.Select(mover => new[] { StrideOf(rates, mover, 0), StrideOf(rates, mover, 1) })];
        IsPatchy = Strides.Any(strides => strides.Any(stride => stride.Shares is not null));

        var own = model.Species.Select((_, s) => Array.FindAll(rates.Events, happening => ActorOf(happening) == s)).ToList();
        Repertoires =
        [
            .. own.Select(events => new Repertoire(new(words, RunningSums.Of([.. events.Select(one => one.Rate)]), overRanges: false), [.. events.Select(one => one.Changes)])),
            new(rates.Immigration.Rates, rates.Immigration.Changes),
        ];

        var anywhere = words.Fields.Index().ToDictionary(field => Vocabulary.FieldName(field.Index), field => Extremes(field.Item, model.Habitat.Inside));
        var bounds = own.ConvertAll(events => Array.ConvertAll(events, happening => happening.Over(Range)));
        var least = RunningSums.LeastOf([.. bounds.SelectMany(events => events.Select(one => one.Least)), rates.Immigration.Least]);
        Limits = new(words, [.. bounds.Select(events => Expr.Sum(events.Select(one => one.Most))), rates.Immigration.Most, least], overRanges: true);

        // In crowded cells, working by cells is as fast and needs less memory.
        MostIndividuals = Math.Min(1 << 25, 4096 + 48L * model.Habitat.InsideCells * model.Species.Count);

        Interval Range(string name) => anywhere.TryGetValue(name, out var range) ? range : words.Range(name);
    }

    /// <summary>[species][axis].</summary>
    public Stride[][] Strides { get; }

    /// <summary>Whether some hops are faster in one place than in another.</summary>
    public bool IsPatchy { get; }

    /// <summary>One for each species, and then immigration.</summary>
    public Repertoire[] Repertoires { get; }

    /// <summary>
    /// Anywhere in the habitat, for ranges of the counts: the greatest rate in a cell of each of <see cref="Repertoires"/>, and
    /// then a value that is negative or NaN if some rate might be.
    /// </summary>
    public Formula Limits { get; }

    public long MostIndividuals { get; }

    public static bool Suit(GridRates rates) => rates.Movers.All(mover => mover.DependsOnPlaceAlone)
        && rates.Events.All(happening => ActorOf(happening) >= 0)
        && rates.Model.Events.All(happening => happening.Change.All(change => change <= LargestBrood));

    /// <returns>-1 if the event needs nobody or removes more than one.</returns>
    private static int ActorOf(CellEvent happening) => Array.FindAll(happening.Changes, change => change.By < 0) switch
    {
        [] when happening.Event.Left.Count > 0 => happening.Event.Left[0].Species,
        [(var species, -1)] => species,
        _ => -1,
    };

    private static Interval Extremes(double[] values, bool[] inside)
    {
        double low = double.PositiveInfinity, high = double.NegativeInfinity;
        for (int cell = 0; cell < values.Length; cell++)
            (low, high) = inside[cell] ? (Math.Min(low, values[cell]), Math.Max(high, values[cell])) : (low, high);
        return new(low, high, low >= 0);
    }

    private static Stride StrideOf(GridRates rates, Mover? mover, int axis)
    {
        var (habitat, neighbourhood) = (rates.Model.Habitat, rates.Neighbourhood);
        var rate = mover is null || habitat.Along(axis).Cells == 1 ? 0 : mover.Along(axis);
        if (rate.IsNumber)
            return new(rate.Value, null);
        var shares = GC.AllocateArray<double>(2 * (habitat.Cells + 1), pinned: true);
        double fastest = 0;
        for (int way = 0; way < 2; way++)
        {
            int direction = 2 * axis + way;
            double[] values = rates.Words.InEveryCell(rate, cell => neighbourhood.Beyond(cell, direction));
            for (int cell = 0; cell < habitat.Cells; cell++)
            {
                if (habitat.Inside[cell] && neighbourhood.Beyond(cell, direction) != cell)
                    fastest = Math.Max(fastest, shares[2 * cell + way] = values[cell]);
            }
        }
        foreach (ref double share in shares.AsSpan())
            share /= fastest;
        return new(fastest, shares);
    }
}
