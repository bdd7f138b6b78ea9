using System.Text;

namespace IbmIgp.Cli.Slurm;

/// <summary>Words as a POSIX shell reads them.</summary>
internal static class ShellQuoting
{
    /// <summary>Inside single quotes nothing is special, so only a quote itself needs care.</summary>
    public static string Quote(string word) =>
        word.Length > 0 && word.All(letter => char.IsAsciiLetterOrDigit(letter) || "-_./:=,%+@".Contains(letter))
            ? word
            : "'" + word.Replace("'", @"'\''", StringComparison.Ordinal) + "'";

    public static string Join(IEnumerable<string> words) => string.Join(' ', words.Select(Quote));

    /// <summary>Parts text at spaces, heeding quotes and backslashes. Nothing is expanded.</summary>
    /// <returns>Null if a quote is left open.</returns>
    public static List<string>? Split(string text)
    {
        var words = new List<string>();
        StringBuilder? word = null;
        char? quote = null;
        for (int i = 0; i < text.Length; i++)
        {
            char letter = text[i];
            if (quote is null && char.IsWhiteSpace(letter))
            {
                EndWord();
                continue;
            }
            word ??= new();
            if (letter == quote)
                quote = null;
            else if (quote is null && letter is '\'' or '"')
                quote = letter;
            else if (
                letter == '\\'
                && i + 1 < text.Length
                && (quote is null || (quote == '"' && text[i + 1] is '"' or '\\'))
            )
                word.Append(text[++i]);
            else
                word.Append(letter);
        }
        EndWord();
        return quote is null ? words : null;

        void EndWord()
        {
            if (word is not null)
                words.Add(word.ToString());
            word = null;
        }
    }
}
