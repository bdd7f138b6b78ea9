using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid;

/// <summary>Each species' total, the limits that it is watched for, and the number of events.</summary>
internal sealed class PopulationTotals(int species)
{
    private readonly long[] _floors = new long[species];
    private readonly long[] _ceilings = new long[species];

    public long[] Totals { get; } = new long[species];

    public ReadOnlySpan<long> Floors => _floors;
    public ReadOnlySpan<long> Ceilings => _ceilings;

    public long Individuals
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            long sum = 0;
            foreach (long total in Totals)
                sum += total;
            return sum;
        }
    }

    public long Events { get; set; }

    /// <summary>Whether a total has reached a limit since <see cref="SetLimits"/>.</summary>
    public bool CrossedLimit { get; set; }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(ReadOnlySpan<long> counts)
    {
        int cells = counts.Length / species;
        for (int s = 0; s < species; s++)
        {
            long total = 0;
            foreach (long count in counts.Slice(s * cells, cells))
                total += count;
            Totals[s] = total;
        }
        Events = 0;
    }

    public void SetLimits(ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        floors.CopyTo(_floors);
        ceilings.CopyTo(_ceilings);
        CrossedLimit = false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int s, int change)
    {
        ref long total = ref Totals[s];
        total += change;
        if (total <= _floors[s] || total >= _ceilings[s])
            CrossedLimit = true;
    }
}
