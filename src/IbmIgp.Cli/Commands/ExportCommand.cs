using System.CommandLine;

namespace IbmIgp.Cli.Commands;

internal static class ExportCommand
{
    public static Command Create() => new("export");
}
