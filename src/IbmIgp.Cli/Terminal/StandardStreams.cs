using System.Text;
using IbmIgp.Storage;
using Microsoft.Win32.SafeHandles;

namespace IbmIgp.Cli.Terminal;

/// <summary>
/// Standard output and error, as UTF-8 writers that never throw. They are plain streams, since Console.Out would first
/// set up the terminal for reading keys, and flushes at every write.
/// </summary>
internal sealed class StandardStreams(NonThrowingStream output, NonThrowingStream error)
{
    /// <summary>EPIPE: whoever reads our output, such as `head`, has seen enough.</summary>
    private const int BrokenPipe = 32;

    public TextWriter Output { get; } = new StreamWriter(output, new UTF8Encoding(false), 1 << 16);
    public TextWriter Error { get; } = new StreamWriter(error, new UTF8Encoding(false)) { AutoFlush = true };

    public static bool IsInteractive =>
        !Console.IsErrorRedirected && Environment.GetEnvironmentVariable("TERM") != "dumb";

    public static StandardStreams Open() =>
        new(
            new(Open(1, Console.IsOutputRedirected, Console.OpenStandardOutput)),
            new(Open(2, Console.IsErrorRedirected, Console.OpenStandardError))
        );

    /// <summary>
    /// Writes out what is left. A command has failed if some of what it printed was lost, unless its reader had left.
    /// </summary>
    /// <returns>The exit code.</returns>
    public int Finish(int code)
    {
        Output.Flush();
        if (output.Fault is { HResult: not BrokenPipe } fault)
            Error.WriteLine(
                $"error: Cannot write to standard output: {AtomicFileWriter.DescribeFault(fault)}. It is incomplete."
            );
        bool lost = output.Fault is { HResult: not BrokenPipe } || error.Fault is { HResult: not BrokenPipe };
        return lost && code == ExitCode.Done ? ExitCode.Failed : code;
    }

    /// <summary>The console's own stream hides a closed pipe, so `export … | head` would go on to the end.</summary>
    private static Stream Open(int descriptor, bool isRedirected, Func<Stream> openConsole)
    {
        if (OperatingSystem.IsWindows() || !isRedirected)
            return openConsole();
        var direct = new FileStream(new SafeFileHandle(descriptor, ownsHandle: false), FileAccess.Write, 0);
        return direct.CanSeek ? openConsole() : direct;
    }
}
