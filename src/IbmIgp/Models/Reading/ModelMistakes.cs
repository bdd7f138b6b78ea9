using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Collects what is wrong with a model, so that users see all of it at once.</summary>
internal sealed class ModelMistakes
{
    private const int MostShown = 50;
    private const int Context = 60;
    private readonly List<(SourcePosition Place, string Cause)> _found = [];
    private readonly HashSet<(SourcePosition Place, string Cause)> _seen = [];
    private readonly HashSet<SourcePosition> _placesShownOnce = [];

    /// <summary>How often a mistake was met. One that is met again, as for each class, is shown once.</summary>
    public int Count { get; private set; }

    /// <summary>Whether more would not be shown. Suggestions cost time, and are then skipped.</summary>
    private bool IsFull => _found.Count > MostShown;

    public void Add(SourcePosition place, string cause)
    {
        Count++;
        if (_seen.Add((place, cause)))
            _found.Add((place, cause));
    }

    /// <summary>For a mistake that many classes may have: only the first at its place is shown.</summary>
    public void AddOnce(SourcePosition place, string cause)
    {
        if (_placesShownOnce.Add(place))
            Add(place, cause);
        else
            Count++;
    }

    public string Suggest(string name, IEnumerable<string> known) =>
        IsFull ? "" : SpellingSuggestions.Suggest(name, known);

    public void ThrowIfAny()
    {
        if (Count == 0)
            return;
        var shown = _found
            .Take(MostShown)
            .OrderBy(mistake => !mistake.Place.Source.IsFile)
            .ThenBy(mistake => mistake.Place.Offset)
            .Select(Describe);
        throw new InputException([.. IsFull ? shown.Append($"… and {_found.Count - MostShown} more.") : shown]);
    }

    /// <summary>"file:line:column: cause", then the line with a caret under the fault.</summary>
    private static string Describe((SourcePosition Place, string Cause) mistake)
    {
        var (origin, offset) = mistake.Place;
        string cause = Printable(mistake.Cause.Length > 1000 ? mistake.Cause[..1000] + "…" : mistake.Cause);
        if (!origin.IsFile)
            return $"{Printable(origin.Name)}: {cause}";
        string text = origin.Text;
        offset = Math.Clamp(offset, 0, text.Length);
        int start = text.AsSpan(0, offset).LastIndexOf('\n') + 1;
        int lineBreak = text.IndexOf('\n', offset);
        int end = lineBreak >= 0 ? lineBreak : text.Length;
        int from = Math.Max(start, offset - Context);
        int to = Math.Min(end, offset + Context);
        string head = $"{origin.Name}:{text.AsSpan(0, start).Count('\n') + 1}:{offset - start + 1}: {cause}";
        return from == to ? head : $"{head}\n    {Printable(text[from..to])}\n    {new string(' ', offset - from)}^";
    }

    private static string Printable(string text) =>
        string.Concat(text.Select(letter => char.IsControl(letter) ? ' ' : letter));
}
