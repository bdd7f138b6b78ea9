namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>The parts of one worker's <see cref="RssaSampler"/>, wired together.</summary>
internal sealed class RssaComponents
{
    public RssaComponents(
        GridRates rates,
        PoissonProposalStream proposals,
        EnvironmentBounds outlook,
        PopulationTotals census
    )
    {
        var model = rates.Model;
        Rates = rates;
        Proposals = proposals;
        EnvironmentBounds = outlook;
        PopulationTotals = census;
        Channels = new(model.Rectangle.Cells, model.Species.Count);
        ActiveCells = new(rates, Channels);
        Selector = new(Channels.Length);
        BoundedSmoothedSignal[] smoothed =
        [
            .. rates.Symbols.Smoothed.Zip(rates.SmoothingSensitivities, (signal, leverage) =>
                new BoundedSmoothedSignal(model.Rectangle, rates.Neighbourhood, signal.Smoothing, leverage)
            ),
        ];
        Evaluator = new(rates, Channels, Proposals, EnvironmentBounds, smoothed);
        Errors = new(rates, Channels, Proposals, EnvironmentBounds, Evaluator);
        Smoothing = new(rates, smoothed, Evaluator, Errors);
        Windows = new(rates, Channels, Evaluator, Errors);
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
    public RssaFluctuationIntervals Windows { get; }
    public RssaChannelBounds Bounds { get; }
    public RssaBoundUpdater BoundUpdater { get; }

    public void Write(BinaryWriter writer)
    {
        ActiveCells.Write(writer);
        Selector.Write(writer, ActiveCells.ActiveChannels);
        Windows.Write(writer);
        Smoothing.Write(writer);
        BoundUpdater.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        Evaluator.LoadEnvironmentBounds();
        ActiveCells.Read(reader);
        Selector.Read(reader, ActiveCells.ActiveChannels);
        Windows.Read(reader);
        Smoothing.Read(reader);
        BoundUpdater.Read(reader);
    }
}
