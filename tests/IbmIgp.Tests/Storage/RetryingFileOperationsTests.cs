using IbmIgp.Storage;

namespace IbmIgp.Tests.Storage;

/// <summary>The faults are those that Windows gives, thrown by hand.</summary>
public sealed class RetryingFileOperationsTests
{
    private readonly List<int> _pauses = [];

    [Fact]
    public void A_file_that_is_busy_for_a_moment_is_waited_for()
    {
        var faults = new Queue<Exception>([
            new UnauthorizedAccessException(),
            new IOException("", unchecked((int)0x80070020)),
        ]);
        Assert.Equal(
            7,
            RetryingFileOperations.Retry(
                () => faults.TryDequeue(out var fault) ? throw fault : 7,
                onWindows: true,
                _pauses.Add
            )
        );
        Assert.Equal(2, _pauses.Count);
    }

    [Fact]
    public void A_lasting_refusal_comes_through_within_seconds()
    {
        Assert.Throws<UnauthorizedAccessException>(() => Fail(new UnauthorizedAccessException(), onWindows: true));
        Assert.InRange(_pauses.Sum(), 1000, 5000);
    }

    [Fact]
    public void Other_faults_and_other_systems_are_not_waited_for()
    {
        Assert.Throws<FileNotFoundException>(() => Fail(new FileNotFoundException(), onWindows: true));
        Assert.Throws<UnauthorizedAccessException>(() => Fail(new UnauthorizedAccessException(), onWindows: false));
        Assert.Empty(_pauses);
    }

    private int Fail(Exception fault, bool onWindows) =>
        RetryingFileOperations.Retry<int>(() => throw fault, onWindows, _pauses.Add);
}
