using System.Collections.Concurrent;
using IbmIgp.Individuals;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>Replicates that were stored part-way, one to a file. Losing one costs only time.</summary>
internal sealed class CheckpointStore
{
    private readonly ResultsFolder _folder;
    private readonly ConcurrentDictionary<string, string> _files = [];
    private volatile bool _any;

    public CheckpointStore(ResultsFolder folder)
    {
        _folder = folder;
        foreach (string path in ResultsFolderLayout.Files(Path.Combine(folder.Root, ResultsFolderLayout.Checkpoints)))
        {
            _files[ChecksummedFileName.Stem(path) ?? ""] = path;
            _any = true;
        }
    }

    public int Count => _files.Count;

    public void Save(WorkUnit unit, Replicate replicate, IReadOnlyList<PackedSnapshot> snapshots)
    {
        _any = true;
        _files[Stem(unit)] = _folder.FileWriter.WriteWithChecksum(
            Path.Combine(ResultsFolderLayout.Checkpoints, Stem(unit)),
            ".bin",
            Write,
            _files.GetValueOrDefault(Stem(unit))
        );

        void Write(Stream file)
        {
            var writer = new BinaryWriter(file);
            replicate.Write(writer);
            writer.Write(snapshots.Count);
            foreach (var snapshot in snapshots)
            {
                writer.Write(snapshot.Length);
                writer.Write(snapshot.Packed.Length);
                writer.Write(snapshot.Packed);
            }
        }
    }

    /// <summary>
    /// The replicate where it was left, with its snapshots so far added to the list; or null if it must start afresh.
    /// </summary>
    public Replicate? Load(WorkUnit unit, SimulationPlan plan, List<PackedSnapshot> snapshots)
    {
        if (
            !_any
            || !_files.TryGetValue(Stem(unit), out string? path)
            || !File.Exists(path)
            || !ChecksummedFileName.IsIntact(path)
        )
            return null;
        using var reader = new BinaryReader(SynchronousFileStream.OpenRead(path));
        var replicate = Replicate.Read(plan, reader);
        for (int left = reader.ReadInt32(); left > 0; left--)
            snapshots.Add(new(reader.ReadInt32(), reader.ReadBytes(reader.ReadInt32())));
        return replicate;
    }

    public void Remove(WorkUnit unit)
    {
        if (_any && _files.TryRemove(Stem(unit), out string? path))
            RetryingFileOperations.Delete(path);
    }

    /// <summary>Once all is done, removes those that a kill left behind.</summary>
    public void Clear() =>
        Array.ForEach(
            ResultsFolderLayout.Files(Path.Combine(_folder.Root, ResultsFolderLayout.Checkpoints)),
            RetryingFileOperations.Delete
        );

    private static string Stem(WorkUnit unit) => FormattableString.Invariant($"{unit.Group}-{unit.Number}");
}
