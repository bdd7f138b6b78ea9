using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class ConvergeCommand
{
    public static Command Create() => new("converge");
}
