namespace IbmIgp.Models.Reading;

/// <summary>Reads an event of a pulse, which has one individual on the left and a chance.</summary>
internal sealed class IndividualEventReader(ModelSymbolTable scope)
{
    /// <summary>The event of each population that it can happen to, or null after a mistake.</summary>
    public List<IndividualEvent>? Read(TomlEntry entry)
    {
        if (EventExpander.Parse(scope, entry, isOfPulse: true) is not { } expander)
            return null;
        if (Objection(entry.Key, expander.Written) is { } objection)
        {
            scope.Mistakes.Add(entry.Value.Position, objection);
            return null;
        }
        return expander.Expand()?.ConvertAll(one => Lower(entry.Key, expander.Written, one));
    }

    private static string? Objection(string name, WrittenEvent written)
    {
        if (written.Left is not [{ Count: 1, CountFormula: null, IsEmpty: false } actor])
            return $"'{name}' needs exactly one individual on the left, as every event of a pulse does. "
                + "Others can enter the chance as densities.";
        var right = written.Right.Where(term => !term.IsEmpty).ToList();
        if (right is not [{ Count: 1, CountFormula: null } only] || only.Name.Text != actor.Name.Text)
            return null;
        if (only.Classes.Count > 0 && only.NameWithClasses != actor.NameWithClasses)
            return null;
        return $"'{name}' has equal sides, so it does nothing. Who meets no event lives on, so write the deaths "
            + $"instead: \"{actor.NameWithClasses} -> 0 @ 1 - survival\".";
    }

    private static IndividualEvent Lower(string name, WrittenEvent written, EventCase one)
    {
        var products = one.Products.FindAll(product => !written.Right[product.Who.Term].IsEmpty);
        var self = products.Find(product => product.Who.Source is not null);
        var selfTerm = self is null ? null : written.Right[self.Who.Term];
        var actor = written.Left[0];
        // `turtle[adult] -> turtle[adult] + …` repeats the class, and sets none.
        bool leavesAsItIs =
            selfTerm?.Name.Text == actor.Name.Text
            && (selfTerm.Classes.Count == 0 || selfTerm.NameWithClasses == actor.NameWithClasses);
        var newborn = products
            .Where(product => product.Who.Source is null && product.PoissonMean is not { IsZero: true })
            .Select(ToNewborn);
        return new(name, one.Left[0], one.Rate, leavesAsItIs, self is null ? [] : Shares(self), [.. newborn]);
    }

    private static NewbornTerm ToNewborn(EventProduct product) =>
        new(product.PoissonMean ?? product.Who.Count, product.PoissonMean is not null, Shares(product));

    private static List<PopulationShare> Shares(EventProduct product) =>
        product.Populations.ConvertAll(one => new PopulationShare(one.Index, one.Share.Value));
}
