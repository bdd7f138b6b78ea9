namespace IbmIgp.Extinction.Master;

/// <summary>Collects moves a row at a time, in the order in which their states were found.</summary>
internal sealed class TransitionMatrixBuilder
{
    private readonly List<int> _rowStarts = [0];
    private readonly List<(int Target, int Event, double Weight)> _moves = [];

    /// <param name="target">A state, or an end: -1 for the first, -2 for the second, and so on.</param>
    /// <param name="weight">The rate or chance.</param>
    /// <param name="eventIndex">The event, if its rate changes with time; else -1.</param>
    public void Add(int target, double weight, int eventIndex) => _moves.Add((target, eventIndex, weight));

    public void EndRow() => _rowStarts.Add(_moves.Count);

    /// <summary>The matrix with its states renumbered, and the ends after them.</summary>
    /// <param name="order">For each new number, the old one.</param>
    /// <param name="newNumbers">For each old number, the new one.</param>
    public SparseTransitionMatrix Build(int[] order, int[] newNumbers)
    {
        var rowStarts = new int[order.Length + 1];
        var targets = new int[_moves.Count];
        var weights = new double[_moves.Count];
        var events = new int[_moves.Count];
        int next = 0;
        for (int row = 0; row < order.Length; row++)
        {
            for (int i = _rowStarts[order[row]]; i < _rowStarts[order[row] + 1]; i++)
            {
                var move = _moves[i];
                targets[next] = Renumbered(move.Target, newNumbers);
                weights[next] = move.Weight;
                events[next] = move.Event;
                next++;
            }
            rowStarts[row + 1] = next;
        }
        return new(rowStarts, targets, weights, events);
    }

    /// <summary>Adds each move's weight to its target's entry in a distribution.</summary>
    public void AddAllTo(double[] distribution, int[] newNumbers)
    {
        foreach (var (target, _, weight) in _moves)
            distribution[Renumbered(target, newNumbers)] += weight;
    }

    private static int Renumbered(int target, int[] newNumbers) =>
        target >= 0 ? newNumbers[target] : newNumbers.Length - 1 - target;
}
