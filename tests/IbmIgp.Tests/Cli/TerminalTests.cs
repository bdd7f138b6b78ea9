using System.Diagnostics;
using System.Text;
using IbmIgp.Cli;
using IbmIgp.Cli.Terminal;

namespace IbmIgp.Tests.Cli;

/// <summary>Output that cannot be written, consoles, and memory that runs out.</summary>
public sealed class TerminalTests
{
    [Theory]
    [InlineData("models >/dev/full", 1, "Cannot write to standard output: No space left on device")]
    [InlineData("modles 2>/dev/full", 2, "")]
    [InlineData("models >/dev/full 2>&1", 1, "")]
    public void A_full_disk_gives_an_exit_code_and_no_abort(string line, int code, string message)
    {
        Assert.SkipUnless(File.Exists("/dev/full"), "It needs a device that is always full.");
        string host = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
        var start = new ProcessStartInfo(
            "sh",
            ["-c", $"exec \"$0\" \"$1\" {line}", host, typeof(CommandLineApp).Assembly.Location]
        )
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        var printed = Workspace.Await(Process.Start(start));
        Assert.Equal(code, printed.Code);
        Assert.Contains(message, printed.Error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_pipe_that_its_reader_has_closed_is_no_failure()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "It needs a POSIX shell.");
        string host = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
        // The loop ends only when the pipe is closed.
        const string Script =
            "(trap '' PIPE; while echo 2>/dev/null; do :; done; \"$0\" \"$1\" models; echo \"exit $?\" >&2) | true";
        var start = new ProcessStartInfo("sh", ["-c", Script, host, typeof(CommandLineApp).Assembly.Location])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        Assert.Equal("exit 0", Workspace.Await(Process.Start(start)).Error.Trim());
    }

    [Fact]
    public void A_console_reads_UTF8_while_the_command_runs_and_gets_its_code_page_back()
    {
        var set = new List<int>();
        using (new ConsoleEncoding(Encoding.Latin1, encoding => set.Add(encoding.CodePage)))
            Assert.Equal([65001], set);
        Assert.Equal([65001, 28591], set);
    }

    [Fact]
    public void A_process_without_a_console_goes_on()
    {
        int attempts = 0;
        new ConsoleEncoding(Encoding.Latin1, Refuse).Dispose();
        Assert.Equal(1, attempts);

        void Refuse(Encoding encoding)
        {
            attempts++;
            throw new IOException("There is no console.");
        }
    }

    [Fact]
    public void A_lack_of_memory_is_named_however_it_is_wrapped()
    {
        var shortage = new InsufficientMemoryException();
        Exception[] wrapped =
        [
            shortage,
            new AggregateException(new OperationCanceledException(), new AggregateException(shortage)),
            new TypeInitializationException("Table", shortage),
            new TaskSchedulerException(shortage),
        ];
        foreach (var fault in wrapped)
        {
            using var error = new StringWriter();
            Assert.Equal(1, CommandLineApp.ReportError(fault, new TerminalOutput(TextWriter.Null, error)));
            Assert.Matches("^error: There is not enough memory.*--every.*--snapshots", error.ToString());
        }
    }
}
