namespace IbmIgp.Habitats;

/// <summary>
/// The ways that lead from each place to others. A place's links keep their order, closed ones included.
/// </summary>
/// <param name="first">For each place, where its links begin; and last, the number of links.</param>
/// <param name="destinations">For each link, where it leads, or <see cref="Closed"/>.</param>
internal sealed class PlaceLinks(int[] first, int[] destinations)
{
    public const int Closed = -1;

    /// <summary>Where a place's links lead.</summary>
    public ReadOnlySpan<int> From(int place) => destinations.AsSpan(first[place]..first[place + 1]);

    /// <summary>Links of which every place has equally many.</summary>
    /// <param name="places">How many places there are.</param>
    /// <param name="each">How many links each has.</param>
    /// <param name="destination">Where a place's link of some number leads.</param>
    public static PlaceLinks Regular(int places, int each, Func<int, int, int> destination)
    {
        var first = new int[places + 1];
        var destinations = new int[places * each];
        for (int place = 0; place < places; place++)
        {
            first[place + 1] = first[place] + each;
            for (int link = 0; link < each; link++)
                destinations[first[place] + link] = destination(place, link);
        }
        return new(first, destinations);
    }
}
