using System.Diagnostics;

namespace IbmIgp.Storage;

/// <summary>
/// A process's right to write to a folder, held as a lock on a file, which the system frees however the process ends. Shards of
/// one split do different work and so may hold claims together. Any other pair of commands could do the same work twice.
/// </summary>
internal sealed class Claim : IDisposable
{
    private const string Whole = "whole";
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(5);

    private readonly FileStream _lock;

    private Claim(string name, FileStream held) => (Name, _lock) = (name, held);

    /// <summary>"whole", or such as "3of8x1000" for shard 3 of 8 of 1,000 replicates.</summary>
    public string Name { get; }

    public bool IsWhole => Name == Whole;

    /// <summary>Whether no other process has a claim. Ask inside the <see cref="Gate"/>.</summary>
    public bool IsAlone => Layout.Files(Path.GetDirectoryName(_lock.Name)!).Length == 1;

    /// <summary>Keeps other processes from taking a claim or changing run.json. Hold it briefly.</summary>
    public static IDisposable Gate(string root, CancellationToken cancellation = default)
    {
        string path = Path.Combine(Directory.CreateDirectory(Path.Combine(root, Layout.State)).FullName, "gate");
        for (var waited = Stopwatch.StartNew(); waited.Elapsed < Patience; Thread.Sleep(Random.Shared.Next(2, 40)))
        {
            cancellation.ThrowIfCancellationRequested();
            if (TryLock(path, FileOptions.None) is { } held)
                return held;
        }
        throw new SimulationException($"Another process has kept '{path}' locked for {Patience.TotalMinutes} minutes. Stop it, and run the same command again.");
    }

    /// <summary>Call it inside the <see cref="Gate"/>.</summary>
    /// <exception cref="InputException">A process that is still running has a claim to some of the same work.</exception>
    public static Claim Take(string root, (int Index, int Count)? shard, long replicates)
    {
        string name = NameOf(shard, replicates);
        string folder = Directory.CreateDirectory(Path.Combine(root, Layout.State, "running")).FullName;
        foreach (string other in Layout.Files(folder).Select(path => Path.GetFileName(path)).Where(other => !AreSiblings(name, other)))
            (TryLock(Path.Combine(folder, other), FileOptions.DeleteOnClose) ?? throw Busy(root, other)).Dispose();
        return new(name, TryLock(Path.Combine(folder, name), FileOptions.DeleteOnClose) ?? throw Busy(root, name));
    }

    /// <summary>Writes nothing, and so needs no gate.</summary>
    /// <exception cref="InputException">A process that is still running has a claim.</exception>
    public static void RefuseIfHeld(string root)
    {
        foreach (string path in Layout.Files(Path.Combine(root, Layout.State, "running")))
        {
            try
            {
                File.OpenRead(path).Dispose();
            }
            catch (IOException error) when (IsHeldElsewhere(error))
            {
                throw Busy(root, Path.GetFileName(path));
            }
            catch (FileNotFoundException)
            {
                // Its holder has just ended.
            }
        }
    }

    public static string NameOf((int Index, int Count)? shard, long replicates) => shard is var (index, count) ? FormattableString.Invariant($"{index}of{count}x{replicates}") : Whole;

    /// <summary>Whether two claims are different shards of one split.</summary>
    public static bool AreSiblings(string one, string other) =>
        one != other && one.Split("of") is [_, var split] && other.Split("of") is [_, var otherSplit] && split == otherSplit;

    public void Dispose() => _lock.Dispose();

    private static InputException Busy(string root, string claim) => new(
        $"Another ibmigp{(claim.Split(["of", "x"], StringSplitOptions.None) is [var index, var count, var replicates] ? $" (shard {index}/{count} of {replicates} replicates)" : "")} is working in '{root}'. " +
        "Wait for it to end, or choose another --out. Only different shards of one split can share a folder.");

    /// <summary>Windows denies access for a moment to a lock that its last holder is removing.</summary>
    private static FileStream? TryLock(string path, FileOptions options) =>
        SharedFiles.Retry(() => TryLockOnce(path, options));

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
