namespace IbmIgp.Individuals.Leap;

/// <summary>
/// An error that runs on expected values cannot show. Where one individual more or less in a cell changes the others'
/// rates, it matters how long a newborn stays beside its parent, or a predator in a cell that it has emptied, and a
/// leap gets that time wrong by a share of its own length. The error vanishes as cells fill.
/// </summary>
/// <param name="FirstOrder">
/// The share of a species' events that is in doubt, for each unit of turnover in a leap.
/// </param>
/// <param name="SecondOrder">The same for the square of that turnover.</param>
/// <param name="TurnoverRate">The rate at which things happen to an individual.</param>
internal readonly record struct SparseCellEventLeapBias(double FirstOrder, double SecondOrder, double TurnoverRate)
{
    /// <summary>The bias in a mean for each unit of that share, with room to spare against exact runs.</summary>
    private const double BiasPerError = 2;

    private bool IsFelt => FirstOrder > 0 || SecondOrder > 0;

    /// <summary>The bias, as a share of a mean, that is allowed for with leaps of some length.</summary>
    public double Bias(double length)
    {
        double turnover = TurnoverRate * length;
        return IsFelt ? BiasPerError * (FirstOrder + SecondOrder * turnover) * turnover : 0;
    }

    /// <summary>The longest leap whose bias is within an aim; infinite if all are.</summary>
    public double Longest(double aim)
    {
        double error = aim / BiasPerError;
        double turnover = 2 * error / (FirstOrder + Math.Sqrt(FirstOrder * FirstOrder + 4 * SecondOrder * error));
        return IsFelt ? turnover / TurnoverRate : double.PositiveInfinity;
    }

    /// <summary>
    /// Measures it at some expected counts, which are left as they were. It is of first order only where places affect
    /// each other.
    /// </summary>
    public static SparseCellEventLeapBias Measure(
        CompiledLeapModel compiled,
        LeapCellCounts state,
        LeapEventRates rates,
        LeapHopRates hopRates,
        NonlocalCrowding fromAfar,
        double turnoverRate
    )
    {
        if (compiled is { CouplesPlaces: true, IsNonlocal: false })
            return new WalkerCrowding(compiled, state, rates, hopRates).Measure(turnoverRate);
        var crowding = new CellCrowding(state, rates);
        // Frequent departures must not hide the crowding of other events, nor the other way round.
        double share = compiled
            .Events.GroupBy(reaction => reaction.IsDeparture)
            .Select(kind => crowding.LargestShare(kind, fromAfar))
            .Append(fromAfar.OfKernels())
            .Max();
        return compiled.IsNonlocal ? new(share, 0, turnoverRate) : new(0, share, turnoverRate);
    }
}
