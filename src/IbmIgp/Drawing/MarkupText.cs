using System.Text;

namespace IbmIgp.Drawing;

/// <summary>The one way by which text enters a page or a figure.</summary>
internal static class MarkupText
{
    /// <summary>
    /// Text that stays text in HTML and XML, between tags or in an attribute. What XML forbids becomes U+FFFD.
    /// </summary>
    public static string Escape(string text)
    {
        var escaped = new StringBuilder(text.Length);
        foreach (var rune in text.EnumerateRunes())
        {
            escaped.Append(
                rune.Value switch
                {
                    '<' => "&lt;",
                    '>' => "&gt;",
                    '&' => "&amp;",
                    '"' => "&quot;",
                    '\'' => "&#39;",
                    (< ' ' and not ('\n' or '\t')) or 0xFFFE or 0xFFFF => "\uFFFD",
                    _ => rune.ToString(),
                }
            );
        }
        return escaped.ToString();
    }

    /// <summary>At most so many characters, ending in an ellipsis if any were dropped.</summary>
    public static string Shorten(string text, int length)
    {
        if (text.Length <= length)
            return text;
        int kept = char.IsHighSurrogate(text[length - 2]) ? length - 2 : length - 1;
        return text[..kept] + "…";
    }
}
