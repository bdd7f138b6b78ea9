namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>The parts of one worker's <see cref="RssaSampler"/>, wired together.</summary>
internal sealed class RssaComponents
{
    public RssaComponents(
        GridRateFormulas rates,
        PoissonProposalStream proposals,
        EnvironmentBounds environmentBounds,
        PopulationTotals populationTotals,
        LandingSampler landings
    )
    {
        var model = rates.Model;
        Rates = rates;
        Proposals = proposals;
        EnvironmentBounds = environmentBounds;
        PopulationTotals = populationTotals;
        Landings = landings;
        Channels = new(model.Habitat.Places, model.Populations.Count);
        ActiveCells = new(rates, Channels);
        Near = rates.Near.Length == 0 ? null : new(rates, Channels, ActiveCells);
        Selector = new(Channels.Length);
        BoundedSmoothedSignal[] smoothed =
        [
            .. rates.Symbols.Smoothed.Zip(rates.SmoothingSensitivities, (signal, sensitivity) =>
                new BoundedSmoothedSignal(model.Rectangle, rates.Neighbourhood, signal.Smoothing, sensitivity)
            ),
        ];
        Evaluator = new(rates, Channels, Proposals, EnvironmentBounds, smoothed, Near);
        Errors = new(rates, Channels, Proposals, EnvironmentBounds, Evaluator, Near);
        Smoothing = new(rates, smoothed, Evaluator, Errors);
        Intervals = new(rates, Channels, Evaluator, Errors, Near);
        Bounds = new(rates, Channels, Evaluator, Selector);
        BoundUpdater = new(this);
    }

    public GridRateFormulas Rates { get; }
    public PopulationTotals PopulationTotals { get; }
    public LandingSampler Landings { get; }

    /// <summary>Null if no rate reads `near`.</summary>
    public NearIntervals? Near { get; }

    public RssaChannelArray Channels { get; }
    public PossiblyOccupiedCells ActiveCells { get; }
    public ChannelSelector Selector { get; }
    public PoissonProposalStream Proposals { get; }
    public EnvironmentBounds EnvironmentBounds { get; }
    public CellFormulaEvaluator Evaluator { get; }
    public RssaRateErrors Errors { get; }
    public SmoothedSignalUpdater Smoothing { get; }
    public RssaFluctuationIntervals Intervals { get; }
    public RssaChannelBounds Bounds { get; }
    public RssaBoundUpdater BoundUpdater { get; }

    public void Write(BinaryWriter writer)
    {
        ActiveCells.Write(writer);
        Selector.Write(writer, ActiveCells.ActiveChannels);
        Intervals.Write(writer);
        Smoothing.Write(writer);
        Near?.Write(writer);
        BoundUpdater.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        Evaluator.LoadEnvironmentBounds();
        ActiveCells.Read(reader);
        Selector.Read(reader, ActiveCells.ActiveChannels);
        Intervals.Read(reader);
        Smoothing.Read(reader);
        Near?.Read(reader);
        BoundUpdater.Read(reader);
    }
}
