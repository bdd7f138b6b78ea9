using System.CommandLine;
using System.CommandLine.Parsing;
using IbmIgp.Text;

namespace IbmIgp.Cli.Options;

/// <summary>What is wrong with the shape of a command line, in our own words.</summary>
internal static class CommandLineMistakes
{
    /// <summary>The parser takes any word for a value, even one that is plainly a misspelt option.</summary>
    public static bool IsOptionLike(string word) => word is ['-', '-', var first, ..] && char.IsLetter(first);

    /// <summary>The first word that is neither an option nor, it seems, the value of a misspelt one.</summary>
    public static string? FirstArgument(ParseResult parsed)
    {
        string[] words =
        [
            .. parsed
                .CommandResult.Children.OfType<ArgumentResult>()
                .SelectMany(result => result.Tokens)
                .Select(token => token.Value),
            .. parsed.UnmatchedTokens,
        ];
        return words
            .Where(
                (word, i) =>
                    !IsOptionLike(word)
                    && (i == 0 || !IsOptionLike(words[i - 1]) || words[i - 1].Contains('=', StringComparison.Ordinal))
            )
            .FirstOrDefault();
    }

    public static IEnumerable<string> Of(ParseResult parsed)
    {
        var command = parsed.CommandResult.Command;
        var strays = parsed
            .CommandResult.Children.OfType<ArgumentResult>()
            .Where(result => result.Argument.Arity.MaximumNumberOfValues == 1)
            .SelectMany(result => result.Tokens)
            .Select(token => token.Value)
            .Where(IsOptionLike)
            .Concat(parsed.UnmatchedTokens)
            .ToList();
        bool anyUnknown = strays.Exists(BeginsWithDash);
        foreach (string word in strays)
        {
            if (word is ['-', _, ..] && !NumberText.TryParse(word, out _))
            {
                string name = word.Split('=')[0];
                yield return $"`{command.Name}` has no option {name}.{Suggest(name, command)}";
            }
            else if (BeginsWithDash(word) && word[0] != '-')
                yield return $"'{word}' begins with a typeset dash. An option begins with two plain hyphens.";
            else if (!anyUnknown)
                yield return $"'{word}' is one word too many. See `ibmigp {command.Name} --help`.";
        }
        var followedByAnOption = parsed
            .CommandResult.Children.OfType<OptionResult>()
            .Where(result => result.Tokens.Any(token => command.Options.Any(option => option.Name == token.Value)));
        foreach (var result in followedByAnOption)
            yield return NeedsValue(result.Option);
        var otherErrors = parsed.Errors.Where(error =>
            !parsed.UnmatchedTokens.Any(word => error.Message.Contains($"'{word}'", StringComparison.Ordinal))
            || error.SymbolResult is OptionResult
        );
        foreach (var error in otherErrors)
        {
            yield return error.SymbolResult switch
            {
                OptionResult { IdentifierTokenCount: 0, Option: var option } =>
                    $"`{command.Name}` needs {option.Name}. {option.Description}",
                OptionResult { Tokens.Count: 0, Option: var option } => NeedsValue(option),
                OptionResult { Tokens.Count: > 1, Option.Arity.MaximumNumberOfValues: 1 } result =>
                    $"{result.Option.Name} is given more than once.",
                ArgumentResult { Tokens.Count: 0, Argument: var argument } =>
                    $"`{command.Name}` needs {argument.Name}. {argument.Description}",
                _ => error.Message,
            };
        }
    }

    private static bool BeginsWithDash(string word) => word.Length > 0 && TextFiles.ToAsciiSign(word[0]) == '-';

    private static string NeedsValue(Option option)
    {
        string usage = option.HelpName is { } value ? $": {option.Name} {value}" : "";
        return $"{option.Name} needs a value{usage}.";
    }

    private static string Suggest(string word, Command command)
    {
        var names = command.Options.Where(option => !option.Hidden).Select(option => option.Name).ToList();
        string full = "--" + word.TrimStart('-');
        return names.FindAll(name => name.StartsWith(full, StringComparison.Ordinal)) is [var only]
            ? $" Did you mean '{only}'?"
            : SpellingSuggestions.Suggest(full, names);
    }
}
