using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class SweepCommand
{
    public static Command Create() => new("sweep");
}
