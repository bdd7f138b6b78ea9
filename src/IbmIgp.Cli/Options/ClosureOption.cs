using System.CommandLine;

namespace IbmIgp.Cli.Options;

/// <summary>The option that `solve` and `analyze` share.</summary>
internal static class ClosureOption
{
    public static Option<string> Create() =>
        new("--closure")
        {
            Description = "On a lattice: use the pair approximation in place of the ODE.",
            HelpName = "pairs",
        };
}
