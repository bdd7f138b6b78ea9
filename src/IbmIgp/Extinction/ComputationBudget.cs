namespace IbmIgp.Extinction;

/// <summary>
/// The arithmetic that a solution may use. It is counted, not timed, so that every machine gives the same answer.
/// </summary>
internal sealed class ComputationBudget(double multiplications, CancellationToken cancellation)
{
    public double Remaining { get; private set; } = multiplications;

    /// <returns>False once it is used up.</returns>
    public bool Spend(double cost)
    {
        cancellation.ThrowIfCancellationRequested();
        Remaining -= cost;
        return Remaining >= 0;
    }
}
