namespace IbmIgp.Models.Dispersing;

/// <summary>Lowers dispersal at a rate to events, in each of which one individual leaves its place.</summary>
internal static class DepartureEvents
{
    /// <summary>The model's events, and then an event for each population's every way of leaving.</summary>
    public static IEnumerable<ModelEvent> EventsAndDepartures(this Model model) =>
        model.Events.Concat(
            from population in model.Populations.Index()
            from dispersal in population.Item.Dispersals
            where dispersal.Timing == DispersalTiming.AtRate
            select Leaving(model, population.Index, dispersal)
        );

    private static ModelEvent Leaving(Model model, int population, Dispersal dispersal)
    {
        var change = new int[model.Populations.Count];
        change[population] = -1;
        string name = model.PopulationNames[population];
        return new(name, [new(population, 1)], [], change, dispersal.Rate) { Departure = dispersal };
    }
}
