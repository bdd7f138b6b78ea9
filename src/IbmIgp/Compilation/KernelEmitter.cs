using System.Collections.Concurrent;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.Intrinsics;
using IbmIgp.Expressions;

namespace IbmIgp.Compilation;

/// <summary>
/// Writes one method of a kernel in vector instructions. One lane is done as a 128-bit vector too, so that every width
/// has the same arithmetic.
/// </summary>
internal sealed class KernelEmitter
{
    private const int WidestVector = 64;

    private static readonly ConcurrentDictionary<(Type, string), MethodInfo> Methods = new();

    private readonly ExpressionTape _tape;
    private readonly TapeSegments _segments;
    private readonly KernelLayout _layout;
    private readonly ILGenerator _il;
    private readonly Type _vectorMethods,
        _vector,
        _functions;
    private readonly LocalBuilder _offset;
    private readonly Dictionary<(int Step, int Copy), LocalBuilder> _values = [];
    private readonly Dictionary<(bool IsOutput, int Slot), LocalBuilder> _columns = [];
    private int _copy;

    public KernelEmitter(ExpressionTape tape, TapeSegments segments, KernelLayout layout, ILGenerator il)
    {
        _tape = tape;
        _segments = segments;
        _layout = layout;
        _il = il;
        (_vectorMethods, _vector, _functions) = layout.Lanes switch
        {
            8 => (
                typeof(Vector512),
                typeof(Vector512<double>),
                typeof(SimdKernelFunctions<SimdVector512, Vector512<double>>)
            ),
            4 => (
                typeof(Vector256),
                typeof(Vector256<double>),
                typeof(SimdKernelFunctions<SimdVector256, Vector256<double>>)
            ),
            _ => (
                typeof(Vector128),
                typeof(Vector128<double>),
                typeof(SimdKernelFunctions<SimdVector128, Vector128<double>>)
            ),
        };
        _offset = il.DeclareLocal(typeof(nint));
    }

    /// <summary>
    /// The method that is a <see cref="KernelBody"/>. It calls the segments' methods, or if there are none, holds the
    /// one segment itself.
    /// </summary>
    public void EmitLoop(DynamicMethod[] segments)
    {
        var scratch = _il.DeclareLocal(typeof(nint));
        if (segments.Length == 0)
            FindColumns(0);
        else
            AllocateScratch(scratch);
        bool once = _layout == new KernelLayout(1, 1);
        if (once)
            Constant(0);
        else
            BytesOf(argument: 5);
        _il.Emit(OpCodes.Stloc, _offset);
        var top = _il.DefineLabel();
        _il.MarkLabel(top);
        if (segments.Length == 0)
            EmitSteps(0);
        foreach (var segment in segments)
        {
            for (byte argument = 0; argument < 5; argument++)
                _il.Emit(OpCodes.Ldarg_S, argument);
            _il.Emit(OpCodes.Ldloc, _offset);
            _il.Emit(OpCodes.Ldloc, scratch);
            _il.Emit(OpCodes.Call, segment);
        }
        if (!once)
        {
            _il.Emit(OpCodes.Ldloc, _offset);
            Advance(_layout.Lanes * _layout.InterleavedVectors);
            _il.Emit(OpCodes.Dup);
            _il.Emit(OpCodes.Stloc, _offset);
            BytesOf(argument: 6);
            _il.Emit(OpCodes.Blt, top);
        }
        _il.Emit(OpCodes.Ret);
    }

    /// <summary>A segment's method. Its last two arguments are the offset in bytes and the scratch memory.</summary>
    public void EmitSegment(int segment)
    {
        FindColumns(segment);
        _il.Emit(OpCodes.Ldarg_S, (byte)5);
        _il.Emit(OpCodes.Stloc, _offset);
        EmitSteps(segment);
        _il.Emit(OpCodes.Ret);
    }

    private void EmitSteps(int segment)
    {
        foreach (int i in _segments.StepsOf(segment))
        {
            // Constants and scalars are loaded where they are used, which costs nothing and saves a register. Tests are
            // made where they are used too, which keeps them in the mask registers.
            var step = _tape.Steps[i];
            bool isHandedOver = _segments.SlotOf[i] >= 0;
            bool isKept =
                step.Source is TapeValueSource.Computed or TapeValueSource.Input
                && (isHandedOver || !IsMask(i) || (_segments.Uses[i] > 1 && step.Op >= ExprOp.And));
            for (_copy = 0; _copy < _layout.InterleavedVectors; _copy++)
            {
                if (isKept)
                {
                    EmitValue(step);
                    var local = _il.DeclareLocal(_vector);
                    _values[(i, _copy)] = local;
                    _il.Emit(OpCodes.Stloc, local);
                }
                if (isHandedOver)
                {
                    ScratchAddress(i);
                    Push(i);
                    _il.Emit(OpCodes.Stobj, _vector);
                }
                foreach (int slot in _tape.SlotsOf[i])
                    Store(slot, i);
            }
        }
    }

    private bool IsMask(int step) => _tape.Steps[step].Op is >= ExprOp.Less and <= ExprOp.Not;

