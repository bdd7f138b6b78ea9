using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class AnalyzeCommand
{
    public static Command Create() => new("analyze");
}
