using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class SolveCommand
{
    public static Command Create() => new("solve");
}
