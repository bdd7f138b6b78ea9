using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Habitats;
using IbmIgp.Models;

namespace IbmIgp.Cli.Commands;

internal static class SolveCommand
{
    private const Shared Taken = Shared.Basic | Shared.Size | Shared.Until | Shared.Every | Shared.Seed | Shared.Workers | Shared.Snapshots;

    public static Command Create()
    {
        var tolerance = new Option<string>("--tolerance") { Description = "The relative error allowed in time.", HelpName = "ERROR" };
        return new ModelVerb("solve", "Solve the mean field alone.", Taken, [tolerance], request =>
        {
            var options = request.Apply(new SolveOptions { Tolerance = request.Number(tolerance), Snapshots = request.Whole(Shared.Snapshots) });
            if (request.Model is { } loaded)
                RefuseIdleOptions(request, loaded);
            return (model, cancellation) => Study.Solve(model, options, cancellation);
        });
    }

    /// <summary>Size matters to the mean field only through numbers of individuals, and the seed only through random starts and environments.</summary>
    private static void RefuseIdleOptions(Request request, Model model)
    {
        if (request.Has(Shared.Size) && !model.Pulses.Any(pulse => pulse.Steps.Any(step => step.Brings > 0))
            && model.SpeciesNames.All(species => model.Written("species", species, "count") is null))
        {
            request.Refuse(Shared.Size, "on this model's mean field, which is in densities");
        }
        if (request.Has(Shared.Seed) && !model.HasRandomEnvironment() && StartsAlike(model, model.With("run.seed", model.Run.Seed == 1 ? 2 : 1)))
            request.Refuse(Shared.Seed, "on this model's mean field, which has no random start or environment");
        if (model.Habitat.PlacesAreSites)
            request.Refuse(Shared.Snapshots, "on a lattice's mean field, which is an ODE");
    }

    private static bool StartsAlike(Model one, Model other) => one.Start.Written.Zip(other.Start.Written).All(pair => pair.First.AsSpan().SequenceEqual(pair.Second));
}
