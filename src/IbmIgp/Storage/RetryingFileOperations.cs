namespace IbmIgp.Storage;

/// <summary>
/// Operations on files that another process may have open. Windows refuses to replace, remove or open such a file for
/// as long as another shard, a virus scanner or an indexer holds it, so there they are tried again for a few seconds.
/// </summary>
internal static class RetryingFileOperations
{
    private const int SharingViolation = unchecked((int)0x80070020);
    private const int LockViolation = unchecked((int)0x80070021);
    private const int DeletePending = unchecked((int)0x8007012F);

    private static readonly int[] PausesInMilliseconds = [5, 10, 20, 50, 100, 200, 400, 800, 1600];

    public static void Move(string from, string to) => Retry(() => File.Move(from, to, overwrite: true));

    public static void Delete(string path) => Retry(() => File.Delete(path));

    public static void Retry(Action operation) =>
        Retry(() =>
        {
            operation();
            return true;
        });

    public static T Retry<T>(Func<T> operation) => Retry(operation, OperatingSystem.IsWindows(), Thread.Sleep);

    public static T Retry<T>(Func<T> operation, bool onWindows, Action<int> sleep)
    {
        foreach (int pause in PausesInMilliseconds)
        {
            try
            {
                return operation();
            }
            catch (Exception error) when (onWindows && IsTransient(error))
            {
                sleep(pause);
            }
        }
        return operation();
    }

    /// <summary>Replacing a file that is open gives "access denied" (dotnet/runtime issue 79213).</summary>
    private static bool IsTransient(Exception error) =>
        error
            is UnauthorizedAccessException
                or IOException { HResult: SharingViolation or LockViolation or DeletePending };
}
