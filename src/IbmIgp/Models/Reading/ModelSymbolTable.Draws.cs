using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

// A drawn parameter stays a name, and so a signal, in whatever may vary in time. Elsewhere it becomes a number.
internal sealed partial class ModelSymbolTable
{
    private readonly Dictionary<string, DrawnParts> _partsByDrawnName = [];
    private readonly HashSet<string> _substituting = [];
    private DrawnParts _part = DrawnParts.Engine;

    /// <summary>Each drawn parameter, with its value in a replicate's own model; otherwise null.</summary>
    public Dictionary<string, double?> Drawn { get; init; } = [];

    /// <summary>How often a drawn parameter has been read as a number.</summary>
    public int DrawnNumbersRead { get; private set; }

    public DrawnParts PartsUsingDraws => Drawn.Keys.Aggregate(DrawnParts.None, (all, name) => all | PartsUsing(name));

    /// <summary>The parts that have read a drawn parameter as a number.</summary>
    public DrawnParts PartsUsing(string drawn) =>
        _partsByDrawnName.GetValueOrDefault(drawn)
        | (StructuralParameters.Contains(drawn) ? DrawnParts.Engine : DrawnParts.None);

    /// <summary>Reads a part that may differ between replicates which share an engine.</summary>
    public T AsPart<T>(DrawnParts part, Func<T> read)
    {
        var before = _part;
        _part = part;
        var result = read();
        _part = before;
        return result;
    }

    private Expr? WithDrawnNumbers(Expr? expr, DrawnParts part)
    {
        return Drawn.Count == 0 ? expr : expr?.Substitute(NumberIfDrawn);

        Expr? NumberIfDrawn(string name)
        {
            if (!Drawn.ContainsKey(name))
                return null;
            if (_substituting.Contains(name))
                return Mistake(_declared[name].Entry.Position, $"'{name}' is defined in terms of itself.") ?? Expr.One;
            DrawnNumbersRead++;
            _partsByDrawnName[name] = _partsByDrawnName.GetValueOrDefault(name) | part;
            _substituting.Add(name);
            var number = WithDrawnNumbers(ResolveDefinition(name, _nobody), part);
            _substituting.Remove(name);
            return number;
        }
    }
}
