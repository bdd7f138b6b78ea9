using System.Diagnostics;

namespace IbmIgp.Storage;

/// <summary>
/// A process's right to write to a folder, held as a lock on a file, which the system frees however the process ends.
/// Shards of one split do different work and so may hold locks together. Any other pair of commands could do the same
/// work twice.
/// </summary>
internal sealed class FolderLock : IDisposable
{
    private const string UnshardedName = "whole";
    private static readonly TimeSpan LockTimeout = TimeSpan.FromMinutes(5);

    private readonly FileStream _lock;

    private FolderLock(string name, FileStream held)
    {
        Name = name;
        _lock = held;
    }

    /// <summary>"whole", or such as "3of8x1000" for shard 3 of 8 of 1,000 replicates.</summary>
    public string Name { get; }

    public bool IsUnsharded => Name == UnshardedName;

    /// <summary>Whether no other process has a lock. Ask inside the <see cref="EnterCriticalSection"/>.</summary>
    public bool IsOnlyHolder => ResultsFolderLayout.Files(Path.GetDirectoryName(_lock.Name)!).Length == 1;

    /// <summary>Keeps other processes from taking a lock or changing run.json. Hold it briefly.</summary>
    public static IDisposable EnterCriticalSection(string root, CancellationToken cancellation = default)
    {
        string path = Path.Combine(
            Directory.CreateDirectory(Path.Combine(root, ResultsFolderLayout.State)).FullName,
            "gate"
        );
        for (var waited = Stopwatch.StartNew(); waited.Elapsed < LockTimeout; Thread.Sleep(Random.Shared.Next(2, 40)))
        {
            cancellation.ThrowIfCancellationRequested();
            if (TryLock(path, FileOptions.None) is { } held)
                return held;
        }
        throw new SimulationException(
            $"Another process has kept '{path}' locked for {LockTimeout.TotalMinutes} "
                + "minutes. Stop it, and run the same command again."
        );
    }

    /// <summary>Call it inside the <see cref="EnterCriticalSection"/>.</summary>
    /// <exception cref="InputException">
    /// A process that is still running has a lock on some of the same work.
    /// </exception>
    public static FolderLock Acquire(string root, (int Index, int Count)? shard, long replicates)
    {
        string name = NameOf(shard, replicates);
        string folder = Directory.CreateDirectory(Path.Combine(root, ResultsFolderLayout.State, "running")).FullName;
        var lockNames = ResultsFolderLayout.Files(folder).Select(path => Path.GetFileName(path));
        foreach (string other in lockNames.Where(other => !AreShardsOfOneSplit(name, other)))
        {
            // A lock that can be taken was left by a process that has ended, and closing it removes it.
            var stale = TryLock(Path.Combine(folder, other), FileOptions.DeleteOnClose)
                ?? throw FolderBusyError(root, other);
            stale.Dispose();
        }
        return new(
            name,
            TryLock(Path.Combine(folder, name), FileOptions.DeleteOnClose) ?? throw FolderBusyError(root, name)
        );
    }

    /// <summary>Writes nothing, and so needs no critical section.</summary>
    /// <exception cref="InputException">A process that is still running has a lock.</exception>
    public static void RefuseIfHeld(string root)
    {
        foreach (string path in ResultsFolderLayout.Files(Path.Combine(root, ResultsFolderLayout.State, "running")))
        {
            try
            {
                File.OpenRead(path).Dispose();
            }
            catch (IOException error) when (IsHeldElsewhere(error))
            {
                throw FolderBusyError(root, Path.GetFileName(path));
            }
            catch (FileNotFoundException)
            {
                // Its holder has just ended.
            }
        }
    }

    public static string NameOf((int Index, int Count)? shard, long replicates) =>
        shard is var (index, count) ? FormattableString.Invariant($"{index}of{count}x{replicates}") : UnshardedName;

    /// <summary>Whether two locks are different shards of one split.</summary>
    public static bool AreShardsOfOneSplit(string one, string other) =>
        one != other
        && one.Split("of") is [_, var split]
        && other.Split("of") is [_, var otherSplit]
        && split == otherSplit;

    public void Dispose() => _lock.Dispose();

    private static InputException FolderBusyError(string root, string lockName)
    {
        string shard = lockName.Split(["of", "x"], StringSplitOptions.None) is [var index, var count, var replicates]
            ? $" (shard {index}/{count} of {replicates} replicates)"
            : "";
        return new(
            $"Another ibmigp{shard} is working in '{root}'. "
                + "Wait for it to end, or choose another --out. "
                + "Only different shards of one split can share a folder."
        );
    }

    /// <summary>Windows denies access for a moment to a lock that its last holder is removing.</summary>
    private static FileStream? TryLock(string path, FileOptions options) =>
        RetryingFileOperations.Retry(() => TryLockOnce(path, options));

    private static FileStream? TryLockOnce(string path, FileOptions options)
    {
        try
        {
            return new(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None, 0, options);
        }
        catch (IOException error) when (IsHeldElsewhere(error))
        {
            return null;
        }
    }

    /// <summary>EWOULDBLOCK on Linux and on macOS, and a sharing violation on Windows.</summary>
    private static bool IsHeldElsewhere(IOException error) => error.HResult is 11 or 35 or unchecked((int)0x80070020);
}
