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

/// <summary>
/// How a kernel finds its data. Lanes is 1, 2, 4 or 8. With a Stride, input i begins that many doubles after input i -
/// 1, and so do the outputs; with Stride 0, each is a <see cref="KernelColumn"/>. Abreast is how many vectors go
/// through each operation side by side, which gives the processor other work while a long chain of results is under
/// way.
/// </summary>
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
        return Cache
            .GetOrAdd((layout, tape.Shape), _ => new(() =>
                {
                    Interlocked.Increment(ref _compiled);
                    var pieces = new TapeSegments(tape);
                    var whole = Method(emitter =>
                        emitter.EmitLoop(
                            pieces.Count == 1
                                ? []
                                :
                                [
                                    .. Enumerable
                                        .Range(0, pieces.Count)
                                        .Select(piece => Method(part => part.EmitSegment(piece))),
                                ]
                        )
                    );
                    return whole.CreateDelegate<KernelBody>(Cache);

                    DynamicMethod Method(Action<KernelEmitter> emit)
                    {
                        Type bytes = typeof(byte).MakeByRefType();
                        Type doubles = typeof(double).MakeByRefType();
                        // A delegate bound to a first argument is called directly, with no shuffling of the others.
                        var method = new DynamicMethod(
                            "Kernel",
                            null,
                            [typeof(object), bytes, bytes, doubles, doubles, typeof(nint), typeof(nint)],
                            typeof(KernelCompiler).Module,
                            skipVisibility: true
                        )
                        {
                            InitLocals = false,
                        };
                        emit(new(tape, pieces, layout, method.GetILGenerator()));
                        return method;
                    }
                }))
            .Value;
    }
}
