using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Cli.Terminal;
using IbmIgp.Ensembles;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Cli.Commands;

internal static class CheckCommand
{
    private const SharedOption AcceptedOptions =
        SharedOption.Scenario
        | SharedOption.Set
        | SharedOption.Size
        | SharedOption.Until
        | SharedOption.Every
        | SharedOption.Replicates
        | SharedOption.Seed
        | SharedOption.Method
        | SharedOption.Workers
        | SharedOption.Quiet;

    public static Command Create() =>
        new Subcommand(
            "check",
            "Validate a model and its scenarios, and print its rates, its equations and the expected cost.",
            AcceptedOptions,
            [SharedOptionSet.ModelArgument()],
            request =>
            {
                var options = request.ApplySharedOptions(new StudyOptions());
                var model = request.Model;
                var scenarios = model is null ? [] : CheckScenarios(request, model);
                request.ThrowIfAnyMistakes();
                if (!request.Terminal.Quiet)
                    Describe(model!, scenarios, request.Terminal);
                foreach (string warning in model!.Landscape.Warnings.Concat(PeriodicEdgeWarnings.Warnings(model)))
                    request.Terminal.Warn(warning);
                var forecast = RunCostPreview.Of(model, options, request.Cancellation);
                if (!request.Terminal.Quiet)
                    request.Terminal.Print($"\nExpected cost of `run`\n  {string.Join("\n  ", forecast.Lines)}");
                request.Terminal.Output.Flush();
                foreach (string warning in forecast.Warnings)
                    request.Terminal.Warn(warning);
            }
        );

    /// <summary>
    /// Each scenario as the file has it. Overrides are left out, since they may be meant for one scenario only.
    /// </summary>
    private static List<string> CheckScenarios(CommandRequest request, Model model)
    {
        List<string> names = [.. model.Scenarios];
        foreach (string name in names.Where(name => name != request.Text(SharedOption.Scenario)))
        {
            try
            {
                Model.Load(request.ModelPath!, name);
            }
            catch (InputException error)
            {
                foreach (string mistake in error.Mistakes)
                    request.AddMistake($"In scenario {name}: {mistake}");
            }
        }
        return names;
    }

    private static void Describe(Model model, List<string> scenarios, TerminalOutput screen)
    {
        screen.Print(
            $"{model.Title}\nThe model is valid"
                + $"{(scenarios.Count > 0 ? $", and so are its scenarios: {string.Join(", ", scenarios)}" : "")}."
        );
        screen.Print($"The habitat is {model.DescribeHabitat()}.");
        Section(
            "Species",
            Align(
                model.Species.Select(
                    (species, s) =>
                        new[] { species.Caption(), $"{NumberText.Count(model.Start.Totals[s])} at the start" }
                )
            )
        );
        Section(
            "Events",
            model.Events.Count == 0
                ? []
                : Align(
                    model
                        .DescribeEvents()
                        .Select(text => new[] { text.Name, text.Change, text.Rate, text.Flux })
                        .Prepend(["name", "what happens", "rate", "in the mean field"])
                )
        );
        Section("Pulses", model.DescribePulses());
        Section(
            "Equations",
            [.. model.DescribeEquations().SelectMany(equation => equation.Split('\n')), .. model.DescribeDefinitions()]
        );
        Section(
            "Parameters",
            model
                .Parameters.Chunk(6)
                .Select(some =>
                    string.Join(
                        ", ",
                        some.Select(parameter => $"{parameter.Key} = {NumberText.Exact(parameter.Value)}")
                    )
                )
        );
        screen.Output.Flush();

        void Section(string heading, IEnumerable<string> lines)
        {
            if (string.Join("\n  ", lines) is { Length: > 0 } text)
                screen.Print($"\n{heading}\n  {text}");
        }
    }

    private static IEnumerable<string> Align(IEnumerable<string[]> rows) =>
        DisplayTable.Columns([.. rows], "   ", widest: 40);
}