    private void EmitValue(TapeInstruction step)
    {
        if (step.Source == TapeValueSource.Input)
        {
            Address(isOutput: false, step.A);
            _il.Emit(OpCodes.Ldobj, _layout.Lanes == 1 ? typeof(double) : _vector);
            if (_layout.Lanes == 1)
                Call("Create");
            return;
        }
        foreach (var (position, operand) in step.Operands.Index())
        {
            if (step.Op is ExprOp.And or ExprOp.Or or ExprOp.Not || (step.Op == ExprOp.If && position == 0))
                PushMask(operand);
            else
                PushNumber(operand);
        }
        string? instruction = step.Op switch
        {
            ExprOp.Add
            or ExprOp.Subtract
            or ExprOp.Multiply
            or ExprOp.Divide
            or ExprOp.Negate
            or ExprOp.Sqrt
            or ExprOp.Abs
            or ExprOp.Floor
            or ExprOp.Min
            or ExprOp.Max => step.Op.ToString(),
            ExprOp.Less => "LessThan",
            ExprOp.LessOrEqual => "LessThanOrEqual",
            ExprOp.Greater => "GreaterThan",
            ExprOp.GreaterOrEqual => "GreaterThanOrEqual",
            ExprOp.Equal or ExprOp.NotEqual => "Equals",
            ExprOp.And => "BitwiseAnd",
            ExprOp.Or => "BitwiseOr",
            ExprOp.Not => "OnesComplement",
            ExprOp.If => "ConditionalSelect",
            _ => null,
        };
        if (instruction is null)
            _il.Emit(OpCodes.Call, _functions.GetMethod(step.Op.ToString())!);
        else
            Call(instruction);
        if (step.Op == ExprOp.NotEqual)
            Call("OnesComplement");
    }

    private void Push(int index)
    {
        var step = _tape.Steps[index];
        if (_values.TryGetValue((index, _copy), out var local))
            _il.Emit(OpCodes.Ldloc, local);
        else if (_segments.SlotOf[index] >= 0)
        {
            ScratchAddress(index);
            _il.Emit(OpCodes.Ldobj, _vector);
        }
        else if (step.Source is TapeValueSource.Computed or TapeValueSource.Input)
            EmitValue(step);
        else
        {
            _il.Emit(OpCodes.Ldarg_S, (byte)(step.Source == TapeValueSource.Scalar ? 3 : 4));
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

    /// <summary>The doubles that lie before a slot. Each holds a whole vector for each copy.</summary>
    private int ScratchBefore(int slot, int copy) =>
        (slot * _layout.InterleavedVectors + copy) * Math.Max(_layout.Lanes, 2);

    private void AllocateScratch(LocalBuilder scratch)
    {
        Constant(ScratchBefore(_segments.Slots, 0) * sizeof(double) + WidestVector);
        _il.Emit(OpCodes.Localloc);
        Constant(WidestVector - 1);
        _il.Emit(OpCodes.Add);
        Constant(-WidestVector);
        _il.Emit(OpCodes.And);
        _il.Emit(OpCodes.Stloc, scratch);
    }

    private void ScratchAddress(int step)
    {
        _il.Emit(OpCodes.Ldarg_S, (byte)6);
        Advance(ScratchBefore(_segments.SlotOf[step], _copy));
    }

    private void FindColumns(int segment)
    {
        if (_layout.Stride != 0)
            return;
        var steps = _segments.StepsOf(segment);
        var used = steps.Union(steps.SelectMany(i => _tape.Steps[i].Operands));
        foreach (int input in used.Where(i => _tape.Steps[i].Source == TapeValueSource.Input))
            FindColumn(isOutput: false, _tape.Steps[input].A);
        foreach (int slot in steps.SelectMany(i => _tape.SlotsOf[i]))
            FindColumn(isOutput: true, slot);
    }

    private void FindColumn(bool isOutput, int slot)
    {
        _il.Emit(isOutput ? OpCodes.Ldarg_2 : OpCodes.Ldarg_1);
        _il.Emit(OpCodes.Ldc_I4, slot);
        _il.Emit(OpCodes.Call, typeof(KernelColumn).GetMethod(nameof(KernelColumn.First))!);
        var local = _il.DeclareLocal(typeof(double).MakeByRefType());
        _columns[(isOutput, slot)] = local;
        _il.Emit(OpCodes.Stloc, local);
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

    private void Call(string name) =>
        _il.Emit(OpCodes.Call, Methods.GetOrAdd((_vectorMethods, name), _ => FindOverload(name)));

    /// <summary>The one whose arguments are all vectors of doubles; for Create, the one that takes a double.</summary>
    private MethodInfo FindOverload(string name)
    {
        if (name == "Create")
            return _vectorMethods.GetMethod(name, [typeof(double)])!;
        return _vectorMethods
            .GetMember(name, BindingFlags.Public | BindingFlags.Static)
            .OfType<MethodInfo>()
            .Select(method => method.IsGenericMethodDefinition ? method.MakeGenericMethod(typeof(double)) : method)
            .First(method => Array.TrueForAll(method.GetParameters(), parameter => parameter.ParameterType == _vector));
    }
}
