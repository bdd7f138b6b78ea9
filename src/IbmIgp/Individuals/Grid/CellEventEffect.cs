using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid;

/// <summary>So many of a species land by a kernel.</summary>
internal sealed record DispersingGroup(int Species, int Count, DispersalKernel Kernel, DispersalChances? FixedChances);

/// <summary>What an event does: it changes counts where it happens, and may send individuals to other places.</summary>
internal sealed class CellEventEffect
{
    public CellEventEffect(Model model, ModelEvent happening)
    {
        Changes = happening.Changes();
        if (happening.Departure is { } departure)
        {
            Sent = [Group(happening.Left[0], departure)];
            return;
        }
        Sent =
        [
            .. model
                .DispersingNewborn(happening)
                .Select(born => Group(born, model.Populations[born.Species].DispersalAt(DispersalTiming.AtBirth)!)),
        ];
        if (Sent.Length == 0)
            return;
        int[] local = [.. happening.Change];
        foreach (var group in Sent)
            local[group.Species] -= group.Count;
        Changes = (happening with { Change = local }).Changes();

        DispersingGroup Group(StoichiometricTerm who, Dispersal how) =>
            new(who.Species, who.Count, how.Kernel, how.Kernel.Varies ? null : model.ChancesOf(how.Kernel));
    }

    /// <summary>The changes in its own place, which leave out those who are sent, even if they land there.</summary>
    public (int Species, int By)[] Changes { get; }

    public DispersingGroup[] Sent { get; }

    public bool HasLargeChange => Array.Exists(Changes, change => Math.Abs(change.By) > RssaChannel.MaxHalfWidth);

    /// <summary>No count rises by more than this.</summary>
    public long LargestGain =>
        Changes.Select(change => Math.Max(change.By, 0)).DefaultIfEmpty().Max() + Sent.Sum(group => (long)group.Count);
}
