using System.Text;

namespace IbmIgp.Cli.Terminal;

/// <summary>
/// Has a console read our output as UTF-8 until this is disposed. A Windows console decodes bytes by its code page,
/// which outlives the process, so the earlier one is put back.
/// </summary>
internal sealed class ConsoleEncoding : IDisposable
{
    private readonly Action<Encoding> _set;
    private readonly Encoding? _earlier;

    public ConsoleEncoding(Encoding current, Action<Encoding> set)
    {
        _set = set;
        if (current.CodePage != Encoding.UTF8.CodePage && TrySet(new UTF8Encoding(false)))
            _earlier = current;
    }

    /// <summary>Null except on Windows, since other terminals cannot be told their encoding.</summary>
    public static ConsoleEncoding? ForThisProcess() =>
        OperatingSystem.IsWindows() ? new(Console.OutputEncoding, encoding => Console.OutputEncoding = encoding) : null;

    public void Dispose()
    {
        if (_earlier is not null)
            TrySet(_earlier);
    }

    private bool TrySet(Encoding encoding)
    {
        try
        {
            _set(encoding);
            return true;
        }
        catch (IOException)
        {
            // The process has no console, as when a scheduler starts it.
            return false;
        }
    }
}
