using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// What a formula reads from one cell, in the order of its inputs. Smoothed signals always come as ranges, and
/// a signal that has a value in each patch never does; it is given by where its values begin.
/// </summary>
internal sealed record CellFormulaInputs(int[] Species, double[][] Fields, int[] Local, int[] Near, int[] Smoothed)
{
    /// <summary>
    /// A bit for each species. Shifts wrap round, so species 64 apart share a bit: a clear bit proves that a species is
    /// not read, and a set one may only be used to do work that is harmless if it is not.
    /// </summary>
    public ulong SpeciesMask { get; } = Species.Aggregate(0UL, (mask, species) => mask | 1UL << species);

    public bool IsEmpty { get; } = Species.Length + Fields.Length + Local.Length + Near.Length + Smoothed.Length == 0;

    public bool HasLocalOrNear { get; } = Local.Length + Near.Length > 0;
}

/// <summary>
/// Expressions of a cell, and perhaps of the cell beyond a face, compiled. Their inputs are the side, the environment,
/// and the values of each cell. In a formula over ranges, the environment and the counts each have a low and a high
/// end.
/// </summary>
internal sealed class CellFormula
{
    private readonly List<string> _inputs;
    private readonly IReadOnlyList<Expr> _outputs;

    public CellFormula(CellSymbols symbols, IReadOnlyList<Expr> outputs, bool overRanges)
    {
        var used = Expr.Nodes(outputs).Select(node => node.Name).ToHashSet();
        _outputs = outputs;
        _inputs = [CellSymbols.Side, .. symbols.TimeAndNoises.SelectMany(name => Ends(name, overRanges))];
        Own = Read(name => name);
        Neighbour = Read(CellSymbols.InNeighbour);

        CellFormulaInputs Read(Func<string, string> mark)
        {
            int[] species = Find(symbols.Model.Populations.Count, s =>
                Ends(mark(symbols.Model.PopulationNames[s]), overRanges)
            );
            int[] fields = Find(symbols.Fields.Count, f => [mark(CellSymbols.FieldName(f))]);
            int[] local = Find(symbols.Model.Signals.Count, i => [mark(CellSymbols.LocalSignalName(i))]);
            int[] near = Find(symbols.Near.Count, i => Ends(mark(symbols.Near[i].Name), overRanges));
            int[] smoothed = Find(symbols.Smoothed.Count, q => Ends(mark(CellSymbols.SmoothedName(q)), ranged: true));
            int[] offsets = Array.ConvertAll(local, i => symbols.Model.SignalIndex(i, 0));
            return new(species, Array.ConvertAll(fields, f => symbols.Fields[f]), offsets, near, smoothed);
        }

        int[] Find(int count, Func<int, string[]> names)
        {
            int[] found = [.. Enumerable.Range(0, count).Where(index => names(index).Any(used.Contains))];
            _inputs.AddRange(found.SelectMany(names));
            return found;
        }
    }

    public CellFormulaInputs Own { get; }
    public CellFormulaInputs Neighbour { get; }

    /// <summary>Compiled when first needed, since many runs never ask for some formulas.</summary>
    public ScalarKernel Scalar
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => field ??= new(_inputs, _outputs);
    }

    /// <summary>The same, for all the directions of a cell at once.</summary>
    public FixedLengthRowKernel ByDirection =>
        field ??= new(
            _inputs,
            _outputs,
            GridNeighbours.Directions,
            Math.Min(SimdWidth.Widest, GridNeighbours.Directions)
        );

    private static string[] Ends(string name, bool ranged) =>
        ranged ? [CellSymbols.Low(name), CellSymbols.High(name)] : [name];
}
