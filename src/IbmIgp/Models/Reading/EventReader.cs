using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [events], and holds each to what its habitat allows.</summary>
internal sealed class EventReader(ModelSymbolTable scope, List<string> species, Habitat? habitat)
{
    private const int MostOnTheLeft = 20;
    private const int MostOnTheRight = 1_000_000_000;

    /// <summary>Whether individuals occupy sites, of which there is a fixed number.</summary>
    public bool HasSites { get; private set; }

    public List<ModelEvent> Read(TomlTableNode table)
    {
        var events = new List<(ModelEvent Event, SourcePosition Place)>();
        foreach (var entry in table.Entries)
        {
            try
            {
                if (entry.Value is not TomlTextNode text)
                    scope.Mistakes.Add(entry.Value.Position, "An event is text such as \"A + B -> 2 B @ k\".");
                else if (Read(entry.Key, text) is { } read)
                    events.Add((read, text.Position));
            }
            catch (SyntaxException error)
            {
                scope.Mistakes.Add(entry.Value.Position + error.Offset, error.Message);
            }
        }
        HasSites |= scope.UsesEmpty || habitat is LatticeHabitat;
        if (HasSites && habitat is GridHabitat)
            scope.Mistakes.Add(
                table.Position,
                "'empty' has no meaning on a grid, where a cell holds any number. "
                    + "Leave it out, and limit numbers by a crowding event such as \"2 A -> A @ k\"."
            );
        foreach (var (read, place) in events)
        {
            if (HabitatMistake(read) is { } objection)
                scope.Mistakes.Add(place, objection);
        }
        return [.. events.Select(pair => pair.Event)];
    }

    private ModelEvent? Read(string name, TomlTextNode text)
    {
        int before = scope.Mistakes.Count;
        var lexer = new ExpressionLexer(text.Value);
        var left = ReadSide(lexer, text.Position);
        if (!lexer.TakeIf("->"))
            throw new SyntaxException(
                lexer.Current.Offset,
                $"Expected '+' or '->', but found {lexer.Current.Shown}. An event reads \"left -> right @ rate\"."
            );
        var right = ReadSide(lexer, text.Position);
        if (!lexer.TakeIf("@"))
            throw new SyntaxException(
                lexer.Current.Offset,
                $"Expected '+' or '@ rate', but found {lexer.Current.Shown}."
            );
        var ratePlace = text.Position + lexer.Current.Offset;
        var written = ExpressionParser.ParseRest(lexer);
        var rate = scope.Expression(written, text.Position, AllowedVariation.Freely, $"The rate of '{name}'");
        if (
            rate is not null
            && scope.SubstituteFreeParameters(rate) is { IsNumber: true, Value: var constant }
            && !(constant >= 0 && double.IsFinite(constant))
        )
            scope.Mistakes.Add(
                ratePlace,
                $"The rate of '{name}' is {NumberText.Short(constant)}. A rate must be finite and 0 or more."
            );
        if (left.Sum(term => (long)term.Count) > MostOnTheLeft || right.Sum(term => (long)term.Count) > MostOnTheRight)
            scope.Mistakes.Add(
                text.Position,
                $"An event may involve at most {MostOnTheLeft} individuals and leave "
                    + $"at most {NumberText.Count(MostOnTheRight)}."
            );
        if (rate is null || scope.Mistakes.Count > before)
            return null;
        var change = new int[species.Count];
        foreach (
            var term in left.Select(term => term with { Count = -term.Count })
                .Concat(right)
                .Where(term => term.Species != EventTerm.Empty)
        )
            change[term.Species] += term.Count;
        return new(name, left, right, change, rate, written.Expr);
    }

    private List<EventTerm> ReadSide(ExpressionLexer lexer, SourcePosition place)
    {
        var terms = new List<EventTerm>();
        do
        {
            if (lexer.TakeIf("∅") || lexer.TakeIf("⌀") || (!species.Contains("Ø") && lexer.TakeIf("Ø")))
                continue;
            var number = lexer.Current.Kind == TokenKind.Number ? lexer.Take() : (Token?)null;
            if (
                number?.Text.TrimStart([.. "0123456789"]) is [('e' or 'E') and var letter, '+', ..]
                && species.Contains(letter.ToString())
            )
                throw new SyntaxException(
                    number.Value.Offset,
                    $"'{number.Value.Text}' reads as a number. For the species {letter}, put spaces around the '+'."
                );
            if (number is { Value: 0 } && lexer.Current.Kind != TokenKind.Name)
                continue;
            if (number is { } given && !(double.IsInteger(given.Value) && given.Value is >= 1 and <= MostOnTheRight))
                throw new SyntaxException(
                    given.Offset,
                    "Individuals come in whole numbers. For a chance of birth, "
                        + "write a separate event with its own rate."
                );
            if (number is not null)
                lexer.TakeIf("*");
            if (lexer.Current.Kind != TokenKind.Name)
                throw new SyntaxException(
                    lexer.Current.Offset,
                    $"Expected a species, or 0 for nobody, but found {lexer.Current.Shown}."
                );
            var name = lexer.Take();
            int index = species.IndexOf(name.Text);
            HasSites |= name.Text == ReservedNames.Empty;
            if (index < 0 && name.Text != ReservedNames.Empty)
                scope.Mistakes.Add(
                    place + name.Offset,
                    $"'{name.Text}' is not a "
                        + $"species.{scope.Mistakes.Suggest(name.Text, [.. species, ReservedNames.Empty])}"
                );
            terms.Add(new(index < 0 ? EventTerm.Empty : index, (int)(number?.Value ?? 1)));
        } while (lexer.TakeIf("+"));
        return terms;
    }

    private string? HabitatMistake(ModelEvent read)
    {
        int left = read.Left.Sum(term => term.Count);
        int right = read.Right.Sum(term => term.Count);
        if (habitat is LatticeHabitat && left > 2)
            return $"'{read.Name}' has no meaning on a lattice, where only a site and one "
                + "neighbour meet. A third party can enter the rate as a density.";
        if (HasSites && habitat is not GridHabitat && (left != right || left == 0))
            return $"'{read.Name}' has {left} on the left and {right} on the right. "
                + $"{(habitat is LatticeHabitat ? "On a lattice" : "In a model that uses 'empty'")}, sites are "
                + "neither made nor lost, so both sides need equally many terms: write \"A -> empty\" for a death "
                + "and \"A + empty -> A + A\" for a birth.";
        return null;
    }
}
