using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;

namespace IbmIgp.Theory;

internal static class ParallelMap
{
    /// <summary>
    /// The results in the order of the items. Items are handed out singly, since their costs differ widely.
    /// </summary>
    public static TResult[] Map<TItem, TResult>(
        this ParallelOptions options,
        IReadOnlyList<TItem> items,
        Func<TItem, TResult> compute
    )
    {
        var results = new TResult[items.Count];
        try
        {
            Parallel.ForEach(
                Partitioner.Create(Enumerable.Range(0, items.Count), EnumerablePartitionerOptions.NoBuffering),
                options,
                i => results[i] = compute(items[i])
            );
        }
        catch (AggregateException failures)
        {
            ExceptionDispatchInfo.Throw(failures.InnerExceptions[0]);
        }
        return results;
    }
}
