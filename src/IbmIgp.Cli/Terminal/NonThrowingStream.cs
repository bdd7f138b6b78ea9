using IbmIgp.Storage;

namespace IbmIgp.Cli.Terminal;

/// <summary>
/// A stream whose first failed write is noted instead of thrown, after which it drops what it is given. So a full log
/// or a terminal that has gone cannot stop a study from storing its work.
/// </summary>
internal sealed class NonThrowingStream(Stream inner) : Stream
{
    private readonly CancellationTokenSource _failed = new();

    public Exception? Fault { get; private set; }

    /// <summary>Cancelled at the fault.</summary>
    public CancellationToken Failed => _failed.Token;

    public override bool CanRead => false;
    public override bool CanSeek => false;
    public override bool CanWrite => true;
    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => throw new NotSupportedException();
        set => throw new NotSupportedException();
    }

    /// <summary>Cancelled once what is written to this writer goes nowhere.</summary>
    public static CancellationToken FailureOf(TextWriter writer) =>
        writer is StreamWriter { BaseStream: NonThrowingStream guarded } ? guarded.Failed : CancellationToken.None;

    public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        if (Fault is not null)
            return;
        try
        {
            inner.Write(buffer);
            inner.Flush();
        }
        catch (Exception error) when (AtomicFileWriter.IsWriteFault(error))
        {
            Fault = error;
            _failed.Cancel();
        }
    }

    /// <summary>Every write is passed on at once, so there is nothing to do.</summary>
    public override void Flush() { }

    public override int Read(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    protected override void Dispose(bool disposing)
    {
        if (disposing)
            _failed.Dispose();
        base.Dispose(disposing);
    }
}
