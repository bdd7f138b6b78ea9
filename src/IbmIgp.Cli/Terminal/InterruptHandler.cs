using System.Runtime.InteropServices;

namespace IbmIgp.Cli.Terminal;

/// <summary>
/// Turns Ctrl-C, SIGTERM and SIGHUP into a cancellation, so that finished work is stored. Ctrl-C again ends the process
/// at once. The runtime leaves a signal ignored if it was so at the start, as SIGHUP is under nohup.
/// </summary>
internal sealed class InterruptHandler : IDisposable
{
    /// <summary>
    /// A launcher such as `dotnet run` passes on a signal that has reached us already. That is not the user insisting.
    /// </summary>
    private const long RepeatedSignalMilliseconds = 1000;

    private static readonly PosixSignal[] Handled = [PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP];

    private readonly CancellationTokenSource _source = new();
    private readonly TaskCompletionSource _ended = new();
    private readonly PosixSignalRegistration[] _registrations;
    private long _firstAt;

    public InterruptHandler() =>
        _registrations = Array.ConvertAll(Handled, signal => PosixSignalRegistration.Create(signal, Receive));

    public CancellationToken Token => _source.Token;

    public int ExitCode { get; private set; } = Cli.ExitCode.Interrupted;

    public void Dispose()
    {
        _ended.TrySetResult();
        Array.ForEach(_registrations, registration => registration.Dispose());
        _source.Dispose();
    }

    private void Receive(PosixSignalContext context)
    {
        bool isCtrlC = context.Signal == PosixSignal.SIGINT;
        if (_source.IsCancellationRequested)
        {
            context.Cancel = !isCtrlC || Environment.TickCount64 - _firstAt < RepeatedSignalMilliseconds;
        }
        else
        {
            context.Cancel = true;
            _firstAt = Environment.TickCount64;
            ExitCode = context.Signal switch
            {
                PosixSignal.SIGTERM => Cli.ExitCode.Terminated,
                PosixSignal.SIGHUP => Cli.ExitCode.HungUp,
                _ => Cli.ExitCode.Interrupted,
            };
            _source.Cancel();
        }
        // When its console is closed, Windows ends a process as soon as this handler returns.
        if (OperatingSystem.IsWindows() && !isCtrlC)
            _ended.Task.Wait();
    }
}
