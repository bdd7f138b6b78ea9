namespace IbmIgp.Cli;

internal static class ExitCode
{
    public const int Done = 0, Failed = 1, BadInput = 2, HungUp = 129, Interrupted = 130, Terminated = 143;
}
