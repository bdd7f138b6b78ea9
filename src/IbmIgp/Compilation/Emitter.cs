using System.Collections.Concurrent;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.Intrinsics;
using IbmIgp.Expressions;

namespace IbmIgp.Compilation;

/// <summary>Compiled code. It works on the elements from start up to end, a whole number of vectors, and at least one.</summary>
internal delegate void KernelBody(ref byte inputs, ref byte outputs, ref double scalars, ref double constants, nint start, nint end);

/// <summary>
/// How a kernel finds its data. Lanes is 1, 2, 4 or 8. With a Stride, input i begins that many doubles after input i - 1, and
/// so do the outputs; with Stride 0, each is a <see cref="Column"/>. Abreast is how many vectors go through each operation
/// side by side, which gives the processor other work while a long chain of results is under way.
/// </summary>
internal readonly record struct Layout(int Lanes, int Stride, int Abreast = 1);

/// <summary>
/// Turns a tape into a loop of vector instructions, through the runtime's own compiler. One lane is done as a 128-bit vector
/// too, so that every width has the same arithmetic.
/// </summary>
internal sealed class Emitter
{
    private const int MostCached = 512;

    /// <summary>The runtime stops optimising a method with thousands of locals, so longer tapes reuse theirs.</summary>
    private const int LongTape = 400;

    private static readonly ConcurrentDictionary<(Layout, string), Lazy<KernelBody>> Cache = new();
    private static readonly ConcurrentDictionary<(Type, string), MethodInfo> Methods = new();
    private static int _compiled;

    private readonly Tape _tape;
    private readonly Layout _layout;
    private readonly ILGenerator _il;
    private readonly Type _helpers, _vector, _calls;
    private readonly LocalBuilder _offset;
    private readonly LocalBuilder?[,] _values;
    private readonly Dictionary<(bool IsOutput, int Slot), LocalBuilder> _columns = [];
    private int _copy;

    private Emitter(Tape tape, Layout layout, ILGenerator il)
    {
        (_tape, _layout, _il) = (tape, layout, il);
        (_helpers, _vector, _calls) = layout.Lanes switch
        {
            8 => (typeof(Vector512), typeof(Vector512<double>), typeof(WideCalls<Wide512, Vector512<double>>)),
            4 => (typeof(Vector256), typeof(Vector256<double>), typeof(WideCalls<Wide256, Vector256<double>>)),
            _ => (typeof(Vector128), typeof(Vector128<double>), typeof(WideCalls<Wide128, Vector128<double>>)),
        };
        _offset = il.DeclareLocal(typeof(nint));
        _values = new LocalBuilder?[tape.Steps.Length, layout.Abreast];
    }

    /// <summary>How many kernels this process has compiled.</summary>
    public static int Compiled => _compiled;

    public static KernelBody Compile(Tape tape, Layout layout)
    {
        if (Cache.Count > MostCached)
            Cache.Clear();
        return Cache.GetOrAdd((layout, tape.Shape), _ => new(() =>
        {
            Interlocked.Increment(ref _compiled);
            Type bytes = typeof(byte).MakeByRefType(), doubles = typeof(double).MakeByRefType();
            // A delegate bound to a first argument is called directly, with no shuffling of the others.
            var method = new DynamicMethod("Kernel", null, [typeof(object), bytes, bytes, doubles, doubles, typeof(nint), typeof(nint)], typeof(Emitter).Module, skipVisibility: true) { InitLocals = false };
            new Emitter(tape, layout, method.GetILGenerator()).EmitLoop();
            return method.CreateDelegate<KernelBody>(Cache);
        })).Value;
    }

    private void EmitLoop()
    {
        if (_layout.Stride == 0)
        {
            foreach (var step in _tape.Steps.Where(step => step.Source == Source.Input))
                FindColumn(isOutput: false, step.A);
            for (int slot = 0; slot < _tape.Outputs.Length; slot++)
                FindColumn(isOutput: true, slot);
        }
        bool once = _layout == new Layout(1, 1);
        if (once)
            Constant(0);
        else
            BytesOf(argument: 5);
        _il.Emit(OpCodes.Stloc, _offset);
        var top = _il.DefineLabel();
        _il.MarkLabel(top);
        EmitSteps();
        if (!once)
        {
            _il.Emit(OpCodes.Ldloc, _offset);
            Advance(_layout.Lanes * _layout.Abreast);
            _il.Emit(OpCodes.Dup);
            _il.Emit(OpCodes.Stloc, _offset);
            BytesOf(argument: 6);
            _il.Emit(OpCodes.Blt, top);
        }
        _il.Emit(OpCodes.Ret);
    }

    private void EmitSteps()
    {
        var steps = _tape.Steps;
        int[] lastUse = new int[steps.Length], uses = new int[steps.Length];
        for (int i = 0; i < steps.Length; i++)
        {
            foreach (int operand in Operands(steps[i]))
                (lastUse[operand], uses[operand]) = (i, uses[operand] + 1);
        }
        var outputs = _tape.Outputs.Index().ToLookup(output => output.Item, output => output.Index);
        bool isLong = steps.Length > LongTape;
        Stack<LocalBuilder> freeNumbers = [], freeMasks = [];
        for (int i = 0; i < steps.Length; i++)
        {
            // Constants and scalars are loaded where they are used, which costs nothing and saves a register. Tests are made
            // where they are used too, which keeps them in the mask registers.
            bool isKept = steps[i].Source is Source.Computed or Source.Input && (isLong || !IsMask(i) || (uses[i] > 1 && steps[i].Op >= Op.And));
            for (_copy = 0; _copy < _layout.Abreast; _copy++)
            {
                if (isKept)
                {
                    EmitValue(steps[i]);
                    _il.Emit(OpCodes.Stloc, _values[i, _copy] = Free(i).TryPop(out var spare) ? spare : _il.DeclareLocal(_vector));
                }
                foreach (int slot in outputs[i])
                    Store(slot, i);
                foreach (int operand in Operands(steps[i]).Distinct())
                {
                    if (isLong && lastUse[operand] == i && _values[operand, _copy] is { } done)
                        Free(operand).Push(done);
                }
            }
        }

        Stack<LocalBuilder> Free(int step) => IsMask(step) ? freeMasks : freeNumbers;
    }

