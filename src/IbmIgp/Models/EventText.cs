using IbmIgp.Models.Dispersing;
using IbmIgp.Models.Reading;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>
/// A written event in words and formulae. Classes are indices: c is the class whose equation it is, and i, j, … are
/// those of the individuals on the left that are summed over.
/// </summary>
internal sealed class EventText
{
    private const string SummedIndices = "ijklmnpqrsuvwzabdefg";

    private readonly Model _model;
    private readonly WrittenEvent _written;
    private readonly List<WrittenTerm> _left;
    private readonly List<DeclaredSpecies?> _leftSpecies;
    private readonly List<PairedIndividuals> _right;

    public EventText(Model model, string text)
    {
        _model = model;
        _written = WrittenEvent.Parse(text, model.SpeciesNames);
        _left = [.. _written.Left.SelectMany(term => Enumerable.Repeat(term, CountOf(term)))];
        _leftSpecies = _left.ConvertAll(SpeciesOf);
        var right = _written.Right.Select(term => new RightTerm(SpeciesOf(term), CountOf(term), term.IsPoisson));
        _right = EventPairing.Pair(_leftSpecies, [.. right]);
    }

    /// <summary>Such as "X + Y → empty + Y".</summary>
    public string Change => $"{Side(_written.Left)} → {Side(_written.Right)}";

    public string Rate => _written.Rate.ToString();

    /// <summary>How often it happens in the mean field, such as "k·X·Y".</summary>
    public string Flux => FluxText("1");

    /// <summary>
    /// Such as "1 finch (inherits beak)". It is empty in a model without classes or dispersal at birth.
    /// </summary>
    public string Newborn
    {
        get
        {
            if (_model.DeclaredSpecies.All(species => species.Lists.Count == 0 && !DispersesAtBirth(species)))
                return "";
            var newborn = _right.Where(who => who.Source is null && SpeciesOf(TermOf(who)) is { IsTally: false });
            return string.Join(" and ", newborn.Select(DescribeNewborn));
        }
    }

    /// <summary>What the event adds to a species' equation, or takes from it.</summary>
    public IEnumerable<(bool Gain, string Text)> TermsOf(DeclaredSpecies species) =>
        species.Lists.Count > 0 ? TermsByClass(species)
        : DispersesAtBirth(species) ? TermsWithNewbornApart(species.Name)
        : TermsOfPlain(species.Name);

    public bool HasNewbornOf(DeclaredSpecies species) =>
        _right.Exists(who => who.Source is null && TermOf(who).Name.Text == species.Name);

    private bool DispersesAtBirth(DeclaredSpecies species) =>
        _model.Populations[species.Members[0]].DispersalAt(DispersalTiming.AtBirth) is not null;

    private static string Side(IReadOnlyList<WrittenTerm> terms) => terms.Count == 0 ? "0" : string.Join(" + ", terms);

    private DeclaredSpecies? SpeciesOf(WrittenTerm term) =>
        _model.DeclaredSpecies.FirstOrDefault(species => species.Name == term.Name.Text);

    private WrittenTerm TermOf(PairedIndividuals who) => _written.Right[who.Term];

    /// <summary>A number that differs between classes is taken to be large enough to leave some newborn.</summary>
    private int CountOf(WrittenTerm term)
    {
        if (term.CountFormula is not { } formula || term.IsPoisson)
            return term.Count;
        bool isKnown = _model.Parameters.TryGetValue(formula.Expr.Name, out double value);
        return isKnown ? (int)Math.Round(value) : ModelLimits.Reactants + 1;
    }

    private string CountText(PairedIndividuals who)
    {
        var term = TermOf(who);
        if (term.CountFormula is null || who.Source is not null)
            return NumberText.Exact(who.Count);
        int paired = CountOf(term) - who.Count;
        return paired == 0 ? term.CountText : $"({term.CountText} - {paired})";
    }

    private List<ClassList> ListsNotSet(WrittenTerm term) =>
        [.. SpeciesOf(term)!.Lists.Where(list => !term.Classes.Any(item => Sets(item, list)))];

    private static bool Sets(WrittenClass item, ClassList list) =>
        item.List is { } name ? name.Text == list.Name : list.ClassLabelled(item.Value.Expr.Name) >= 0;

