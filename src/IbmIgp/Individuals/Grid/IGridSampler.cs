namespace IbmIgp.Individuals.Grid;

/// <summary>
/// Holds a grid's individuals, bounds their rates, and turns proposals into events. Whenever it changes what a proposal
/// means, it discards the rest of the batch.
/// </summary>
internal interface IGridSampler
{
    /// <summary>The rate at which proposals must come.</summary>
    double TotalRate { get; }

    /// <summary>Whether it can go no further, or only slowly. It can still give its counts.</summary>
    bool IsUnsuitable { get; }

    /// <summary>A running measure of the work done besides the proposals, in proposals.</summary>
    long Work { get; }

    /// <summary>Starts afresh from counts, [species × cells + cell], whose totals are already known.</summary>
    void Load(ReadOnlySpan<long> counts);

    /// <summary>Between batches, after one of so many proposals.</summary>
    void RetuneIfDue(int proposals);

    /// <summary>A new batch has been drawn.</summary>
    void BeginBatch();

    /// <summary>
    /// Takes the batch's proposals up to a number. It stops sooner at a crossing, and may for reasons of its own.
    /// </summary>
    void ProcessProposals(int due);

    /// <summary>The bounds on the environment have expired.</summary>
    void RenewBounds();

    /// <summary>The noises have new values.</summary>
    void OnSignalsChanged();

    /// <summary>At a stop: throws if a rate is bad now. It changes nothing.</summary>
    void CheckRates();

    void CopyCounts(Span<long> counts);

    void Write(BinaryWriter writer);

    void Read(BinaryReader reader);
}
