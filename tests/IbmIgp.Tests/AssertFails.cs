namespace IbmIgp.Tests;

/// <summary>Asserts that work throws exactly this type of exception, with these words in its message.</summary>
internal static class AssertFails
{
    public static void Saying<TException>(string words, Func<object> work)
        where TException : Exception
    {
        var error = Assert.Throws<TException>(work);
        Assert.Contains(words, error.Message, StringComparison.Ordinal);
    }
}
