namespace IbmIgp.Drawing;

/// <summary>
/// Positions for nodes that have none, about 1 apart, with linked ones close. (1) Two axes are taken from the numbers
/// of steps to far-apart nodes. (2) The nodes are dealt into rows and columns along them, so that none hides another.
/// (3) In a small network, distances are then fitted to the numbers of steps (Gansner, Koren and North 2004).
/// </summary>
internal static class NetworkLayout
{
    private const int MostFitted = 200;
    private const int FittingRounds = 100;

    /// <summary>In rows from the top left, as text is read.</summary>
    public static (double X, double Y)[] InRows(int nodes)
    {
        int columns = (int)Math.Ceiling(Math.Sqrt(nodes));
        return [.. Enumerable.Range(0, nodes).Select(node => ((double)(node % columns), (double)-(node / columns)))];
    }

    /// <param name="nodes">How many there are.</param>
    /// <param name="links">Their direction does not matter.</param>
    public static (double X, double Y)[] AlongLinks(int nodes, IEnumerable<(int From, int To)> links)
    {
        List<int>[] neighbours = [.. Enumerable.Range(0, nodes).Select(_ => new List<int>())];
        foreach (var (from, to) in links)
        {
            neighbours[from].Add(to);
            neighbours[to].Add(from);
        }
        var positions = DealtAlongAxes(neighbours);
        if (nodes is > 1 and <= MostFitted)
            FitToSteps(positions, [.. Enumerable.Range(0, nodes).Select(node => StepsFrom(node, neighbours))]);
        return positions;
    }

    private static (double X, double Y)[] DealtAlongAxes(List<int>[] neighbours)
    {
        var nodes = Enumerable.Range(0, neighbours.Length);
        int[] fromFirst = FromFurthest(StepsFrom(0, neighbours));
        int[] fromSecond = FromFurthest(fromFirst);
        int[] fromThird = FromFurthest([.. fromFirst.Zip(fromSecond, Math.Min)]);
        int rows = (int)Math.Ceiling(Math.Sqrt(neighbours.Length));
        var positions = new (double X, double Y)[neighbours.Length];
        foreach (var (column, members) in nodes.OrderBy(node => fromFirst[node] - fromSecond[node]).Chunk(rows).Index())
        {
            foreach (var (row, node) in members.OrderBy(node => fromThird[node]).Index())
                positions[node] = (column, row);
        }
        return positions;

        int[] FromFurthest(int[] steps) => StepsFrom(Array.IndexOf(steps, steps.Max()), neighbours);
    }

    /// <summary>Nodes that cannot be reached count as two steps beyond the furthest that can.</summary>
    private static int[] StepsFrom(int start, List<int>[] neighbours)
    {
        var steps = new int[neighbours.Length];
        Array.Fill(steps, -1);
        steps[start] = 0;
        var waiting = new Queue<int>([start]);
        while (waiting.TryDequeue(out int node))
        {
            foreach (int next in neighbours[node].Where(next => steps[next] < 0))
            {
                steps[next] = steps[node] + 1;
                waiting.Enqueue(next);
            }
        }
        steps.AsSpan().Replace(-1, steps.Max() + 2);
        return steps;
    }

    /// <summary>
    /// Each node in turn goes to the mean of where the others would have it, the near ones counting most.
    /// </summary>
    private static void FitToSteps((double X, double Y)[] positions, int[][] steps)
    {
        for (int turn = 0; turn < FittingRounds * positions.Length; turn++)
        {
            int node = turn % positions.Length;
            var own = positions[node];
            double x = 0;
            double y = 0;
            double weights = 0;
            for (int other = 0; other < positions.Length; other++)
            {
                if (other == node)
                    continue;
                double wanted = steps[node][other];
                double weight = 1 / (wanted * wanted);
                double alongX = own.X - positions[other].X;
                double alongY = own.Y - positions[other].Y;
                double stretch = wanted / Math.Max(Math.Sqrt(alongX * alongX + alongY * alongY), 1e-9);
                x += weight * (positions[other].X + stretch * alongX);
                y += weight * (positions[other].Y + stretch * alongY);
                weights += weight;
            }
            positions[node] = (x / weights, y / weights);
        }
    }
}