    private string DescribeNewborn(PairedIndividuals who)
    {
        var term = TermOf(who);
        string inherited = string.Join(" and ", ListsNotSet(term).Select(list => list.Name));
        return $"{CountText(who)} {term.NameWithClasses}{(inherited.Length == 0 ? "" : $" (inherits {inherited})")}";
    }

    private IEnumerable<(bool, string)> TermsOfPlain(string species)
    {
        var own = _written.Right.Where(term => term.Name.Text == species).ToList();
        int change = own.Where(term => term.CountFormula is null).Sum(term => term.Count);
        change -= _left.Count(term => term.Name.Text == species);
        foreach (var term in own.Where(term => term.CountFormula is not null))
            yield return (true, FluxText(term.CountText));
        if (change != 0)
            yield return (change > 0, FluxText(NumberText.Exact(Math.Abs(change))));
    }

    private IEnumerable<(bool, string)> TermsWithNewbornApart(string species)
    {
        var own = _right.FindAll(who => TermOf(who).Name.Text == species);
        foreach (var who in own.Where(who => who.Source is null))
            yield return (true, $"arriving({FluxText(CountText(who))})");
        int change = own.Count(who => who.Source is not null) - _left.Count(term => term.Name.Text == species);
        if (change != 0)
            yield return (change > 0, FluxText(NumberText.Exact(Math.Abs(change))));
    }

    private IEnumerable<(bool, string)> TermsByClass(DeclaredSpecies species)
    {
        var own = _right.FindAll(who => TermOf(who).Name.Text == species.Name);
        foreach (var who in own.Where(who => !IsUnchanged(who)))
        {
            bool keepsClass =
                who.Source is { } source
                && TermOf(who).Classes.Count == 0
                && _leftSpecies[source]!.Lists.Count == species.Lists.Count;
            string gain = keepsClass ? FluxText("1", who.Source) : FluxText(CountText(who), last: Landing(who));
            yield return (true, who.Source is null && DispersesAtBirth(species) ? $"arriving({gain})" : gain);
        }
        for (int i = 0; i < _left.Count; i++)
        {
            if (_left[i].Name.Text == species.Name && !own.Exists(who => who.Source == i && IsUnchanged(who)))
                yield return (false, FluxText("1", inClass: i));
        }
    }

    private bool IsUnchanged(PairedIndividuals who) =>
        who.Source is { } source && _left[source].Name.Text == TermOf(who).Name.Text && TermOf(who).Classes.Count == 0;

    /// <summary>Such as "P(c | age = 0, beak inherited from i)".</summary>
    private string Landing(PairedIndividuals who)
    {
        var term = TermOf(who);
        var parts = term.Classes.Select(item => item.ToString()).ToList();
        foreach (var list in ListsNotSet(term))
        {
            string how = who.Source is null ? "inherited from" : "of";
            if (EventPairing.DonorOf(list, who.Source, _leftSpecies) is { } donor)
                parts.Add($"{list.Name} {how} {SummedIndices[donor]}");
        }
        return $"P(c | {string.Join(", ", parts)})";
    }

    /// <summary>The flux, summed over the classes of all on the left but the one that is in class c.</summary>
    private string FluxText(string times, int? inClass = null, string last = "1")
    {
        List<string> factors = [times, ModelDescription.Factor(_written.Rate.Expr)];
        string summed = "";
        for (int i = 0; i < _left.Count; i++)
        {
            string name = _left[i].Name.Text;
            if (_leftSpecies[i] is { Lists.Count: > 0 })
            {
                string index = i == inClass ? "c" : $"{SummedIndices[i]}";
                string tests = _left[i].Classes.Count == 0 ? "" : $": {string.Join(", ", _left[i].Classes)}";
                factors.Add($"{name}[{index}{tests}]");
                summed += i == inClass ? "" : index;
            }
            else if (_left.FindIndex(term => term.Name.Text == name) == i)
            {
                int power = _left.Count(term => term.Name.Text == name);
                factors.Add(power > 1 ? $"{name}^{power}" : name);
            }
        }
        string product = ModelDescription.Product([.. factors, last]);
        return summed.Length == 0 ? product : $"Σ_{summed} {product}";
    }
}
