using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using static IbmIgp.Compilation.SimdCompositeOperations;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Arrivals, and changes in `near`, reach the rates only between two stages, which is late by half a stage on average.
/// The second stage makes up for that by counting their effect on each rate twice. This is the weak trapezoidal method
/// (Anderson and Mattingly 2011; Hu, Li and Min 2011), and is of second order in the law as well as in the mean.
/// </summary>
internal sealed class LateRateCorrection<T>(CompiledLeapModel compiled, LeapCellCounts state)
    where T : unmanaged, ISimdVector<T>
{
    private const int Chunk = LeapCellCounts.ChunkLength;

    private readonly LeapCellCounts _before = new(compiled.Inputs, whole: false);
    private readonly KernelColumn[] _outputs = [new double[Chunk], new double[Chunk], new double[Chunk]];

    /// <summary>
    /// [event][cell of the chunk]: further firings. Null for an event that nothing from afar affects.
    /// </summary>
    private readonly double[]?[] _further = Array.ConvertAll(compiled.Events, reaction =>
        reaction.ReadsNear || compiled.Routes.Any(route => reaction.Reads.Contains(route.Population))
            ? new double[Math.Min(Chunk, state.Cells)]
            : null
    );

    /// <summary>Must come after the first stage, and before anybody lands.</summary>
    public void RememberState() => _before.CopyColumnsFrom(state);

    /// <summary>Must come before any of the second stage's events fires in these cells.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Measure(int start, int count)
    {
        ref double firings = ref _outputs[0].Values[0];
        for (int e = 0; e < _further.Length; e++)
        {
            if (_further[e] is not { } further)
                continue;
            var kernel = compiled.Events[e].Kernel;
            kernel.Run(_before.ColumnsFrom(start), state.Scalars, _outputs, count);
            _outputs[0].Values.AsSpan(0, count).CopyTo(further);
            kernel.Run(state.ColumnsFrom(start), state.Scalars, _outputs, count);
            for (int i = 0; i < count; i += T.Count)
            {
                T change = T.Load(ref firings, i) - T.Load(ref further[0], i);
                T.Store(change & T.Equal(change, change), ref further[0], i);
            }
        }
    }

    /// <summary>Corrects an event's rates times the span. What cannot happen still does not.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Apply(int reaction, ref double firings, int count)
    {
        if (_further[reaction] is not { } further)
            return;
        for (int i = 0; i < count; i += T.Count)
        {
            T plain = T.Load(ref firings, i);
            T corrected = Max(plain + T.Load(ref further[0], i), T.Of(0));
            T.Store(T.Select(T.Less(T.Of(0), plain), corrected, plain), ref firings, i);
        }
    }
}
