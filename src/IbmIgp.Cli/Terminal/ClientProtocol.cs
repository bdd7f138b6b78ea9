using System.Text.Json;

namespace IbmIgp.Cli.Terminal;

/// <summary>
/// How another program, such as the R or the Python package, drives the command. It reads messages as lines of JSON,
/// and interrupts by closing standard input, which works alike on every platform and also if that program dies.
/// </summary>
internal static class ClientProtocol
{
    public static bool IsRequested => Environment.GetEnvironmentVariable("IBMIGP_PROTOCOL") == "1";

    /// <summary>
    /// Where the files that a model names are found, or null for the model file's folder. A client that writes the
    /// model to a temporary file gives its user's folder.
    /// </summary>
    public static string? ModelFolder => IsRequested ? Environment.GetEnvironmentVariable("IBMIGP_MODEL_FOLDER") : null;

    /// <summary>One line of ASCII.</summary>
    public static string Message(string kind, string text) =>
        $$"""{"kind":"{{kind}}","text":"{{JsonEncodedText.Encode(WithoutLoneSurrogates(text))}}"}""";

    /// <summary>Cancelled when standard input ends, if a client is driving.</summary>
    public static CancellationToken WatchInput()
    {
        if (!IsRequested)
            return CancellationToken.None;
        var ended = new CancellationTokenSource();
        new Thread(WaitForEnd) { IsBackground = true }.Start();
        return ended.Token;

        void WaitForEnd()
        {
            try
            {
                using var input = Console.OpenStandardInput();
                input.CopyTo(Stream.Null);
            }
            catch (IOException)
            {
                // A broken connection has ended too.
            }
            ended.Cancel();
        }
    }

    /// <summary>A message may quote text that was cut in the middle of a character.</summary>
    private static string WithoutLoneSurrogates(string text) => string.Concat(text.EnumerateRunes());
}
