namespace IbmIgp;

/// <summary>How far a study goes. All modes pass through the same code, so that they cannot come to disagree.</summary>
internal enum StudyMode
{
    /// <summary>Does the work.</summary>
    Full,

    /// <summary>
    /// Refuses what it would refuse, and throws <see cref="ChecksPassedException"/> where it would first write.
    /// </summary>
    CheckOnly,

    /// <summary>
    /// Simulates nothing, and summarises the replicates that its folder holds. The folder stays incomplete.
    /// </summary>
    SummariseStored,
}

/// <summary>Ends a study in <see cref="StudyMode.CheckOnly"/> that found nothing to refuse.</summary>
internal sealed class ChecksPassedException(string folder) : Exception
{
    /// <summary>Where the results would go.</summary>
    public string Folder => folder;
}
