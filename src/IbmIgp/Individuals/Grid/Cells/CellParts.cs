namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>The parts of one worker's <see cref="CellSampler"/>, wired together.</summary>
internal sealed class CellParts
{
    public CellParts(GridRates rates, Proposals proposals, Outlook outlook, Census census)
    {
        var model = rates.Model;
        (Rates, Proposals, Outlook, Census) = (rates, proposals, outlook, census);
        Channels = new(model.Rectangle.Cells, model.Species.Count);
        Live = new(rates, Channels);
        Tickets = new(Channels.Length);
        SmoothedField[] smoothed = [.. rates.Words.Smoothed.Zip(rates.Leverages, (signal, leverage) => new SmoothedField(model.Rectangle, rates.Neighbourhood, signal.Smoothing, leverage))];
        Evaluator = new(rates, Channels, Proposals, Outlook, smoothed);
        Errors = new(rates, Channels, Proposals, Outlook, Evaluator);
        Smoothing = new(rates, smoothed, Evaluator, Errors);
        Windows = new(rates, Channels, Evaluator, Errors);
        Bounds = new(rates, Channels, Evaluator, Tickets);
        Envelope = new(this);
    }

    public GridRates Rates { get; }
    public Census Census { get; }
    public Channels Channels { get; }
    public LiveCells Live { get; }
    public Tickets Tickets { get; }
    public Proposals Proposals { get; }
    public Outlook Outlook { get; }
    public Evaluator Evaluator { get; }
    public RateErrors Errors { get; }
    public Smoothing Smoothing { get; }
    public Windows Windows { get; }
    public ChannelBounds Bounds { get; }
    public Envelope Envelope { get; }

    public void Write(BinaryWriter writer)
    {
        Live.Write(writer);
        Tickets.Write(writer, Live.Holders);
        Windows.Write(writer);
        Smoothing.Write(writer);
        Envelope.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        Evaluator.FollowOutlook();
        Live.Read(reader);
        Tickets.Read(reader, Live.Holders);
        Windows.Read(reader);
        Smoothing.Read(reader);
        Envelope.Read(reader);
    }
}
