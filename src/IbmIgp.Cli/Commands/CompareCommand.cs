using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class CompareCommand
{
    public static Command Create() => new("compare");
}
