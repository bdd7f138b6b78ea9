namespace IbmIgp.Extinction.Master;

/// <summary>Finds the states from which the loss can never happen.</summary>
internal static class ExtinctionFreeStates
{
    /// <summary>The chance of being in such a state at the end of the run; null if none is known.</summary>
    /// <param name="space">The states.</param>
    /// <param name="end">Their distribution at the end.</param>
    public static double? ProbabilityAtEnd(MarkovStateSpace space, double[] end)
    {
        var model = space.Problem.Model;
        // Pulses at fixed times are not among the jumps, and may come after the run.
        bool onlyJumps = model.Pulses.All(pulse => !pulse.Timing.FixedTimes.Any());
        bool[]? mayEnd = onlyJumps ? MayBeAbsorbed(space.TransitionRates) : null;
        var reachability = new ExtinctionReachability(space.Problem);
        var presence = new long[model.Populations.Count];
        double? chance = null;
        for (int state = 0; state < space.Count; state++)
        {
            for (int s = 0; s < presence.Length; s++)
                presence[s] = space.Totals[s][state] == 0 ? 0 : ExtinctionReachability.Unknown;
            bool isPresent = space.Problem.AtRisk.Of(presence) != 0;
            if (isPresent && (mayEnd?[state] == false || reachability.IsSafeAtEnd(presence)))
                chance = (chance ?? 0) + end[state];
        }
        // With constant rates every state that was listed is reached with some chance, however small.
        return chance > 0 || (onlyJumps && !MasterEquation.RatesVary(model)) ? chance : null;
    }

    /// <summary>
    /// For each state, whether some path leads to the loss or past a cut-off. It is a search backwards from those.
    /// </summary>
    private static bool[] MayBeAbsorbed(SparseTransitionMatrix jumps)
    {
        var reaches = new bool[jumps.States];
        var pending = new Stack<int>();
        // The moves into each state, as a linked list.
        var firstInto = new int[jumps.States];
        var nextInto = new int[jumps.Targets.Length];
        var source = new int[jumps.Targets.Length];
        Array.Fill(firstInto, -1);
        for (int state = 0; state < jumps.States; state++)
        {
            for (int move = jumps.RowStarts[state]; move < jumps.RowStarts[state + 1]; move++)
            {
                int target = jumps.Targets[move];
                if (target >= jumps.States)
                {
                    Mark(state);
                    continue;
                }
                source[move] = state;
                nextInto[move] = firstInto[target];
                firstInto[target] = move;
            }
        }
        while (pending.TryPop(out int state))
        {
            for (int move = firstInto[state]; move >= 0; move = nextInto[move])
                Mark(source[move]);
        }
        return reaches;

        void Mark(int state)
        {
            if (!reaches[state])
                pending.Push(state);
            reaches[state] = true;
        }
    }
}
