using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>
/// Makes text as people write it fit for a strict TOML parser, one character for one, so that places stay true. Curly
/// quotes and typeset signs become plain, comments are blanked, and letters beyond ASCII in bare keys are masked: the
/// reader takes keys from the original.
/// </summary>
internal static class TomlPreprocessor
{
    private const int DeepestNesting = 32;

    public static string Prepare(SourceText origin, ModelMistakes mistakes)
    {
        var text = origin.Text.ToCharArray();
        int depth = 0;
        for (int i = 0; i < text.Length; i++)
        {
            char sign = text[i];
            if (sign == '#')
            {
                for (; i < text.Length && text[i] != '\n'; i++)
                    text[i] = ' ';
            }
            else if (sign is '"' or '\'' || IsCurlyDouble(sign) || IsCurlySingle(sign))
                i = SkipString(text, i);
            else if (sign is '[' or '{')
            {
                depth++;
                if (depth > DeepestNesting)
                {
                    mistakes.Add(new(origin, i), $"Brackets may be nested at most {DeepestNesting} deep.");
                    break;
                }
            }
            else if (sign is ']' or '}')
                depth = Math.Max(depth - 1, 0);
            else if (!char.IsAscii(sign))
                text[i] = OperatorAndFunctionTable.ContinuesName(sign) ? 'u' : TextFiles.ToAsciiSign(sign);
        }
        int undecodable = Array.IndexOf(text, TextFiles.Undecodable);
        int zero = Array.IndexOf(text, '\0');
        if (undecodable >= 0)
            mistakes.Add(new(origin, undecodable), TextFiles.SaveAsUtf8);
        else if (zero >= 0)
            mistakes.Add(new(origin, zero), "This is not a text file.");
        return new(text);
    }

    /// <summary>Returns the index of the string's last character.</summary>
    private static int SkipString(char[] text, int start)
    {
        char quote = text[start] == '"' || IsCurlyDouble(text[start]) ? '"' : '\'';
        bool curly = text[start] != quote;
        bool triple = text.AsSpan(start).StartsWith([quote, quote, quote]);
        text[start] = quote;
        for (int i = start + (triple ? 3 : 1); i < text.Length; i++)
        {
            if (text[i] == '\\' && quote == '"')
                i++;
            else if (triple)
            {
                if (text.AsSpan(i).StartsWith([quote, quote, quote]) && !text.AsSpan(i + 3).StartsWith(quote))
                    return i + 2;
            }
            else if (text[i] == '\n')
                return i;
            else if (text[i] == quote || (curly && (quote == '"' ? IsCurlyDouble(text[i]) : IsCurlySingle(text[i]))))
            {
                text[i] = quote;
                return i;
            }
        }
        return text.Length;
    }

    private static bool IsCurlyDouble(char sign) => sign is '“' or '”' or '„' or '«' or '»';

    private static bool IsCurlySingle(char sign) => sign is '‘' or '’';
}
