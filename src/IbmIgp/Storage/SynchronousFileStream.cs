using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Storage;

/// <summary>
/// A file whose asynchronous calls are done on the spot. Otherwise each would wait for a thread of the pool, while the
/// workers keep every core busy.
/// </summary>
internal sealed class SynchronousFileStream(string path, FileMode mode, FileAccess access)
    : FileStream(path, mode, access, FileShare.ReadWrite | FileShare.Delete, 1 << 16)
{
    public static SynchronousFileStream OpenRead(string path) =>
        RetryingFileOperations.Retry(() => new SynchronousFileStream(path, FileMode.Open, FileAccess.Read));

    /// <summary>Eight hex digits of the CRC-32C of the whole file.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public string Checksum()
    {
        Position = 0;
        uint sum = uint.MaxValue;
        Span<byte> buffer = stackalloc byte[1 << 16];
        while (true)
        {
            int length = ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false);
            if (length == 0)
                break;
            foreach (ulong word in MemoryMarshal.Cast<byte, ulong>(buffer[..length]))
                sum = BitOperations.Crc32C(sum, word);
            foreach (byte rest in buffer[(length & ~7)..length])
                sum = BitOperations.Crc32C(sum, rest);
        }
        Position = 0;
        return (~sum).ToString("x8", null);
    }

    public override Task<int> ReadAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        Task.FromResult(Read(buffer, offset, count));

    public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
        new(Read(buffer.Span));

    public override Task WriteAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken)
    {
        Write(buffer, offset, count);
        return Task.CompletedTask;
    }

    public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        Write(buffer.Span);
        return default;
    }

    public override Task FlushAsync(CancellationToken cancellationToken)
    {
        Flush();
        return Task.CompletedTask;
    }
}
