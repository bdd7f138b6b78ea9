using System.Collections.Concurrent;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace IbmIgp.Compilation;

/// <summary>A value in code that is being written. It is computed anew at each use, unless it has been kept.</summary>
/// <param name="Type">Its type.</param>
/// <param name="Push">Writes the code for one of the vectors that go side by side.</param>
internal record EmittedValue(Type Type, Action<int> Push);

/// <summary>A value that is kept, in a local for each of the vectors that go side by side.</summary>
internal sealed record EmittedVariable(LocalBuilder[] Locals, Action<int> Push)
    : EmittedValue(Locals[0].LocalType, Push);

/// <summary>Compiled code on rows of 32-bit numbers. Both addresses are of pinned memory.</summary>
internal delegate void SingleKernelBody(nint rows, nint constants, nint activeBytes);

/// <summary>
/// Writes a <see cref="SingleKernelBody"/> in vector instructions. Every operation gives the same bits at every width.
/// </summary>
internal sealed class SingleVectorEmitter
{
    /// <summary>The lanes of the widest vector. A constant is stored this many times over.</summary>
    public const int MostLanes = 16;

    private static readonly ConcurrentDictionary<(Type, string, Type), MethodInfo> Methods = new();

    private readonly DynamicMethod _method;
    private readonly ILGenerator _il;
    private readonly int _lanes;
    private readonly int _abreast;
    private readonly int _rowBytes;
    private readonly Type _operations;
    private readonly Type _singles;
    private readonly LocalBuilder _group;
    private readonly LocalBuilder _turnBytes;

    /// <param name="lanes">4, 8 or 16.</param>
    /// <param name="abreast">How many vectors go through each operation side by side.</param>
    /// <param name="rowLength">The numbers in a row, a multiple of both together.</param>
    public SingleVectorEmitter(int lanes, int abreast, int rowLength)
    {
        _lanes = lanes;
        _abreast = abreast;
        _rowBytes = rowLength * sizeof(float);
        (_operations, _singles) = lanes switch
        {
            16 => (typeof(Vector512), typeof(Vector512<float>)),
            8 => (typeof(Vector256), typeof(Vector256<float>)),
            _ => (typeof(Vector128), typeof(Vector128<float>)),
        };
        Type[] parameters = [typeof(object), typeof(nint), typeof(nint), typeof(nint)];
        var module = typeof(SingleVectorEmitter).Module;
        _method = new("SingleKernel", null, parameters, module, skipVisibility: true) { InitLocals = false };
        _il = _method.GetILGenerator();
        _group = _il.DeclareLocal(typeof(nint));
        _turnBytes = _il.DeclareLocal(typeof(nint));
    }

    public SingleKernelBody Finish()
    {
        _il.Emit(OpCodes.Ret);
        return _method.CreateDelegate<SingleKernelBody>(Methods);
    }

    /// <summary>A loop over the active lanes. Rows are read and written within it.</summary>
    public void ForEachVector(Action body)
    {
        _il.Emit(OpCodes.Ldarg_1);
        Loop(_group, _lanes * _abreast * sizeof(float), body, PushEnd);

        void PushEnd()
        {
            _il.Emit(OpCodes.Ldarg_1);
            _il.Emit(OpCodes.Ldarg_3);
            _il.Emit(OpCodes.Add);
        }
    }

    /// <summary>A loop in which a row that goes by turns is one further on at each turn.</summary>
    public void Repeat(int turns, Action body)
    {
        PushBytes(0);
        Loop(_turnBytes, _rowBytes, body, () => PushBytes(turns * _rowBytes));
    }

    public EmittedValue Load(int row, bool byTurns = false) => new(_singles, copy =>
        {
            PushAddress(row, byTurns, copy);
            _il.Emit(OpCodes.Ldobj, _singles);
        });

    public void Store(int row, EmittedValue value, bool byTurns = false)
    {
        for (int copy = 0; copy < _abreast; copy++)
        {
            PushAddress(row, byTurns, copy);
            value.Push(copy);
            _il.Emit(OpCodes.Stobj, value.Type);
        }
    }

    /// <summary>One of the constants that are data.</summary>
    public EmittedValue Constant(int index) => new(_singles, _ =>
        {
            _il.Emit(OpCodes.Ldarg_2);
            PushBytes(index * MostLanes * sizeof(float));
            _il.Emit(OpCodes.Add);
            _il.Emit(OpCodes.Ldobj, _singles);
        });

    /// <summary>A number that is part of the code.</summary>
    public EmittedValue Number(float value) =>
        Call("Create", new EmittedValue(typeof(float), _ => _il.Emit(OpCodes.Ldc_R4, value)));

    public EmittedValue Whole(int value) =>
        Call("Create", new EmittedValue(typeof(int), _ => _il.Emit(OpCodes.Ldc_I4, value)));

    public EmittedValue Bits(ulong value) =>
        Call("Create", new EmittedValue(typeof(ulong), _ => _il.Emit(OpCodes.Ldc_I8, (long)value)));

