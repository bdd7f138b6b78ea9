using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Models;

namespace IbmIgp.Cli.Commands;

internal static class SolveCommand
{
    private const SharedOption AcceptedOptions =
        SharedOption.Basic
        | SharedOption.Size
        | SharedOption.Until
        | SharedOption.Every
        | SharedOption.Seed
        | SharedOption.Workers
        | SharedOption.Snapshots;

    public static Command Create()
    {
        var tolerance = new Option<string>("--tolerance")
        {
            Description = "The relative error allowed in time.",
            HelpName = "ERROR",
        };
        var closure = ClosureOption.Create();
        return new ModelSubcommand(
            "solve",
            "Solve the mean field alone.",
            AcceptedOptions,
            [tolerance, closure],
            request =>
            {
                var options = request.ApplySharedOptions(
                    new SolveOptions
                    {
                        Tolerance = request.Number(tolerance),
                        Closure = request.Text(closure),
                        Snapshots = request.WholeNumber(SharedOption.Snapshots),
                    }
                );
                if (request.Model is { } loaded)
                    RefuseIneffectiveOptions(request, loaded);
                return (model, cancellation) => Study.Solve(model, options, cancellation);
            }
        );
    }

    /// <summary>
    /// Size matters to the mean field only through numbers of individuals, and the seed only through random starts and
    /// environments.
    /// </summary>
    private static void RefuseIneffectiveOptions(CommandRequest request, Model model)
    {
        if (
            request.Has(SharedOption.Size)
            && !model.Pulses.Any(pulse => pulse.CountsIndividuals)
            && model.PopulationNames.All(species => model.WrittenValue("species", species, "count") is null)
        )
        {
            request.AddMistake(SharedOption.Size, "on this model's mean field, which is in densities");
        }
        if (
            request.Has(SharedOption.Seed)
            && !model.HasRandomEnvironment()
            && StartsAlike(model, model.With("run.seed", model.Run.Seed == 1 ? 2 : 1))
        )
            request.AddMistake(
                SharedOption.Seed,
                "on this model's mean field, which has no random start or environment"
            );
        if (model.Habitat.PlacesAreSites)
            request.AddMistake(SharedOption.Snapshots, "on a lattice's mean field, which is an ODE");
    }

    private static bool StartsAlike(Model one, Model other) =>
        one
            .Start.WrittenDensities.Zip(other.Start.WrittenDensities)
            .All(pair => pair.First.AsSpan().SequenceEqual(pair.Second));
}
