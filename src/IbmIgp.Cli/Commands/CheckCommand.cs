using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Cli.Terminal;
using IbmIgp.Ensembles;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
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
            Execute
        );

    private static void Execute(CommandRequest request)
    {
        var terminal = request.Terminal;
        var options = request.ApplySharedOptions(new StudyOptions());
        var model = request.Model;
        var scenarios = model is null ? [] : CheckScenarios(request, model);
        request.ThrowIfAnyMistakes();
        var ofKernels = DispersalDescription.Warnings(model!);
        if (!terminal.Quiet)
            Describe(model!, scenarios, terminal);
        foreach (
            string warning in model!
                .Landscape.Warnings.Concat(model.DataWarnings)
                .Concat(PeriodicEdgeWarnings.Warnings(model))
                .Concat(ofKernels)
        )
            terminal.Warn(warning);

        var cost = RunCostPreview.Of(model, options, request.Cancellation);
        if (!terminal.Quiet)
            terminal.Print($"\nExpected cost of `run`\n  {string.Join("\n  ", cost.Lines)}");
        terminal.Output.Flush();
        foreach (string warning in cost.Warnings)
            terminal.Warn(warning);
    }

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
                DispersalDescription.Warnings(CommandRequest.LoadModelFile(request.ModelPath!, name));
            }
            catch (InputException error)
            {
                foreach (string mistake in error.Mistakes)
                    request.AddMistake($"In scenario {name}: {mistake}");
            }
        }
        return names;
    }

    private static void Describe(Model model, List<string> scenarios, TerminalOutput terminal)
    {
        string alsoValid = scenarios.Count > 0 ? $", and so are its scenarios: {string.Join(", ", scenarios)}" : "";
        terminal.Print($"{model.Title}\nThe model is valid{alsoValid}.");
        terminal.Print($"The habitat is {model.DescribeHabitat()}.");
        Section("Species", Align(model.Sums.Select(sum => SpeciesRow(model, sum))));
        if (model.EventsOfFile().Any())
        {
            var events = model.DescribeEvents().Select(text => new[] { text.Name, text.Change, text.Rate, text.Flux });
            Section("Events", Align(events.Prepend(["name", "what happens", "rate", "in the mean field"])));
        }
        Section("Newborn", model.DescribeNewborn());
        Section("Dispersal", model.DescribeDispersal());
        Section("Pulses", model.DescribePulses());
        var equations = model.DescribeEquations().SelectMany(equation => equation.Split('\n'));
        Section("Equations", [.. equations, .. model.DescribeDefinitions()]);
        var parameters = model.Parameters.Select(parameter => $"{parameter.Key} = {NumberText.Exact(parameter.Value)}");
        Section("Parameters", parameters.Chunk(6).Select(line => string.Join(", ", line)));
        terminal.Output.Flush();

        void Section(string heading, IEnumerable<string> lines)
        {
            if (string.Join("\n  ", lines) is { Length: > 0 } text)
                terminal.Print($"\n{heading}\n  {text}");
        }
    }

    private static string[] SpeciesRow(Model model, PopulationSum sum)
    {
        string kind = sum switch
        {
            DeclaredSpecies { IsTally: true } => "; a tally",
            DeclaredSpecies { Members.Length: > 1 } => $", in {NumberText.Count(sum.Members.Length)} classes",
            DeclaredSpecies => "",
            _ => "; a group",
        };
        return [sum.Caption(), $"{NumberText.Count(sum.Of(model.Start.Totals))} at the start{kind}"];
    }

    private static IEnumerable<string> Align(IEnumerable<string[]> rows) =>
        DisplayTable.Columns([.. rows], "   ", widest: 40);
}
