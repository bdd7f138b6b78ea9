using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>Takes residuals from a grid to that of its <see cref="CellAggregates"/>, and corrections back.</summary>
internal static class GridTransfer
{
    /// <summary>Makes the sum of each aggregate's residuals its source.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Restrict<T>(CellAggregates aggregates, MultigridLevel<T> fine, MultigridLevel<T> coarse)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] sums = coarse.Source;
        T[] residuals = fine.Residual;
        Array.Clear(sums);
        foreach (var (first, pairs, parent) in aggregates.PairRuns)
        {
            Span<T> parents = sums.AsSpan(parent, pairs);
            Span<T> members = residuals.AsSpan(first, 2 * pairs);
            int done = typeof(T) == typeof(float) ? AddPairs(InFours(members), InFours(parents)) : 0;
            for (int i = done; i < parents.Length; i++)
                parents[i] += members[2 * i] + members[2 * i + 1];
        }
        foreach (var (cell, parent) in aggregates.Singles)
            sums[parent] += residuals[cell];
    }

    /// <summary>Shares each aggregate's solution out among its cells.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Correct<T>(CellAggregates aggregates, MultigridLevel<T> fine, MultigridLevel<T> coarse)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] corrections = coarse.Solution;
        T[] solution = fine.Solution;
        foreach (var (first, pairs, parent) in aggregates.PairRuns)
        {
            Span<T> parents = corrections.AsSpan(parent, pairs);
            Span<T> shares = fine.Shares.AsSpan(first, 2 * pairs);
            Span<T> members = solution.AsSpan(first, 2 * pairs);
            int done = typeof(T) == typeof(float) ? ShareOut(InFours(parents), InFours(shares), InFours(members)) : 0;
            for (int i = done; i < parents.Length; i++)
            {
                members[2 * i] += shares[2 * i] * parents[i];
                members[2 * i + 1] += shares[2 * i + 1] * parents[i];
            }
        }
        foreach (var (cell, parent) in aggregates.Singles)
            solution[cell] += fine.Shares[cell] * corrections[parent];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Span<Vector128<float>> InFours<T>(Span<T> values)
        where T : unmanaged => MemoryMarshal.Cast<T, Vector128<float>>(values);

    /// <summary>Four parents at a time. Returns how many it has done.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int AddPairs(Span<Vector128<float>> members, Span<Vector128<float>> parents)
    {
        for (int i = 0; i < parents.Length; i++)
        {
            var lower = members[2 * i] + Vector128.Shuffle(members[2 * i], Vector128.Create(1, 0, 3, 2));
            var upper = members[2 * i + 1] + Vector128.Shuffle(members[2 * i + 1], Vector128.Create(1, 0, 3, 2));
            parents[i] += Vector128.Narrow(lower.AsUInt64(), upper.AsUInt64()).AsSingle();
        }
        return 4 * parents.Length;
    }

    /// <inheritdoc cref="AddPairs"/>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int ShareOut(
        Span<Vector128<float>> parents,
        Span<Vector128<float>> shares,
        Span<Vector128<float>> members
    )
    {
        for (int i = 0; i < parents.Length; i++)
        {
            members[2 * i] += shares[2 * i] * Vector128.Shuffle(parents[i], Vector128.Create(0, 0, 1, 1));
            members[2 * i + 1] += shares[2 * i + 1] * Vector128.Shuffle(parents[i], Vector128.Create(2, 2, 3, 3));
        }
        return 4 * parents.Length;
    }
}
