namespace IbmIgp.Compilation;

/// <summary>
/// A tape cut into runs of steps, each for a method of its own, since the runtime does not optimise a very long one. A
/// value that a later segment needs is handed over in a slot of scratch memory.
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
        var lastSegment = new int[_steps];
        for (int i = 0; i < _steps; i++)
        {
            foreach (int operand in tape.Steps[i].Operands)
            {
                lastSegment[operand] = i / Length;
                Uses[operand]++;
            }
        }
        var freeAfter = new PriorityQueue<int, int>();
        for (int i = 0; i < _steps; i++)
        {
            SlotOf[i] = -1;
            if (tape.Steps[i].Source != TapeValueSource.Computed || lastSegment[i] <= i / Length)
                continue;
            if (freeAfter.TryPeek(out _, out int segment) && segment < i / Length)
                SlotOf[i] = freeAfter.Dequeue();
            else
            {
                SlotOf[i] = Slots;
                Slots++;
            }
            freeAfter.Enqueue(SlotOf[i], lastSegment[i]);
        }
    }

    public int Count => Math.Max(1, (_steps + Length - 1) / Length);

    /// <summary>How often each step is an operand.</summary>
    public int[] Uses { get; }

    /// <summary>For each step, or -1 if it is not handed over.</summary>
    public int[] SlotOf { get; }

    public int Slots { get; }

    public IEnumerable<int> StepsOf(int segment) =>
        Enumerable.Range(segment * Length, Math.Min(Length, _steps - segment * Length));
}
