using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class ModelsCommand
{
    public static Command Create() => new("models");
}
