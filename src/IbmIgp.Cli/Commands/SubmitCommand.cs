using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class SubmitCommand
{
    public static Command Create() => new("submit");
}
