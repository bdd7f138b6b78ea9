using IbmIgp.Text;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// Which values of a heritable trait invade which, with mutation left out. Each resident value is followed from the
/// model's start, together with the other species, until the growth of every rare mutant among them has settled.
/// </summary>
internal sealed class TraitAnalysis
{
    public TraitAnalysis(HeritableTrait trait, ParallelOptions parallel, ProgressListener listener)
    {
        Trait = trait;
        listener.BeginStage($"Invading each value of {trait.List.Name}");
        int[] residents = [.. Enumerable.Range(0, Values.Length)];
        Residents = parallel.Map(residents, resident => Invade(resident, parallel.CancellationToken));
        SingularValues = SingularTraitValue.Find(Values, Residents);
    }

    public HeritableTrait Trait { get; }
    public double[] Values => Trait.List.Values;
    public IReadOnlyList<ResidentInvasions> Residents { get; }
    public IReadOnlyList<SingularTraitValue> SingularValues { get; }

    public IEnumerable<string> Warnings()
    {
        int unsettled = Residents.Count(resident => !resident.IsKnown && !resident.DiesOut);
        if (unsettled > 0)
            yield return $"For {NumberText.Count(unsettled, "resident value")} of {Trait.List.Name}, the growth of "
                + "mutants did not settle and is left out. The residents may be unbounded, chaotic or very slow.";
    }

    public DisplayTable Listing() =>
        new(
            $"Where selection on {Trait.List.Name} changes direction (singular values)",
            [Trait.List.Name, "kind", "what happens"],
            SingularValues.Select(one => new[] { NumberText.Short(one.Value), one.Kind, one.Meaning })
        );

    public IEnumerable<string> Notes()
    {
        int lost = Residents.Count(resident => resident.DiesOut);
        if (lost > 0)
            yield return $"{NumberText.Count(lost, "resident value")} died out, leaving nothing to invade.";
        int last = Values.Length - 1;
        if (Residents[0].Resists(1) && Residents[1].IsInvadedBy(0))
            yield return $"Near its lowest value, selection drives {Trait.List.Name} down to that end of the range.";
        if (Residents[last].Resists(last - 1) && Residents[last - 1].IsInvadedBy(last))
            yield return $"Near its highest value, selection drives {Trait.List.Name} up to that end of the range.";
        yield return "Mutation is left out. Each resident starts from the model's start, with all its classes of "
            + $"{Trait.List.Name} pooled. Singular values are interpolated between classes.";
    }

    public string Summary() => string.Join('\n', [Listing().Aligned(), .. Notes()]);

    private ResidentInvasions Invade(int resident, CancellationToken cancel)
    {
        var rare = new LowDensityDynamics(new(Trait.Model), cancel);
        int[] own = Trait.Carriers[resident];
        double[] start = Trait.StartOf(resident);
        int[][] mutants = [.. Trait.Carriers.Where(carriers => carriers != own)];
        var growth = new LongRunGrowth(rare, start, own, Trait.Others, mutants, cancel);
        if (growth.ResidentsPersist)
            return new([.. growth.Rates[..resident], 0, .. growth.Rates[resident..]], growth.Error, DiesOut: false);
        // A density in the trough of a cycle is low too, but such a resident recovers when rare.
        bool diesOut = own.Sum(growth.DensityOf) < own.Sum(s => start[s]) && Declines();
        return new([.. Values.Select(_ => double.NaN)], 0, diesOut);

        bool Declines()
        {
            double[] without = new double[start.Length];
            foreach (int s in Trait.Others)
                without[s] = Math.Max(growth.DensityOf(s), 0);
            var alone = new LongRunGrowth(rare, without, [], Trait.Others, [own], cancel);
            return alone.Rates[0] <= alone.Error;
        }
    }
}

/// <summary>How each mutant value fares among one resident value.</summary>
/// <param name="Rates">Each value's growth rate when rare; NaN if there are none.</param>
/// <param name="Error">A rate nearer to 0 than this has no sign that can be trusted.</param>
/// <param name="DiesOut">Whether the resident cannot persist.</param>
internal sealed record ResidentInvasions(double[] Rates, double Error, bool DiesOut)
{
    public bool IsKnown => !double.IsNaN(Rates[0]);

    public bool IsInvadedBy(int mutant) => Rates[mutant] > Error;

    public bool Resists(int mutant) => Rates[mutant] < -Error;
}
