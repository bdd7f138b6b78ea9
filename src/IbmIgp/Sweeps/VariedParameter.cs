using System.Globalization;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

internal enum ParameterSpacing
{
    Linear,
    Logarithmic,
    Listed,
}

/// <summary>
/// What one <c>--vary</c> asks for: a list (<c>k=1,2,5</c>), a range (<c>k=1:3:21</c>) or a logarithmic range
/// (<c>k=0.01:10:7:log</c>). The values of a range are computed when they are asked for.
/// </summary>
internal sealed record VariedParameter
{
    private const int MostValues = 1_000_000;
    private const string SyntaxHelp =
        "Write a list as in k=1,2,5, a range as in k=1:3:21 (from, to, how many), "
        + "or a logarithmic range as in k=0.01:10:7:log.";

    private double[] _listed = [];

    public required string Name { get; init; }
    public ParameterSpacing Spacing { get; private init; }

    /// <summary>The least value.</summary>
    public double From { get; private init; }

    /// <summary>The greatest value.</summary>
    public double To { get; private init; }

    /// <summary>How many values there are; 0 for a range that does not say, such as <c>K=0.1:12</c>.</summary>
    public int Count { get; init; }

    /// <summary>A range ascends; a list keeps the order in which it was written.</summary>
    public double this[int index]
    {
        get
        {
            if (Spacing == ParameterSpacing.Listed)
                return _listed[index];
            if (index == 0 || index == Count - 1)
                return index == 0 ? From : To;
            double along = (double)index / (Count - 1);
            if (Spacing == ParameterSpacing.Logarithmic)
                return RoundToDigits(Math.Pow(10, Math.Log10(From) * (1 - along) + Math.Log10(To) * along), 13);
            // Rounding errors are relative to the ends, so a value near zero has fewer good digits.
            double value = From * (1 - along) + To * along;
            double endExponent = Math.Floor(Math.Log10(Math.Max(Math.Abs(From), Math.Abs(To))));
            int lost = (int)Math.Min(15, endExponent - Math.Floor(Math.Log10(Math.Abs(value))));
            return lost >= 14 ? 0 : RoundToDigits(value, 14 - lost);
        }
    }

    public IEnumerable<double> Values => Enumerable.Range(0, Count).Select(index => this[index]);

    /// <summary>Reads the form only: whether the model has such a name is for the caller to check.</summary>
    /// <exception cref="InputException">The text is none of the forms, or the range is empty.</exception>
    public static VariedParameter Parse(string text)
    {
        string[] sides = string.Concat(text.Select(TextFiles.ToAsciiSign))
            .Split('=', 2, StringSplitOptions.TrimEntries);
        if (sides is not [{ Length: > 0 } name, { Length: > 0 } values])
            throw Refuse($"It needs a name and values. {SyntaxHelp}");
        if (!values.Contains(':', StringComparison.Ordinal))
        {
            double[] listed = [.. values.Split(',', StringSplitOptions.TrimEntries).Select(Number)];
            if (listed.CountBy(value => value).FirstOrDefault(seen => seen.Value > 1) is { Value: > 1 } twice)
                throw Refuse(
                    $"{NumberText.Exact(twice.Key)} is listed more than once. "
                        + "Commas part the values, so write decimals with a point and thousands with no mark."
                );
            return new()
            {
                Name = name,
                Spacing = ParameterSpacing.Listed,
                From = listed.Min(),
                To = listed.Max(),
                Count = listed.Length,
                _listed = listed,
            };
        }
        string[] parts = values.Split(':', StringSplitOptions.TrimEntries);
        bool logarithmic = parts[^1].Equals("log", StringComparison.OrdinalIgnoreCase);
        if ((logarithmic ? parts[..^1] : parts) is not { Length: 2 or 3 } fields)
            throw Refuse(SyntaxHelp);
        double from = Number(fields[0]);
        double to = Number(fields[1]);
        double count = fields.Length == 3 ? Number(fields[2]) : 0;
        if (!(from < to))
            throw Refuse("The range is empty: its first value must be less than its second.");
        if (logarithmic && from <= 0)
            throw Refuse("A logarithmic range must start above 0.");
        if (fields.Length == 3 && !(double.IsInteger(count) && count is >= 2 and <= MostValues))
            throw Refuse(
                "The third number is how many values to take, not a step: a whole "
                    + $"number from 2 to {NumberText.Count(MostValues)}."
            );
        if ((to - from) / Math.Max(count, 1) < 1e-11 * (logarithmic ? from : Math.Max(Math.Abs(from), Math.Abs(to))))
            throw Refuse("The range is too narrow to tell its values apart.");
        return new()
        {
            Name = name,
            Spacing = logarithmic ? ParameterSpacing.Logarithmic : ParameterSpacing.Linear,
            From = from,
            To = to,
            Count = (int)count,
        };

        InputException Refuse(string why) => new($"--vary {text}: {why}");

        double Number(string field)
        {
            // Adding 0 turns -0 into 0.
            if (NumberText.TryParse(field, out double value))
                return value + 0.0;
            string fault = field.Length == 0 ? "A value is missing" : $"'{field}' is not a number";
            throw Refuse($"{fault}. {SyntaxHelp}");
        }
    }

    /// <summary>The text that parses to this, the same however it was first written.</summary>
    public override string ToString()
    {
        if (Spacing == ParameterSpacing.Listed)
            return $"{Name}={string.Join(',', _listed.Select(NumberText.Exact))}";
        string count = Count > 0 ? ":" + NumberText.Exact(Count) : "";
        string scale = Spacing == ParameterSpacing.Logarithmic ? ":log" : "";
        return $"{Name}={NumberText.Exact(From)}:{NumberText.Exact(To)}{count}{scale}";
    }

    /// <summary>
    /// Gives the 1.3 that a user would type, so that a point can be found in a table and run again with --set.
    /// </summary>
    private static double RoundToDigits(double value, int digits) =>
        double.Parse(
            value.ToString("E" + NumberText.Exact(digits - 1), CultureInfo.InvariantCulture),
            CultureInfo.InvariantCulture
        );
}
