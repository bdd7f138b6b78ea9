using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Cli.Terminal;
using IbmIgp.Ensembles;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Cli.Commands;

internal static class CheckCommand
{
    private const Shared Taken = Shared.Scenario | Shared.Set | Shared.Size | Shared.Until | Shared.Every | Shared.Replicates | Shared.Seed | Shared.Method | Shared.Workers | Shared.Quiet;

    public static Command Create() => new Verb(
        "check", "Validate a model and its scenarios, and print its rates, its equations and the expected cost.", Taken, [SharedOptions.ModelArgument()], request =>
        {
            var options = request.Apply(new StudyOptions());
            var model = request.Model;
            var scenarios = model is null ? [] : CheckScenarios(request, model);
            request.ThrowIfMistaken();
            if (!request.Screen.Quiet)
                Describe(model!, scenarios, request.Screen);
            foreach (string warning in model!.Landscape.Warnings.Concat(PeriodicEdges.Warnings(model)))
                request.Screen.Warn(warning);
            var forecast = Forecast.Of(model, options, request.Cancellation);
            if (!request.Screen.Quiet)
                request.Screen.Print($"\nExpected cost of `run`\n  {string.Join("\n  ", forecast.Lines)}");
            request.Screen.Output.Flush();
            foreach (string warning in forecast.Warnings)
                request.Screen.Warn(warning);
        });

    /// <summary>Each scenario as the file has it. Overrides are left out, since they may be meant for one scenario only.</summary>
    private static List<string> CheckScenarios(Request request, Model model)
    {
        List<string> names = [.. model.Scenarios];
        foreach (string name in names.Where(name => name != request.Text(Shared.Scenario)))
        {
            try
            {
                Model.Load(request.ModelPath!, name);
            }
            catch (InputException error)
            {
                foreach (string mistake in error.Mistakes)
                    request.Refuse($"In scenario {name}: {mistake}");
            }
        }
        return names;
    }

    private static void Describe(Model model, List<string> scenarios, Screen screen)
    {
        screen.Print($"{model.Title}\nThe model is valid{(scenarios.Count > 0 ? $", and so are its scenarios: {string.Join(", ", scenarios)}" : "")}.");
        screen.Print($"The habitat is {model.DescribeHabitat()}.");
        Section("Species", Align(model.Species.Select((species, s) => new[] { species.Caption(), $"{Numbers.Count(model.Start.Totals[s])} at the start" })));
        Section("Events", model.Events.Count == 0 ? [] : Align(model.DescribeEvents()
            .Select(text => new[] { text.Name, text.Change, text.Rate, text.Flux }).Prepend(["name", "what happens", "rate", "in the mean field"])));
        Section("Pulses", model.DescribePulses());
        Section("Equations", [.. model.DescribeEquations().SelectMany(equation => equation.Split('\n')), .. model.DescribeDefinitions()]);
        Section("Parameters", model.Parameters.Chunk(6).Select(some => string.Join(", ", some.Select(parameter => $"{parameter.Key} = {Numbers.Exact(parameter.Value)}"))));
        screen.Output.Flush();

        void Section(string heading, IEnumerable<string> lines)
        {
            if (string.Join("\n  ", lines) is { Length: > 0 } text)
                screen.Print($"\n{heading}\n  {text}");
        }
    }

    private static IEnumerable<string> Align(IEnumerable<string[]> rows) => Listing.Columns([.. rows], "   ", widest: 40);
}
