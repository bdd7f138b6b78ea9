using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>A written event for one choice of classes on its left.</summary>
/// <param name="Left">The population of each individual on the left, or <see cref="StoichiometricTerm.Empty"/>.</param>
/// <param name="Classes">Those of them that have classes, in words.</param>
/// <param name="Rate">The resolved rate or chance.</param>
/// <param name="Products">Who is on the right, in the order written.</param>
internal sealed record EventCase(int[] Left, string Classes, Expr Rate, List<EventProduct> Products);

/// <summary>
/// Writes out one event for each choice of classes on its left. Choices are ordered, so for `2 A` the rates
/// k n(i) (n(j) - [i = j]) of all pairs of classes add up to the k n (n - 1) of the species.
/// </summary>
internal sealed class EventExpander
{
    private readonly EventTermReader _terms;
    private readonly EventLeftReader _left;
    private readonly EventRightReader _right;
    private double _outcomes;

    private EventExpander(EventTermReader terms)
    {
        _terms = terms;
        _left = new(terms);
        _right = new(terms, _left.Species);
    }

    public WrittenEvent Written => _terms.Written;

    /// <inheritdoc cref="EventLeftReader.Terms"/>
    public IReadOnlyList<int> LeftTerms => _left.Terms;

    public bool InvolvesClasses =>
        Written.Left.Concat(Written.Right).Any(term => _terms.SpeciesOf(term) is { Lists.Count: > 0 });

    /// <summary>Null if the entry is not an event, which is recorded as a mistake.</summary>
    public static EventExpander? Parse(ModelSymbolTable scope, TomlEntry entry, bool isOfPulse)
    {
        if (entry.Value is not TomlTextNode text)
        {
            scope.Mistakes.Add(entry.Value.Position, "An event is text such as \"A + B -> 2 B @ k\".");
            return null;
        }
        try
        {
            var species = scope.Catalog.Species.ConvertAll(one => one.Name);
            return new(new(scope, entry, WrittenEvent.Parse(text.Value, species), isOfPulse));
        }
        catch (SyntaxException error)
        {
            scope.Mistakes.Add(text.Position + error.Offset, error.Message);
            return null;
        }
    }

    /// <summary>The cases, or null after a mistake. Where classes are involved, those of rate 0 are left out.</summary>
    public List<EventCase>? Expand()
    {
        int before = _terms.Scope.Mistakes.Count;
        _terms.CheckTerms();
        if (_terms.Scope.Mistakes.Count > before || _left.Read() is not { } candidates)
        {
            _terms.Scope.Check(Written.Rate, _terms.Origin);
            return null;
        }
        double choices = candidates.Aggregate(1.0, (product, own) => product * own.Length);
        if (choices > ModelLimits.ExpandedEvents)
        {
            RefuseAsTooLarge($"its left alone has {NumberText.Short(choices, 9)} combinations of classes");
            return null;
        }

        var cases = new List<EventCase>();
        for (int choice = 0; choice < choices; choice++)
        {
            long termsBefore = _terms.Scope.TermsExpanded;
            if (!AddCase(Choose(candidates, choice), cases))
                return null;
            // The first choice also pays for what all share, so the second shows what the rest will cost.
            if (choice == 1)
                _terms.Scope.RequireRoomFor(
                    (_terms.Scope.TermsExpanded - termsBefore) * ((long)choices - 2),
                    _terms.Origin
                );
        }
        return cases;
    }

    public void RefuseAsTooLarge(string reason) =>
        _terms.Refuse(
            0,
            $"'{_terms.Name}' makes the model too large to expand: {reason}. Use fewer classes, or fewer individuals."
        );

    private static int[] Choose(List<int[]> candidates, int choice)
    {
        var left = new int[candidates.Count];
        for (int i = left.Length - 1; i >= 0; i--)
        {
            (choice, int index) = Math.DivRem(choice, candidates[i].Length);
            left[i] = candidates[i][index];
        }
        return left;
    }

    /// <summary>False after a mistake.</summary>
    private bool AddCase(int[] left, List<EventCase> cases)
    {
        var actors = ClassContext.Of(Array.FindAll(left, population => population != StoichiometricTerm.Empty));
        string classes = _terms.Scope.Catalog.DescribeClasses(left);
        string forClasses = classes.Length == 0 ? "" : $" for {classes}";
        if (_left.Test(left, actors, forClasses) is not { } test)
            return false;
        if (test.IsZero)
            return true;

        string what = $"The {(_terms.IsOfPulse ? "chance" : "rate")} of '{_terms.Name}'{forClasses}";
        if (_terms.Scope.Expression(Written.Rate, _terms.Origin, _terms.Allowed, what, actors) is not { } rate)
            return false;
        if (!_terms.IsOfPulse && EventTermReader.IsBadConstant(rate))
        {
            _terms.Refuse(
                Written.RateOffset,
                $"{what} is {NumberText.Short(rate.Value)}. A rate must be finite and 0 or more."
            );
            return false;
        }
        if (rate.IsZero && (_terms.IsOfPulse || InvolvesClasses))
            return true;
        if (_right.Read(left, actors, forClasses) is not { } products)
            return false;
        cases.Add(new(left, classes, Expr.If(test, rate, 0), products));
        _outcomes += _terms.IsOfPulse ? 0 : EventOutcomes.Count(cases[^1]);
        if (_outcomes <= ModelLimits.ExpandedEvents)
            return true;
        RefuseAsTooLarge(
            $"its individuals can fall into classes in over {NumberText.Count(ModelLimits.ExpandedEvents)} ways"
        );
        return false;
    }
}
