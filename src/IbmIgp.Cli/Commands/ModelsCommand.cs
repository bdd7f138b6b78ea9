using System.CommandLine;
using IbmIgp.Cli.Options;
using IbmIgp.Models;
using IbmIgp.Models.Reading;

namespace IbmIgp.Cli.Commands;

internal static class ModelsCommand
{
    public static Command Create()
    {
        var name = new Argument<string>("NAME")
        {
            Description = "The bundled model to print, or a file that one of them reads.",
            Arity = ArgumentArity.ZeroOrOne,
        };
        return new Subcommand(
            "models",
            "List the bundled models, or print one to start from.",
            SharedOption.None,
            [name],
            request =>
            {
                request.ThrowIfAnyMistakes();
                if (request.Text(name) is { } chosen)
                {
                    request.Terminal.Output.Write(BundledModels.Text(chosen));
                    return;
                }
                int width = BundledModels.Names.Max(one => one.Length);
                foreach (string one in BundledModels.Names)
                    request.Terminal.Print(Describe(one, width));
                request.Terminal.Print(
                    "\nRun one with `ibmigp run NAME`, or start your own with `ibmigp models NAME > mine.toml`."
                );
            }
        );
    }

    /// <summary>From the file's tables alone, since building every model's grid would be slow.</summary>
    private static string Describe(string name, int width)
    {
        var root = new TomlReader(new(name, BundledModels.Text(name), IsFile: true), new()).Read()!;
        string scenarios = string.Join(", ", root.Table("scenarios").Keys);
        return $"{name.PadRight(width)}  {(root["title"] as TomlTextNode)?.Value}\n{new string(' ', width)}  "
            + $"{(root.Table("habitat")["kind"] as TomlTextNode)?.Value}"
            + $"{(scenarios.Length > 0 ? $"; scenarios: {scenarios}" : "")}";
    }
}
