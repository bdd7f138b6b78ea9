using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.MeanField;

/// <summary>What a pulse does to densities: the large-size limit of what it does to individuals.</summary>
/// <param name="model">The model.</param>
/// <param name="pulse">The pulse.</param>
/// <param name="values">It has read the state before the pulse.</param>
/// <param name="densities">[species][cell], changed in place.</param>
internal readonly struct PulsedDensities(Model model, Pulse pulse, PulseEvaluator values, double[][] densities)
    : IPulseTarget
{
    /// <summary>Changes the densities in place, unless a timed pulse's test fails, and returns them.</summary>
    /// <exception cref="SimulationException">One of the pulse's values is out of range.</exception>
    public static double[][] Apply(
        Model model,
        Pulse pulse,
        double[][] densities,
        double time,
        ReadOnlySpan<double> signals
    )
    {
        var values = new PulseEvaluator(model);
        var target = new PulsedDensities(model, pulse, values, densities);
        if (values.Read(pulse, time, signals, densities))
            pulse.ApplyTo(ref target);
        return densities;
    }

    public void Thin(int species, PulseValue survival)
    {
        var own = densities[species];
        for (int cell = 0; cell < own.Length; cell++)
        {
            if (own[cell] > 0 && pulse.ActsIn(cell))
                own[cell] *= values.Of(survival, cell);
        }
    }

    public void CutDown(int[] members, PulseValue most) => Scale(members, ShareKept(members, most));

    public void Remove(int[] members, PulseValue number) => Scale(members, 1 - ShareTaken(members, number));

    public void Move(int[] members, PulseValue number, bool[] to)
    {
        double taken = ShareTaken(members, number);
        foreach (int species in members)
        {
            double moved = taken * Mean([species]);
            Scale([species], 1 - taken);
            Spread(species, moved, to);
        }
    }

    public void Add(int species, PulseValue? number, PulseValue? topUpTo) =>
        Spread(species, Arriving(species, number, topUpTo), pulse.Where);

    public void Disperse(int species, PulseValue chance)
    {
        var own = densities[species];
        var leaving = new double[own.Length];
        for (int cell = 0; cell < own.Length; cell++)
        {
            if (own[cell] > 0 && pulse.ActsIn(cell))
                leaving[cell] = own[cell] * values.Of(chance, cell);
            own[cell] -= leaving[cell];
        }
        Land(species, leaving, DispersalTiming.InPulse);
    }

    public void Project(IReadOnlyList<PulseActor> actors)
    {
        var gained = new double[densities.Length];
        var leaving = new double[]?[densities.Length];
        for (int s = 0; s < leaving.Length && pulse.Kernels.Count > 0; s++)
        {
            if (model.Populations[s].DispersalAt(DispersalTiming.AtBirth) is not null)
                leaving[s] = new double[densities[s].Length];
        }
        for (int cell = 0; cell < densities[0].Length; cell++)
        {
            if (!pulse.ActsIn(cell))
                continue;
            Array.Clear(gained);
            foreach (var actor in actors)
                Project(actor, cell, gained, leaving);
            for (int s = 0; s < gained.Length; s++)
            {
                densities[s][cell] += gained[s];
                if (!double.IsFinite(densities[s][cell] + (leaving[s]?[cell] ?? 0)))
                    throw values.Error(cell, $"{model.PopulationNames[s]} has grown without bound. Add crowding.");
            }
        }
        for (int s = 0; s < leaving.Length; s++)
        {
            if (leaving[s] is { } newborn)
                Land(s, newborn, DispersalTiming.AtBirth);
        }
    }

    /// <summary>The share of some populations that <see cref="CutDown"/> would keep.</summary>
    public double ShareKept(int[] members, PulseValue most) => ShareOf(members, values.Of(most));

    /// <summary>The share of some populations that <see cref="Remove"/> would take.</summary>
    public double ShareTaken(int[] members, PulseValue number) =>
        Mean(members) == 0 ? 0 : ShareOf(members, values.Of(number));

    /// <summary>What <see cref="Add"/> would bring, as a mean density over the whole habitat.</summary>
    public double Arriving(int species, PulseValue? number, PulseValue? topUpTo)
    {
        double volume = model.Habitat.Volume;
        double lacking = topUpTo is null ? 0 : Math.Max(values.Of(topUpTo) / volume - Mean([species]), 0);
        double arriving = (number is null ? 0 : values.Of(number) / volume) + lacking;
        if (!model.HasSites || model.Populations[species].IsTally)
            return arriving;
        return Math.Clamp(1 - ShareOfSitesTaken(model, densities), 0, arriving);
    }

    /// <summary>For a model with sites, whose mean field has one place.</summary>
    public static double ShareOfSitesTaken(Model model, double[][] densities) =>
        densities.Where((_, s) => !model.Populations[s].IsTally).Sum(field => field[0]);

    private void Land(int species, double[] leaving, DispersalTiming timing)
    {
        if (!leaving.AsSpan().ContainsAnyExcept(0))
            return;
        var arrived = new double[leaving.Length];
        values.ChancesOf(species, timing)!.SpreadDensities(leaving, arrived);
        for (int cell = 0; cell < arrived.Length; cell++)
            densities[species][cell] += Math.Max(arrived[cell], 0);
    }

    private void Project(PulseActor actor, int cell, double[] gained, double[]?[] leaving)
    {
        double density = densities[actor.Species][cell];
        if (density <= 0)
            return;
        densities[actor.Species][cell] *= values.ChanceOfNone(actor, cell);
        foreach (var happening in actor.Exclusive)
            Produce(happening, density, cell, gained, leaving);
        foreach (var happening in actor.Independent)
            Produce(happening, density, cell, gained, leaving);
    }

    private void Produce(PulseEvent happening, double density, int cell, double[] gained, double[]?[] leaving)
    {
        double flux = density * values.Of(happening.Chance, cell);
        if (flux == 0)
            return;
        foreach (var product in happening.Products)
        {
            foreach (var (species, share) in product.Destinations)
            {
                double produced = flux * values.Of(product.Count, cell) * share;
                if (product.IsNewborn && leaving[species] is { } newborn)
                    newborn[cell] += produced;
                else
                    gained[species] += produced;
            }
        }
    }

    private double ShareOf(int[] members, double number) =>
        number == 0 ? 0 : Math.Min(1, number / model.Habitat.Volume / Mean(members));

    private void Scale(ReadOnlySpan<int> members, double factor)
    {
        foreach (int species in members)
        {
            var own = densities[species];
            for (int cell = 0; cell < own.Length; cell++)
                own[cell] *= pulse.ActsIn(cell) ? factor : 1;
        }
    }

    /// <summary>Adds so much to the mean density, evenly over some places or else over all.</summary>
    private void Spread(int species, double mean, bool[]? places)
    {
        var own = densities[species];
        double each = places is null ? mean : mean * model.Habitat.InsidePlaces / RelativeVolumeOf(places);
        places ??= model.Habitat.Inside;
        for (int cell = 0; cell < own.Length; cell++)
            own[cell] += own.Length == 1 || places[cell] ? each : 0;
    }

    private double RelativeVolumeOf(bool[] places) =>
        model.Habitat.WeightedSum(Array.ConvertAll(places, isPicked => isPicked ? 1.0 : 0));

    /// <summary>What the members in the pulse's places give to the mean density over the whole habitat.</summary>
    private double Mean(ReadOnlySpan<int> members)
    {
        double sum = 0;
        foreach (int species in members)
        {
            var own = densities[species];
            for (int cell = 0; cell < own.Length; cell++)
                sum += pulse.ActsIn(cell) ? own[cell] * model.Habitat.RelativeVolumeOf(cell) : 0;
        }
        int places = densities[0].Length == 1 ? 1 : model.Habitat.InsidePlaces;
        return sum <= Ode.OdeStepper.SmallestDensity ? 0 : sum / places;
    }
}
