using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>What events do to the counts, in the forms that engines want.</summary>
internal static class EventEffects
{
    /// <summary>The species whose counts an event changes.</summary>
    public static (int Species, int By)[] Changes(this ModelEvent happening) =>
        Array.ConvertAll(happening.ChangedPopulations(), species => (species, happening.Change[species]));

    /// <summary>For each species, whether an event can bring it back once it is gone.</summary>
    public static bool[] CanReturn(this Model model) =>
        [
            .. model.Populations.Select(
                (_, s) =>
                    model.Events.Any(happening =>
                        !happening.Rate.IsZero && happening.Change[s] > 0 && happening.ReactantCount(s) == 0
                    )
            ),
        ];
}
