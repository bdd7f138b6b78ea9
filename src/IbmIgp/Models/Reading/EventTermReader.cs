using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Checks the terms of one written event, reads their species and numbers, and records its mistakes.</summary>
internal sealed class EventTermReader(ModelSymbolTable scope, TomlEntry entry, WrittenEvent written, bool isOfPulse)
{
    public ModelSymbolTable Scope => scope;
    public string Name => entry.Key;
    public SourcePosition Origin => entry.Value.Position;
    public WrittenEvent Written => written;
    public bool IsOfPulse => isOfPulse;

    public AllowedVariation Allowed =>
        isOfPulse ? AllowedVariation.Freely | AllowedVariation.WithTotals : AllowedVariation.Freely;

    public static bool IsBadConstant(Expr value) =>
        value.IsNumber && !(value.Value >= 0 && double.IsFinite(value.Value));

    public void Refuse(int offset, string cause) => scope.Mistakes.Add(Origin + offset, cause);

    public DeclaredSpecies? SpeciesOf(WrittenTerm term) =>
        term.IsEmpty ? null : scope.Catalog.FindSpecies(term.Name.Text);

    public void CheckTerms()
    {
        foreach (var term in written.Left.Concat(written.Right))
        {
            string name = term.Name.Text;
            if (!term.IsEmpty && SpeciesOf(term) is null)
            {
                string hint = scope.Catalog.Groups.Exists(group => group.Name == name)
                    ? " A group can stand in the rate, but takes no part in events."
                    : scope.Mistakes.Suggest(
                        name,
                        [.. scope.Catalog.Species.Select(one => one.Name), ReservedNames.Empty]
                    );
                Refuse(term.Name.Offset, $"'{name}' is not a species.{hint}");
            }
            else if (term.Classes.Count > 0 && SpeciesOf(term) is not { Lists.Count: > 0 })
                Refuse(term.Classes[0].Offset, $"{name} has no classes.");
            if (term.IsPoisson && (!isOfPulse || written.Left.Contains(term)))
                Refuse(
                    term.Offset,
                    "poisson(…) is only for the right of a pulse's event. Write births at their own rate."
                );
        }
        foreach (var term in written.Left)
        {
            if (SpeciesOf(term) is { IsTally: true })
                Refuse(
                    term.Name.Offset,
                    $"{term.Name.Text} is a tally, which is only added to, so it cannot be on the left."
                );
            if (term.Classes.FirstOrDefault(item => item.List is not null) is { } item)
                Refuse(item.Offset, "The left of an event tests classes, and does not set them. Equality is '=='.");
            if (term is { IsPoisson: false, CountFormula: { } count } && !scope.IsParameter(count.Expr.Name))
                Refuse(term.Offset, $"'{count}' is neither a species nor a parameter.");
        }
    }

    public void RefuseTooManyIndividuals() =>
        Refuse(
            0,
            $"An event may involve at most {ModelLimits.Reactants} individuals and leave "
                + $"at most {NumberText.Count(ModelLimits.Products)}."
        );

    public int? CountOf(WrittenTerm term, ClassContext actors, string forClasses)
    {
        if (term.CountFormula is not { } formula || term.IsPoisson)
            return term.Count;
        string what = $"The number '{formula}' in '{Name}'{forClasses}";
        var value = scope.AsStructure(() => scope.Expression(formula, Origin, AllowedVariation.Never, what, actors));
        if (value is null)
            return null;
        double whole = Math.Round(value.Value);
        if (whole is >= 0 and <= ModelLimits.Products && Math.Abs(value.Value - whole) <= 1e-14 * whole)
            return (int)whole;
        string range = $"from 0 to {NumberText.Count(ModelLimits.Products)}";
        Refuse(term.Offset, $"{what} is {NumberText.Exact(value.Value)}. Individuals come in whole numbers, {range}.");
        return null;
    }
}