    private static IEnumerable<int> Operands(Step step) => step.Source != Source.Computed ? [] : step.B < 0 ? [step.A] : step.C < 0 ? [step.A, step.B] : [step.A, step.B, step.C];

    private bool IsMask(int step) => _tape.Steps[step].Op is >= Op.Less and <= Op.Not;

    private void EmitValue(Step step)
    {
        if (step.Source == Source.Input)
        {
            Address(isOutput: false, step.A);
            _il.Emit(OpCodes.Ldobj, _layout.Lanes == 1 ? typeof(double) : _vector);
            if (_layout.Lanes == 1)
                Call("Create");
            return;
        }
        foreach (var (position, operand) in Operands(step).Index())
        {
            if (step.Op is Op.And or Op.Or or Op.Not || (step.Op == Op.If && position == 0))
                PushMask(operand);
            else
                PushNumber(operand);
        }
        string? instruction = step.Op switch
        {
            Op.Add or Op.Subtract or Op.Multiply or Op.Divide or Op.Negate or Op.Sqrt or Op.Abs or Op.Floor or Op.Min or Op.Max => step.Op.ToString(),
            Op.Less => "LessThan",
            Op.LessOrEqual => "LessThanOrEqual",
            Op.Greater => "GreaterThan",
            Op.GreaterOrEqual => "GreaterThanOrEqual",
            Op.Equal or Op.NotEqual => "Equals",
            Op.And => "BitwiseAnd",
            Op.Or => "BitwiseOr",
            Op.Not => "OnesComplement",
            Op.If => "ConditionalSelect",
            _ => null,
        };
        if (instruction is null)
            _il.Emit(OpCodes.Call, _calls.GetMethod(step.Op.ToString())!);
        else
            Call(instruction);
        if (step.Op == Op.NotEqual)
            Call("OnesComplement");
    }

    private void Push(int index)
    {
        var step = _tape.Steps[index];
        if (_values[index, _copy] is { } local)
            _il.Emit(OpCodes.Ldloc, local);
        else if (step.Source == Source.Computed)
            EmitValue(step);
        else
        {
            _il.Emit(OpCodes.Ldarg_S, (byte)(step.Source == Source.Scalar ? 3 : 4));
            Advance(step.A);
            _il.Emit(OpCodes.Ldind_R8);
            Call("Create");
        }
    }

    private void PushNumber(int index)
    {
        Push(index);
        if (!IsMask(index))
            return;
        Broadcast(1);
        Broadcast(0);
        Call("ConditionalSelect");
    }

    private void PushMask(int index)
    {
        Push(index);
        if (IsMask(index))
            return;
        Broadcast(0);
        Call("Equals");
        Call("OnesComplement");
    }

    private void Store(int slot, int step)
    {
        Address(isOutput: true, slot);
        PushNumber(step);
        if (_layout.Lanes == 1)
            Call("ToScalar");
        _il.Emit(OpCodes.Stobj, _layout.Lanes == 1 ? typeof(double) : _vector);
    }

    private void FindColumn(bool isOutput, int slot)
    {
        _il.Emit(isOutput ? OpCodes.Ldarg_2 : OpCodes.Ldarg_1);
        _il.Emit(OpCodes.Ldc_I4, slot);
        _il.Emit(OpCodes.Call, typeof(Column).GetMethod(nameof(Column.First))!);
        _il.Emit(OpCodes.Stloc, _columns[(isOutput, slot)] = _il.DeclareLocal(typeof(double).MakeByRefType()));
    }

    private void Address(bool isOutput, int slot)
    {
        if (_layout.Stride == 0)
            _il.Emit(OpCodes.Ldloc, _columns[(isOutput, slot)]);
        else
            _il.Emit(isOutput ? OpCodes.Ldarg_2 : OpCodes.Ldarg_1);
        _il.Emit(OpCodes.Ldloc, _offset);
        _il.Emit(OpCodes.Add);
        Advance(slot * _layout.Stride + _copy * _layout.Lanes);
    }

    private void Advance(int doubles)
    {
        Constant(doubles * sizeof(double));
        _il.Emit(OpCodes.Add);
    }

    private void BytesOf(byte argument)
    {
        _il.Emit(OpCodes.Ldarg_S, argument);
        Constant(sizeof(double));
        _il.Emit(OpCodes.Mul);
    }

    private void Constant(int value)
    {
        _il.Emit(OpCodes.Ldc_I4, value);
        _il.Emit(OpCodes.Conv_I);
    }

    private void Broadcast(double value)
    {
        _il.Emit(OpCodes.Ldc_R8, value);
        Call("Create");
    }

    /// <summary>Calls the overload whose arguments are all vectors of doubles; for Create, the one that takes a double.</summary>
    private void Call(string name) => _il.Emit(OpCodes.Call, Methods.GetOrAdd((_helpers, name), _ => name == "Create"
        ? _helpers.GetMethod(name, [typeof(double)])!
        : _helpers.GetMember(name, BindingFlags.Public | BindingFlags.Static).OfType<MethodInfo>()
            .Select(method => method.IsGenericMethodDefinition ? method.MakeGenericMethod(typeof(double)) : method)
            .First(method => Array.TrueForAll(method.GetParameters(), parameter => parameter.ParameterType == _vector))));
}
