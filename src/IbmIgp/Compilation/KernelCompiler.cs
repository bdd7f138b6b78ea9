using System.Collections.Concurrent;
using System.Reflection.Emit;

namespace IbmIgp.Compilation;

/// <summary>
/// Compiled code. It works on the elements from start up to end, a whole number of vectors, and at least one.
/// </summary>
internal delegate void KernelBody(
    ref byte inputs,
    ref byte outputs,
    ref double scalars,
    ref double constants,
    nint start,
    nint end
);

/// <summary>How a kernel finds its data.</summary>
/// <param name="Lanes">1, 2, 4 or 8.</param>
/// <param name="Stride">
/// The doubles from the start of one input or output to the next. With 0, each is a <see cref="KernelColumn"/>.
/// </param>
/// <param name="InterleavedVectors">
/// How many vectors go through each operation side by side, which gives the processor other work while a long chain of
/// results is under way.
/// </param>
internal readonly record struct KernelLayout(int Lanes, int Stride, int InterleavedVectors = 1);

/// <summary>
/// Turns tapes into machine code, through the runtime's own compiler, and keeps it for tapes of the same shape.
/// </summary>
internal static class KernelCompiler
{
    private const int MostCached = 512;

    private static readonly ConcurrentDictionary<(KernelLayout, string), Lazy<KernelBody>> Cache = new();
    private static int _compiled;

    /// <summary>How many kernels this process has compiled.</summary>
    public static int Compiled => _compiled;

    public static KernelBody Compile(ExpressionTape tape, KernelLayout layout)
    {
        if (Cache.Count > MostCached)
            Cache.Clear();
        return Cache.GetOrAdd((layout, tape.Shape), _ => new(() => Emit(tape, layout))).Value;
    }

    private static KernelBody Emit(ExpressionTape tape, KernelLayout layout)
    {
        Interlocked.Increment(ref _compiled);
        var segments = new TapeSegments(tape);
        // A lone segment goes into the loop itself.
        var segmentMethods = new DynamicMethod[segments.Count == 1 ? 0 : segments.Count];
        for (int segment = 0; segment < segmentMethods.Length; segment++)
        {
            segmentMethods[segment] = NewMethod();
            new KernelEmitter(tape, segments, layout, segmentMethods[segment].GetILGenerator()).EmitSegment(segment);
        }
        var loop = NewMethod();
        new KernelEmitter(tape, segments, layout, loop.GetILGenerator()).EmitLoop(segmentMethods);
        return loop.CreateDelegate<KernelBody>(Cache);
    }

    private static DynamicMethod NewMethod()
    {
        Type bytes = typeof(byte).MakeByRefType();
        Type doubles = typeof(double).MakeByRefType();
        // A delegate bound to a first argument is called directly, with no shuffling of the others.
        Type[] parameters = [typeof(object), bytes, bytes, doubles, doubles, typeof(nint), typeof(nint)];
        var module = typeof(KernelCompiler).Module;
        return new DynamicMethod("Kernel", null, parameters, module, skipVisibility: true) { InitLocals = false };
    }
}
