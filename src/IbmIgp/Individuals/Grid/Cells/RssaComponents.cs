namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>The parts of one worker's <see cref="RssaSampler"/>, wired together.</summary>
internal sealed class RssaComponents
{
    public RssaComponents(
        GridRates rates,
        PoissonProposalStream proposals,
        EnvironmentBounds environmentBounds,
        PopulationTotals populationTotals
    )
    {
        var model = rates.Model;
        Rates = rates;
        Proposals = proposals;
        EnvironmentBounds = environmentBounds;
        PopulationTotals = populationTotals;
        Channels = new(model.Rectangle.Cells, model.Species.Count);
        ActiveCells = new(rates, Channels);
        Selector = new(Channels.Length);
        BoundedSmoothedSignal[] smoothed =
        [
            .. rates.Symbols.Smoothed.Zip(rates.SmoothingSensitivities, (signal, sensitivity) =>
                new BoundedSmoothedSignal(model.Rectangle, rates.Neighbourhood, signal.Smoothing, sensitivity)
            ),
        ];
        Evaluator = new(rates, Channels, Proposals, EnvironmentBounds, smoothed);
        Errors = new(rates, Channels, Proposals, EnvironmentBounds, Evaluator);
        Smoothing = new(rates, smoothed, Evaluator, Errors);
        Intervals = new(rates, Channels, Evaluator, Errors);
        Bounds = new(rates, Channels, Evaluator, Selector);
        BoundUpdater = new(this);
    }

    public GridRates Rates { get; }
    public PopulationTotals PopulationTotals { get; }
    public RssaChannelArray Channels { get; }
    public ActiveCells ActiveCells { get; }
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
        BoundUpdater.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        Evaluator.LoadEnvironmentBounds();
        ActiveCells.Read(reader);
        Selector.Read(reader, ActiveCells.ActiveChannels);
        Intervals.Read(reader);
        Smoothing.Read(reader);
        BoundUpdater.Read(reader);
    }
}
