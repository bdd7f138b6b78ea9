using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Theory;

/// <summary>
/// Writes the mean field of a few patches as that of one pool, in which the patch is a last list of classes. All the
/// theory of a pool then applies. A local population is measured by what it adds to the mean density of the habitat,
/// so that a species is the sum of its members. The kernels stay expressions, and so keep their free parameters.
/// </summary>
internal sealed class PatchLowering
{
    /// <summary>No list in a file can have this name.</summary>
    private const string ListName = "(patch)";

    private readonly Model _model;
    private readonly PatchHabitat _patches;
    private readonly int _count;
    private readonly string[] _names;
    private readonly Dictionary<(string Name, int Patch), Expr?> _meanings = [];
    private readonly List<ModelEvent> _events = [];

    private PatchLowering(Model model, PatchHabitat patches)
    {
        _model = model;
        _patches = patches;
        _count = patches.Places;
        _names = [.. model.PopulationNames.SelectMany(name => patches.Names.Select(patch => $"{name}[{patch}]"))];
    }

    /// <summary>The model must have no tallies. Its pulses are left out.</summary>
    public static Model Of(Model model, PatchHabitat patches) => new PatchLowering(model, patches).Lower();

    public static bool IsLowered(Model model) =>
        model.DeclaredSpecies.Any(one => one.Lists is [.., { Name: ListName }]);

    /// <summary>The densities in the patches, from a state of the lowered model.</summary>
    public static double[] Densities(Habitat patches, double[] lowered) =>
        [.. lowered.Select((part, i) => part / ShareOf(patches, i % patches.Places))];

    private static double ShareOf(Habitat patches, int patch) => patches.VolumeOf(patch) / patches.Volume;

    private static bool IsPositive(Expr value) =>
        value.Op switch
        {
            ExprOp.Number => value.Value > 0,
            ExprOp.Exp => true,
            ExprOp.Multiply or ExprOp.Divide or ExprOp.Add => value.Arguments.All(IsPositive),
            ExprOp.Power => IsPositive(value[0]),
            _ => false,
        };

    /// <summary>Searches try huge densities, at which a weight that underflowed would seem to cut its link.</summary>
    private static Expr KeptPositive(Expr weight) => IsPositive(weight) && !weight.IsNumber ? weight + 1e-150 : weight;

    private Model Lower()
    {
        foreach (var happening in _model.EventsAndDepartures())
            AddEvent(happening);
        var list = new ClassList(
            ListName,
            [.. _patches.ListedPlaces().Select(i => (double)i)],
            [.. _patches.Names],
            null
        );
        var species = _model.DeclaredSpecies.Select(one =>
            one with
            {
                Members = [.. Enumerable.Range(one.Members[0] * _count, one.Members.Length * _count)],
                Lists = [.. one.Lists, list],
            }
        );
        var parts = _model.Start.WrittenDensities.SelectMany(field => field.Select(Part)).ToArray();
        return new(
            _model.Source,
            _model.Title,
            _model.Parameters,
            new(new PoolHabitat(_patches.Volume), []),
            [.. _names.Select(name => new Population(name, name, 0, 0, []))],
            _events,
            hasSites: false,
            new(parts, Array.ConvertAll(parts, part => (long)(part[0] * _patches.Volume)), parts),
            _model.Signals,
            [],
            _model.Run,
            [.. species],
            []
        );

        double[] Part(double density, int patch) => [density * ShareOf(_patches, patch)];
    }

    /// <summary>
    /// An event in each patch, and the arrivals of those that it sends away. Each rate is a whole flux.
    /// </summary>
    private void AddEvent(ModelEvent happening)
    {
        var flux = _model.Flux(happening);
        Expr[] fluxes = [.. _patches.ListedPlaces().Select(patch => ShareOf(_patches, patch) * In(patch, flux))];
        int[] change = [.. happening.Change];
        foreach (var (species, count) in _model.DispersingNewborn(happening))
        {
            change[species] -= count;
            Send(species, count, _model.Populations[species].DispersalAt(DispersalTiming.AtBirth)!.Kernel);
        }
        if (happening.Departure is { } dispersal)
            Send(happening.Left[0].Species, 1, dispersal.Kernel);
        for (int patch = 0; patch < _count; patch++)
            Add(happening.Name, change, patch, fluxes[patch]);

        void Send(int species, int count, DispersalKernel kernel)
        {
            var gain = new int[change.Length];
            gain[species] = count;
            Expr[][] chances = [.. _patches.ListedPlaces().Select(origin => ChancesFrom(origin, kernel))];
            foreach (int patch in _patches.ListedPlaces())
                Add(happening.Name, gain, patch, Expr.Sum(fluxes.Select((leaving, i) => chances[i][patch] * leaving)));
        }
    }

