namespace IbmIgp.Habitats.Patches;

/// <summary>One column of a table of patches or links. It holds numbers, or else text.</summary>
internal sealed class PatchColumn(string heading, bool isText)
{
    private readonly Dictionary<string, int> _codes = [];
    private readonly List<double> _values = [];

    public string Heading => heading;

    public bool IsText => isText;

    /// <summary>For each row, its number, or the index of its text among <see cref="Texts"/>.</summary>
    public double[] Values { get; private set; } = [];

    /// <summary>The distinct texts, in the order in which they first come.</summary>
    public List<string> Texts { get; } = [];

    /// <summary>Why it cannot be used as numbers, with the file and the row; null if it can.</summary>
    public string? Problem { get; set; }

    public string TextIn(int row) => Texts[(int)Values[row]];

    /// <summary>The index of a text among <see cref="Texts"/>, or -1.</summary>
    public int CodeOf(string text) => _codes.GetValueOrDefault(KeyOf(text), -1);

    public void Add(double number) => _values.Add(number);

    public void Add(string text)
    {
        string key = KeyOf(text);
        if (_codes.TryAdd(key, Texts.Count))
            Texts.Add(text);
        _values.Add(_codes[key]);
    }

    public void Finish()
    {
        Values = [.. _values];
        _values.Clear();
        _values.TrimExcess();
    }

    /// <summary>A space that was pasted from a page may be a non-breaking one.</summary>
    private static string KeyOf(string text) => text.Replace('\u00A0', ' ');
}
