namespace IbmIgp;

/// <summary>
/// What can be done with a <see cref="Model"/>: one method for each command. Each writes a results folder and returns
/// it. Called again on the same folder it does only what is missing, and when cancelled it keeps what is finished.
/// </summary>
public static partial class Study;
