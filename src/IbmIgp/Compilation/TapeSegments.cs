namespace IbmIgp.Compilation;

/// <summary>
/// A tape cut into runs of steps, each for a method of its own, since the runtime does not optimise a very long one. A
/// value that a later piece needs is handed over in a slot of scratch memory.
/// </summary>
internal sealed class TapeSegments
{
    private const int Length = 400;

    private readonly int _steps;

    public TapeSegments(ExpressionTape tape)
    {
        _steps = tape.Steps.Length;
        Uses = new int[tape.Steps.Length];
        SlotOf = new int[tape.Steps.Length];
        var lastPiece = new int[_steps];
        for (int i = 0; i < _steps; i++)
        {
            foreach (int operand in tape.Steps[i].Operands)
            {
                lastPiece[operand] = i / Length;
                Uses[operand] = Uses[operand] + 1;
            }
        }
        var freeAfter = new PriorityQueue<int, int>();
        for (int i = 0; i < _steps; i++)
        {
            SlotOf[i] = -1;
            if (tape.Steps[i].Source == TapeValueSource.Computed && lastPiece[i] > i / Length)
                freeAfter.Enqueue(
                    SlotOf[i] =
                        freeAfter.TryPeek(out _, out int piece) && piece < i / Length ? freeAfter.Dequeue() : Slots++,
                    lastPiece[i]
                );
        }
    }

    public int Count => Math.Max(1, (_steps + Length - 1) / Length);

    /// <summary>How often each step is an operand.</summary>
    public int[] Uses { get; }

    /// <summary>For each step, or -1 if it is not handed over.</summary>
    public int[] SlotOf { get; }

    public int Slots { get; }

    public IEnumerable<int> StepsOf(int piece) =>
        Enumerable.Range(piece * Length, Math.Min(Length, _steps - piece * Length));
}
