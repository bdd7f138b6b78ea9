namespace IbmIgp.Text;

/// <summary>
/// The marks that a file uses for decimals beyond doubt. They settle whether its 1.200 is over a thousand.
/// </summary>
internal sealed class DecimalMarkDetector(char separator)
{
    private bool _point;
    private bool _comma;

    /// <summary>Takes note of a field that holds a number.</summary>
    public void Observe(string field)
    {
        if (CsvField.MayBeThousands(field))
            return;
        _point |= field.Contains('.');
        _comma |= field.Contains(',');
    }

    /// <summary>Whether the field may hold thousands, and other numbers use the other mark for decimals.</summary>
    public bool Contradicts(string field) => CsvField.MayBeThousands(field) && (field[^4] == '.' ? _comma : _point);

    /// <summary>With no other number to go by, a point marks decimals, unless semicolons part the fields.</summary>
    public bool IsAmbiguous(string field)
    {
        if (!CsvField.MayBeThousands(field))
            return false;
        return _point || _comma ? Contradicts(field) : field[^4] == ',' || separator == ';';
    }

    public static string AmbiguityMessage(string field) =>
        $"'{field}', which could mean {field.Remove(field.Length - 4, 1)} or a decimal. "
        + "Save it with no mark for thousands, or with a fourth decimal.";
}