    private void Add(string name, int[] change, int patch, Expr flux)
    {
        var local = new int[_names.Length];
        for (int s = 0; s < change.Length; s++)
            local[s * _count + patch] = change[s];
        if (!flux.IsZero && local.Any(count => count != 0))
            _events.Add(new(name, [], [], local, flux));
    }

    /// <summary>As <see cref="DispersalChances"/> defines them.</summary>
    private Expr[] ChancesFrom(int origin, DispersalKernel kernel)
    {
        var (factor, exponent) = ExponentialWeight.Of(kernel.SymbolicWeight);
        var links = Allowed(factor).Zip(Allowed(exponent), (one, other) => new ExponentialWeight(one, other));
        Expr[] weights = Array.ConvertAll(ExponentialWeight.Relative([.. links]), KeptPositive);
        Expr[] survivals = AlongLinks(origin, kernel.SymbolicSurvival);
        var sum = Expr.Sum(weights);
        var leaves = weights.Any(IsPositive) ? 1 : sum > 0;
        // The weights of a fixed kernel are used as they are, so nobody leaves if all have underflowed.
        if (!kernel.Varies)
            leaves = Expr.Sum(Allowed(kernel.SymbolicWeight)) > 0;
        var chances = weights.Select((weight, patch) => weight.IsZero ? 0 : weight / sum * survivals[patch]);
        return [.. chances.Select((chance, patch) => Expr.If(leaves, chance, patch == origin ? 1 : 0))];

        Expr[] Allowed(Expr part)
        {
            Expr[] values = AlongLinks(origin, part);
            if (!kernel.IncludesOrigin)
                values[origin] = 0;
            return values;
        }
    }

    /// <summary>For each destination, an expression of a kernel; 0 where no link leads.</summary>
    private Expr[] AlongLinks(int origin, Expr value)
    {
        int[] destinations = _patches.Network.From(origin).ToArray();
        var columns = value
            .Names()
            .Where(KernelNames.IsOfLink)
            .ToDictionary(name => name, name => KernelNames.ValuesAlongLinks(name, _patches, origin));
        Expr[] values = [.. Enumerable.Repeat(Expr.Zero, _count)];
        foreach (var (slot, destination) in destinations.Index())
        {
            values[destination] = value.Substitute(name =>
            {
                if (columns.TryGetValue(name, out double[]? column))
                    return column[slot];
                int patch = KernelNames.IsOfDestination(name) ? destination : origin;
                return In(patch, Expr.Named(KernelNames.Plain(name)));
            });
        }
        return values;
    }

    private Expr In(int patch, Expr value) => value.Substitute(name => Meaning(name, patch));

    /// <summary>Null for a name that means the same in all patches.</summary>
    private Expr? Meaning(string name, int patch)
    {
        if (!_meanings.ContainsKey((name, patch)))
            _meanings[(name, patch)] = FindMeaning(name, patch);
        return _meanings[(name, patch)];
    }

    private Expr? FindMeaning(string name, int patch)
    {
        int population = _model.PopulationNames.ToList().IndexOf(name);
        if (population >= 0)
            return 1 / ShareOf(_patches, patch) * Expr.Named(_names[population * _count + patch]);
        if (_model.Landscape.Names.Contains(name))
            return Expr.Number(_model.Landscape.Evaluate(Expr.Named(name))[patch]);
        if (_model.NearMeans.FirstOrDefault(near => near.Name == name) is not { } mean)
            return null;
        Expr[] weights = AlongLinks(patch, mean.SymbolicWeight);
        var volume = Expr.Sum(weights.Select((weight, other) => ShareOf(_patches, other) * weight));
        var counted = Expr.Sum(weights.Select((weight, other) => weight * Members(other)));
        return Expr.If(weights.Any(IsPositive) ? 1 : volume > 0, counted / volume, 0);

        Expr Members(int other) => Expr.Sum(mean.Members.Select(s => Expr.Named(_names[s * _count + other])));
    }
}
