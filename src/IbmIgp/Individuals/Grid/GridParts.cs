namespace IbmIgp.Individuals.Grid;

/// <summary>The parts of one worker's grid, wired together.</summary>
internal sealed class GridParts
{
    private readonly SmoothedField[] _smoothed;

    public GridParts(GridRates rates)
    {
        var model = rates.Model;
        Rates = rates;
        Totals = new long[model.Species.Count];
        Channels = new(model.Habitat.Cells, model.Species.Count);
        Live = new(rates, Channels);
        Tickets = new(Channels.Length);
        Outlook = new(rates);
        _smoothed = [.. rates.Words.Smoothed.Select(signal => new SmoothedField(model.Habitat, rates.Neighbourhood, signal.Smoothing))];
        Evaluator = new(rates, Channels, Proposals, Outlook, _smoothed);
        Errors = new(rates, Channels, Proposals, Outlook, Evaluator);
        Smoothing = new(rates, _smoothed, Evaluator, Errors);
        Windows = new(rates, Channels, Evaluator, Errors);
        Bounds = new(rates, Channels, Evaluator, Tickets);
        Envelope = new(this);
    }

    public GridRates Rates { get; }
    public long[] Totals { get; }
    public Channels Channels { get; }
    public LiveCells Live { get; }
    public Tickets Tickets { get; }
    public Proposals Proposals { get; } = new();
    public Outlook Outlook { get; }
    public Evaluator Evaluator { get; }
    public RateErrors Errors { get; }
    public Smoothing Smoothing { get; }
    public Windows Windows { get; }
    public ChannelBounds Bounds { get; }
    public Envelope Envelope { get; }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll<long>(Totals);
        Proposals.Write(writer);
        Outlook.Write(writer);
        Live.Write(writer);
        Tickets.Write(writer, Live.Holders);
        Windows.Write(writer);
        foreach (var field in _smoothed)
            field.Write(writer);
        Envelope.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        reader.ReadAll<long>(Totals);
        Proposals.Read(reader);
        Outlook.Read(reader);
        Evaluator.FollowOutlook();
        Live.Read(reader);
        Tickets.Read(reader, Live.Holders);
        Windows.Read(reader);
        foreach (var field in _smoothed)
            field.Read(reader);
        Envelope.Read(reader);
    }
}
