using System.Runtime.InteropServices;

namespace IbmIgp.Cli.Terminal;

/// <summary>Turns Ctrl-C and SIGTERM into a cancellation, so that finished work is stored. Ctrl-C again ends the process at once.</summary>
internal sealed class Signals : IDisposable
{
    /// <summary>A launcher such as `dotnet run` passes on a signal that has reached us already. That is not the user insisting.</summary>
    private const long EchoMilliseconds = 1000;

    private readonly CancellationTokenSource _source = new();
    private readonly PosixSignalRegistration[] _registrations;
    private long _firstAt;

    public Signals() => _registrations = [PosixSignalRegistration.Create(PosixSignal.SIGINT, Receive), PosixSignalRegistration.Create(PosixSignal.SIGTERM, Receive)];

    public CancellationToken Token => _source.Token;

    public int ExitCode { get; private set; } = Cli.ExitCode.Interrupted;

    public void Dispose()
    {
        Array.ForEach(_registrations, registration => registration.Dispose());
        _source.Dispose();
    }

    private void Receive(PosixSignalContext context)
    {
        if (_source.IsCancellationRequested)
        {
            context.Cancel = context.Signal == PosixSignal.SIGTERM || Environment.TickCount64 - _firstAt < EchoMilliseconds;
            return;
        }
        (context.Cancel, _firstAt) = (true, Environment.TickCount64);
        ExitCode = context.Signal == PosixSignal.SIGTERM ? Cli.ExitCode.Terminated : Cli.ExitCode.Interrupted;
        _source.Cancel();
    }
}
