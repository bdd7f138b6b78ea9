using IbmIgp.Expressions;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Collects the values of one pulse, and checks those that are constant.</summary>
internal sealed class PulseValueList(
    ModelSymbolTable scope,
    IReadOnlyDictionary<string, PulseInput> inputs,
    bool hasSites
)
{
    public const string NoSitesText = "A pulse can read 'empty' only in a model whose [events] use it.";

    private readonly List<PulseValue> _values = [];

    public IReadOnlyList<PulseValue> All => _values;

    /// <summary>A value as the file has it, for showing.</summary>
    public static string AsWritten(TomlNode node) =>
        node switch
        {
            TomlTextNode text => text.Value.Trim(),
            TomlNumberNode number => NumberText.Exact(number.Value),
            _ => "",
        };

    /// <summary>A test of place or a list of patches, to follow "where".</summary>
    public static string PlacesAsWritten(TomlNode node) =>
        node is TomlArrayNode names
            ? $"the patch is {string.Join(" or ", names.Items.Select(AsWritten))}"
            : AsWritten(node);

    /// <summary>A clause of a message, made into the start of a sentence.</summary>
    public static string Capitalised(string text) => char.ToUpperInvariant(text[0]) + text[1..];

    public PulseValue Add(PulseValueKind kind, Expr expr, string what, SourcePosition place)
    {
        var known = scope.SubstituteFreeParameters(expr);
        var value = new PulseValue(_values.Count, kind, known, what)
        {
            Symbolic = expr,
            ReadsState = known
                .Names()
                .Any(name => IsDensity(name) || ReservedNames.IsTotal(name) || NearMean.IsName(name)),
        };
        if (value.Constant is double.NaN)
        {
            string found = NumberText.Short(known.Value, 13);
            scope.Mistakes.AddOnce(place, $"{Capitalised(what)} must be {value.Range}, not {found}.");
        }
        if (!hasSites && known.Uses(ReservedNames.Empty))
            scope.Mistakes.AddOnce(place, NoSitesText);
        _values.Add(value);
        return value;
    }

    public bool IsDensity(string name) =>
        inputs.TryGetValue(name, out var input) && input.Kind is PulseInputKind.Density or PulseInputKind.Empty;
}
