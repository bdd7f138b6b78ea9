using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Classes;

/// <summary>A way to turn proposals into events, given each occupied class's <see cref="ChannelRates"/>.</summary>
internal interface IClassSampler
{
    /// <summary>The proposals in a unit of time.</summary>
    double Pace { get; }

    /// <summary>Whether its list has grown or shrunk so far that the pace must change.</summary>
    bool NeedsFitting { get; }

    /// <summary>Makes its list anew. Each occupied class must have just been bounded.</summary>
    void Deal();

    /// <summary>Sets the pace for the list as it is.</summary>
    /// <returns>False if it has grown so much that it is time to deal again.</returns>
    bool TryFit();

    /// <summary>Drops the bounds of some classes, since a window that they held for has moved.</summary>
    void ForgetBounds(int[] actors);

    /// <summary>Bounds those of some classes that are occupied and have no bound, and makes room for them.</summary>
    /// <returns>False if it is time to deal again.</returns>
    bool TryCover(ReadOnlySpan<int> actors);

    /// <summary>
    /// Takes the batch's proposals up to an index, unless the pool or the pace needs attention first.
    /// </summary>
    void Propose(int end);

    void Save(BinaryWriter writer);

    void Restore(BinaryReader reader);
}

/// <summary>
/// The slots that a list is drawn from. The last few are blank, so that the pace need not change with each event.
/// </summary>
/// <param name="Count">How many there are.</param>
/// <param name="FewestFilled">A list shorter than this leaves too many blank.</param>
internal readonly record struct ListSlots(int Count, int FewestFilled)
{
    public static ListSlots For(int filled)
    {
        int margin = filled == 0 ? 0 : 2 + (int)Math.Sqrt(filled);
        return new(filled + margin, Math.Min(filled, Math.Max(filled - margin, 1)));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Fit(int filled) => filled >= FewestFilled && filled <= Count;
}
