using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>Reads the values of a CSV map, and judges at the end what no single value can show.</summary>
internal sealed class MapValueParser(DelimitedText text)
{
    private readonly DecimalMarkDetector _marks = new(text.Separator);
    private readonly Dictionary<char, (int Line, string Field)> _firstThousands = [];

    /// <summary>A number, or NaN for a missing value.</summary>
    /// <exception cref="InputException">It is neither.</exception>
    public double Read(int line, int column, string field)
    {
        if (text.TryNumber(field, out double value))
        {
            _marks.Observe(field);
            if (CsvField.MayBeThousands(field))
                _firstThousands.TryAdd(field[^4], (line, field));
            return value;
        }
        if (CsvField.IsMissing(field))
            return double.NaN;
        throw new InputException(
            $"{text.Name}:{line}: '{CsvField.Shorten(field)}' in column {column + 1} is not a number. "
                + "A map holds plain numbers such as 1234.5, and NA where it has no data."
        );
    }

    /// <summary>Turns the usual codes for no data into NaN, and returns the warnings.</summary>
    /// <exception cref="InputException">Some numbers seem to have a mark for thousands.</exception>
    public List<string> Finish(double[] values)
    {
        var warnings = new List<string>();
        foreach (var (mark, (line, field)) in _firstThousands)
        {
            if (_marks.Contradicts(field))
                throw new InputException(
                    $"{text.Name}:{line}: a value is {DecimalMarkDetector.AmbiguityMessage(field)}"
                );
            if (mark == ',' && text.Separator != ';' && _marks.IsAmbiguous(field))
            {
                warnings.Add(
                    $"{text.Name}:{line}: commas are read as decimal marks, also in "
                        + $"{DecimalMarkDetector.AmbiguityMessage(field)}"
                );
            }
        }
        int codes = values.Count(NoDataCodes.IsStandardCode);
        if (codes > 0)
        {
            string code = NumberText.Exact(values.First(NoDataCodes.IsStandardCode));
            warnings.Add(
                $"{text.Name}: {code} is taken to mean no data, "
                    + $"which leaves {NumberText.Count(codes, "cell")} outside the habitat. Write NA to say so."
            );
        }
        foreach (ref double value in values.AsSpan())
            value = NoDataCodes.IsStandardCode(value) ? double.NaN : value;
        return warnings;
    }
}
