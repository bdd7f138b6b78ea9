using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class CheckCommand
{
    public static Command Create() => new("check");
}
