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
        if (rate is not null)
            CheckConstantRate(name, rate, ratePlace);
        if (left.Sum(term => (long)term.Count) > MostOnTheLeft || right.Sum(term => (long)term.Count) > MostOnTheRight)
            scope.Mistakes.Add(
                text.Position,
                $"An event may involve at most {MostOnTheLeft} individuals and leave "
                    + $"at most {NumberText.Count(MostOnTheRight)}."
            );
        if (rate is null || scope.Mistakes.Count > before)
            return null;
        var change = new int[species.Count];
        foreach (var term in left.Where(term => term.Species != StoichiometricTerm.Empty))
            change[term.Species] -= term.Count;
        foreach (var term in right.Where(term => term.Species != StoichiometricTerm.Empty))
            change[term.Species] += term.Count;
        return new(name, left, right, change, rate, written.Expr);
    }

    private void CheckConstantRate(string name, Expr rate, SourcePosition place)
    {
        var known = scope.SubstituteFreeParameters(rate);
        if (!known.IsNumber || (known.Value >= 0 && double.IsFinite(known.Value)))
            return;
        string value = NumberText.Short(known.Value);
        scope.Mistakes.Add(place, $"The rate of '{name}' is {value}. A rate must be finite and 0 or more.");
    }

    private List<StoichiometricTerm> ReadSide(ExpressionLexer lexer, SourcePosition place)
    {
        var terms = new List<StoichiometricTerm>();
        do
        {
            if (ReadTerm(lexer, place) is { } term)
                terms.Add(term);
        } while (lexer.TakeIf("+"));
        return terms;
    }

    /// <summary>A term such as "2 A", or null for one that stands for nobody.</summary>
    private StoichiometricTerm? ReadTerm(ExpressionLexer lexer, SourcePosition place)
    {
        if (lexer.TakeIf("∅") || lexer.TakeIf("⌀") || (!species.Contains("Ø") && lexer.TakeIf("Ø")))
            return null;
        int count = 1;
        if (lexer.Current.Kind == TokenKind.Number)
        {
            var number = lexer.Take();
            RefuseSpeciesReadAsExponent(number);
            if (number.Value == 0 && lexer.Current.Kind != TokenKind.Name)
                return null;
            count = WholeCount(number);
            lexer.TakeIf("*");
        }
        if (lexer.Current.Kind != TokenKind.Name)
            throw new SyntaxException(
                lexer.Current.Offset,
                $"Expected a species, or 0 for nobody, but found {lexer.Current.Shown}."
            );
        var name = lexer.Take();
        int index = species.IndexOf(name.Text);
        HasSites |= name.Text == ReservedNames.Empty;
        if (index < 0 && name.Text != ReservedNames.Empty)
        {
            string hint = scope.Mistakes.Suggest(name.Text, [.. species, ReservedNames.Empty]);
            scope.Mistakes.Add(place + name.Offset, $"'{name.Text}' is not a species.{hint}");
        }
        return new StoichiometricTerm(index < 0 ? StoichiometricTerm.Empty : index, count);
    }

    /// <summary>With a species called E, "2E+3F" would otherwise be read as 2000 F.</summary>
    private void RefuseSpeciesReadAsExponent(Token number)
    {
        string afterDigits = number.Text.TrimStart([.. "0123456789"]);
        if (afterDigits is not ['e' or 'E', '+', ..] || !species.Contains(afterDigits[..1]))
            return;
        throw new SyntaxException(
            number.Offset,
            $"'{number.Text}' reads as a number. For the species {afterDigits[0]}, put spaces around the '+'."
        );
    }

    private static int WholeCount(Token number)
    {
        if (double.IsInteger(number.Value) && number.Value is >= 1 and <= MostOnTheRight)
            return (int)number.Value;
        throw new SyntaxException(
            number.Offset,
            "Individuals come in whole numbers. For a chance of birth, write a separate event with its own rate."
        );
    }

    private string? HabitatMistake(ModelEvent read)
    {
        int left = read.Left.Sum(term => term.Count);
        int right = read.Right.Sum(term => term.Count);
        if (habitat is LatticeHabitat && left > 2)
            return $"'{read.Name}' has no meaning on a lattice, where only a site and one "
                + "neighbour meet. A third party can enter the rate as a density.";
        if (!HasSites || habitat is GridHabitat || (left == right && left != 0))
            return null;
        string setting = habitat is LatticeHabitat ? "On a lattice" : "In a model that uses 'empty'";
        return $"'{read.Name}' has {left} on the left and {right} on the right. "
            + $"{setting}, sites are neither made nor lost, so both sides need equally many terms: "
            + "write \"A -> empty\" for a death and \"A + empty -> A + A\" for a birth.";
    }
}