    public EmittedVariable Keep(EmittedValue value)
    {
        LocalBuilder[] locals = [.. Enumerable.Range(0, _abreast).Select(_ => _il.DeclareLocal(value.Type))];
        var variable = new EmittedVariable(locals, copy => _il.Emit(OpCodes.Ldloc, locals[copy]));
        Assign(variable, value);
        return variable;
    }

    public void Assign(EmittedVariable variable, EmittedValue value)
    {
        for (int copy = 0; copy < _abreast; copy++)
        {
            value.Push(copy);
            _il.Emit(OpCodes.Stloc, variable.Locals[copy]);
        }
    }

    /// <summary>One of the methods of <see cref="Vector128"/> and its wider kin.</summary>
    public EmittedValue Call(string name, params EmittedValue[] arguments) => Call(_operations, name, arguments);

    public EmittedValue Shift(string name, EmittedValue value, int bits) =>
        Call(name, value, new(typeof(int), _ => _il.Emit(OpCodes.Ldc_I4, bits)));

    /// <summary>For a value that is kept, as unsigned whole numbers.</summary>
    public EmittedValue RotateLeft(EmittedValue value, int bits)
    {
        if (_lanes == 16 && Avx512F.IsSupported)
            return Call(typeof(Avx512F), "RotateLeft", [value, Immediate((byte)bits)]);
        int size = value.Type.GenericTypeArguments[0] == typeof(ulong) ? 64 : 32;
        return Call("BitwiseOr", Shift("ShiftLeft", value, bits), Shift("ShiftRightLogical", value, size - bits));
    }

    /// <summary>Gives a way to choose the first of two values if a sign bit is set, and else the second.</summary>
    public Func<EmittedValue, EmittedValue, EmittedValue> IfNegative(EmittedValue test)
    {
        if (_lanes == 8 && Avx.IsSupported)
            return (then, otherwise) => Call(typeof(Avx), "BlendVariable", [otherwise, then, test]);
        var isNegative = Keep(Call("AsSingle", Shift("ShiftRightArithmetic", Call("AsInt32", test), 31)));
        return (then, otherwise) => Call("ConditionalSelect", isNegative, then, otherwise);
    }

    public EmittedValue Xor(EmittedValue a, EmittedValue b, EmittedValue c) =>
        _lanes == 16 && Avx512F.IsSupported
            ? Call(typeof(Avx512F), "TernaryLogic", [a, b, c, Immediate(0x96)])
            : Call("Xor", a, Call("Xor", b, c));

    private EmittedValue Immediate(byte value) => new(typeof(byte), _ => _il.Emit(OpCodes.Ldc_I4, (int)value));

    private EmittedValue Call(Type owner, string name, EmittedValue[] arguments)
    {
        var method = Methods.GetOrAdd((owner, name, arguments[0].Type), _ => FindOverload(owner, name, arguments));
        return new(method.ReturnType, copy =>
        {
            foreach (var argument in arguments)
                argument.Push(copy);
            _il.Emit(OpCodes.Call, method);
        });
    }

    private static MethodInfo FindOverload(Type owner, string name, EmittedValue[] arguments)
    {
        Type[] types = Array.ConvertAll(arguments, argument => argument.Type);
        Type element = types[0].IsGenericType ? types[0].GenericTypeArguments[0] : types[0];
        return owner
            .GetMember(name, BindingFlags.Public | BindingFlags.Static)
            .OfType<MethodInfo>()
            .Select(method => method.IsGenericMethodDefinition ? method.MakeGenericMethod(element) : method)
            .First(method => method.GetParameters().Select(parameter => parameter.ParameterType).SequenceEqual(types));
    }

    /// <summary>The counter's first value is on the stack.</summary>
    private void Loop(LocalBuilder counter, int stride, Action body, Action pushEnd)
    {
        _il.Emit(OpCodes.Stloc, counter);
        var top = _il.DefineLabel();
        _il.MarkLabel(top);
        body();
        _il.Emit(OpCodes.Ldloc, counter);
        PushBytes(stride);
        _il.Emit(OpCodes.Add);
        _il.Emit(OpCodes.Stloc, counter);
        _il.Emit(OpCodes.Ldloc, counter);
        pushEnd();
        _il.Emit(OpCodes.Blt_Un, top);
    }

    private void PushAddress(int row, bool byTurns, int copy)
    {
        _il.Emit(OpCodes.Ldloc, _group);
        if (byTurns)
        {
            _il.Emit(OpCodes.Ldloc, _turnBytes);
            _il.Emit(OpCodes.Add);
        }
        PushBytes(row * _rowBytes + copy * _lanes * sizeof(float));
        _il.Emit(OpCodes.Add);
    }

    private void PushBytes(int bytes)
    {
        _il.Emit(OpCodes.Ldc_I4, bytes);
        _il.Emit(OpCodes.Conv_I);
    }
}
