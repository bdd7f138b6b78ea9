namespace IbmIgp.Models;

/// <summary>A model's signals, and where their values lie in the span that engines and solvers get.</summary>
internal sealed class SignalLayout
{
    public SignalLayout(EnvironmentSignal[] signals)
    {
        Signals = signals;
        AnyIsRandom = Array.Exists(signals, signal => signal.IsRandom);
        Offsets = new int[signals.Length + 1];
        for (int i = 0; i < signals.Length; i++)
            Offsets[i + 1] = Offsets[i] + signals[i].Width;
    }

    public EnvironmentSignal[] Signals { get; }
    public bool AnyIsRandom { get; }

    /// <summary>Where each signal's values begin, and then their number.</summary>
    public int[] Offsets { get; }
}
