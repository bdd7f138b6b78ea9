using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class ExtinctionCommand
{
    public static Command Create() => new("extinction");
}
