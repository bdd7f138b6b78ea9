using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class RunCommand
{
    public static Command Create() => new("run");
}
