using IbmIgp.Text;

namespace IbmIgp.Theory.Growth;

/// <summary>Growth, structure and elasticities in words, for the terminal and the page alike.</summary>
internal static class GrowthText
{
    public const string PulsesLeftOut =
        "Pulses with `at` or `when` are left out of this analysis, since they do not come back with a fixed period.";

    private const int MostSpeciesShown = 4;
    private const int MostClassesShown = 16;
    private const int MostPatchesShown = 8;

    public static string Summary(this GrowthAnalysis analysis)
    {
        List<DisplayTable> listings = [Rates(analysis)];
        var shown = Distinct(analysis).Take(MostSpeciesShown).ToList();
        foreach (var one in shown)
        {
            var brief = Known(one).Where(structure => structure.Shares.Length <= MostClassesShown);
            listings.AddRange(brief.Select(structure => Structure(one, structure)));
            if (one.AmongPatches is not null)
                listings.Add(AmongPatches(one, MostPatchesShown));
        }
        listings.AddRange(shown.Select(Elasticities));
        var parts = listings.Where(listing => listing.Rows.Any()).Select(listing => listing.Aligned());
        return string.Join("\n\n", parts.Append(string.Join('\n', Notes(analysis)))).TrimEnd();
    }

    /// <summary>Leaves out a species or group that would only repeat another's life cycle.</summary>
    public static IEnumerable<SpeciesGrowth> Distinct(GrowthAnalysis analysis) =>
        analysis
            .Species.GroupBy(one => one.Growth)
            .SelectMany(sharing =>
                sharing.Any(one => one.Structures.Count > 0)
                    ? sharing.Where(one => one.Structures.Count > 0)
                    : sharing.Take(1)
            );

    public static IEnumerable<StableStructure> Known(SpeciesGrowth species) =>
        species.Structures.Where(structure => !double.IsNaN(structure.Shares[0]));

    public static DisplayTable Rates(GrowthAnalysis analysis)
    {
        if (analysis.IsRandom)
            return new(
                "Long-run stochastic growth when rare in the empty habitat",
                ["species", "rate", "95% interval", "multiplier λ", "in a unit of time it typically"],
                analysis.Species.Select(StochasticRow)
            );
        return new(
            "Growth when rare in the empty habitat",
            ["species", "rate", "multiplier λ", "in a unit of time it"],
            analysis.Species.Select(one =>
                new[] { one.Sum.Name, Figure(one.Growth.Rate, 6), Figure(one.Multiplier, 6), Fate(one) }
            )
        );
    }

    /// <summary>The patches on which the future rests most come first.</summary>
    public static DisplayTable AmongPatches(SpeciesGrowth species, int most)
    {
        var (patches, shares, values) = species.AmongPatches!;
        var ranked = patches.ListedPlaces().OrderByDescending(patch => Math.Round(shares[patch] * values[patch], 9));
        string some =
            patches.Places > most ? $": the {most} of {NumberText.Count(patches.Places)} that matter most" : "";
        return new(
            $"Patches of {species.Sum.Name} when rare{some}",
            ["patch", "share", "reproductive value"],
            ranked
                .Take(most)
                .Select(patch => new[] { patches.Names[patch], Figure(shares[patch]), Figure(values[patch]) })
        );
    }

    public static DisplayTable Structure(SpeciesGrowth species, StableStructure structure) =>
        new(
            $"Stable structure of {species.Sum.Name} when rare",
            [structure.List.Name, "share", "reproductive value"],
            structure.Shares.Select(
                (share, i) => new[] { structure.NameOf(i), Figure(share), Figure(structure.ReproductiveValues[i]) }
            )
        );

    /// <summary>The parameters that matter, the most important first.</summary>
    public static List<ParameterElasticity> Ranked(SpeciesGrowth species) =>
        [
            .. species
                .Elasticities.Where(one =>
                    one.Sensitivity != 0 && (species.Growth.Interval is null || one.Elasticity != 0)
                )
                .OrderByDescending(one => Math.Abs(one.Elasticity)),
        ];

    public static DisplayTable Elasticities(SpeciesGrowth species)
    {
        string title = $"What λ of {species.Sum.Name} depends on";
        if (species.Growth.Interval is not null)
            return new(title, ["parameter", "elasticity", "±", "sensitivity"], Ranked(species).Select(Estimated));
        return new(
            title,
            ["parameter", "elasticity", "sensitivity"],
            Ranked(species).Select(one => new[] { one.Parameter, Figure(one.Elasticity), Figure(one.Sensitivity) })
        );

        // The step's own error is about 1e-4 of the slope.
        static string[] Estimated(ParameterElasticity one) =>
            [
                one.Parameter,
                Figure(one.Elasticity),
                double.IsNaN(one.HalfWidth) ? "" : Figure(Math.Max(one.HalfWidth, 1e-3 * Math.Abs(one.Elasticity)), 1),
                Figure(one.Sensitivity, 3),
            ];
    }

    /// <summary>What makes a figure mislead, or leaves none in a model that has nothing else to show.</summary>
    public static IEnumerable<string> Warnings(this GrowthAnalysis analysis)
    {
        if (analysis.Model.LeavesPulsesOut())
            yield return PulsesLeftOut;
        if (analysis.WhyIrregular is { } why)
            yield return $"No growth rate is given, since {why}.";
        foreach (var one in Distinct(analysis).Where(one => one.Growth.HalfWidth > StochasticGrowth.Precision))
        {
            string reached = Figure(one.Growth.HalfWidth!.Value, 2);
            yield return $"The growth rate of {one.Sum.Name} is known only to ±{reached}, from "
                + $"{Figure(one.Growth.TimeFollowed, 2)} units of time. "
                + $"Reaching ±{Figure(StochasticGrowth.Precision)} would take too long. "
                + "Other seeds give independent estimates, which can be averaged.";
        }
        foreach (string warning in analysis.GridWarnings)
            yield return warning;
        foreach (var one in Distinct(analysis).Where(one => one.Growth.StructurePeriod > 1))
            yield return $"The structure of {one.Sum.Name} does not settle: cohorts that never mix make it repeat "
                + $"every {one.Growth.StructurePeriod} periods. The shares are those of a start with the cohorts in "
                + "balance, and λ holds on average.";
    }

    public static IEnumerable<string> Notes(GrowthAnalysis analysis)
    {
        if (analysis.Period is { } period && analysis.Species.Any(one => !double.IsNaN(one.Growth.Rate)))
        {
            string moment = analysis.Model.RegularPulses().Length > 0 ? "just after its last pulse" : "at its end";
            string structure = analysis.Species.Any(one => Known(one).Any()) ? $" The structure is that {moment}." : "";
            yield return $"Growth is averaged over the period of {NumberText.Short(period, 6)}.{structure}";
        }
        if (analysis.Species.Any(one => one.Growth.Interval is not null))
            yield return "The rate is that of a typical run, from one long random environment. "
                + "The mean of many runs grows at least as fast. "
                + "No stable structure is given, since the environment keeps changing it.";
        var incomplete = analysis.Species.Where(one => one.Growth is { WhyMissing: not null, Interval: null });
        foreach (var alike in incomplete.GroupBy(one => (one.Growth.WhyMissing, double.IsNaN(one.Growth.Rate))))
        {
            var (why, lacksRate) = alike.Key;
            string missing = lacksRate ? "No growth rate is" : "No structure or elasticities are";
            yield return $"{missing} given for {Listed(alike.Select(one => one.Sum.Name))}, since {why}.";
        }
        foreach (string note in Distinct(analysis).SelectMany(one => StructureNotes(analysis.Model, one)))
            yield return note;
        if (analysis.Species.Any(one => Ranked(one).Exists(row => double.IsNaN(row.Sensitivity))))
            yield return "A sensitivity is missing where a parameter cannot be changed a little by itself, or where "
                + (analysis.IsRandom ? "chance would hide it." : "λ has a kink or a jump.");
        if (analysis.IsRandom && analysis.Model.Habitat.Rectangle is not null && analysis.Model.GrowthDependsOnPlace())
            yield return "The interval leaves out the error of the grid. Compare a finer one.";
        if (analysis.SkipsElasticities)
            yield return "Elasticities are left out, since the model has too many parameters for its size.";
        if (analysis.Model.Habitat.PlacesAreSites)
            yield return "These rates are the mean field's. On a lattice, kin crowd each other even when rare.";
    }

    private static IEnumerable<string> StructureNotes(Model model, SpeciesGrowth species)
    {
        if (
            species.Structures.Count == 0
            || species.Growth is not { Structure: { } shares, ReproductiveValues: { } values }
        )
            yield break;
        var barren = species.Sum.Members.Where(s => values[s] == 0).Select(s => model.PopulationNames[s]).ToList();
        if (barren.Count > 0)
            yield return $"The reproductive value is 0 for {Listed(barren)}, from which no path leads to the classes "
                + "that set the rate.";
        var unfilled = species.Sum.Members.Where(s => shares[s] == 0).Select(s => model.PopulationNames[s]).ToList();
        if (unfilled.Count > 0)
            yield return $"The share is 0 for {Listed(unfilled)}, which the classes that set the rate do not fill"
                + (model.RegularPulses().Length > 0 ? " at that moment." : ".");
        if (species.Structures.Exists(structure => double.IsNaN(structure.ReproductiveValues[0])))
            yield return $"Reproductive values of {species.Sum.Name} are missing, as the first class has none.";
    }

    private static string[] StochasticRow(SpeciesGrowth species)
    {
        string name = species.Sum.Name;
        double rate = species.Growth.Rate;
        if (species.Growth.Interval is not var (lower, upper))
            return [name, Figure(rate), "", Figure(species.Multiplier), Fate(species)];
        // As many decimals as the interval bears out, and one more.
        double unit = Math.Pow(10, Math.Floor(Math.Log10(upper - lower)) - 1);
        string interval = $"{Rounded(lower, Math.Floor)} to {Rounded(upper, Math.Ceiling)}";
        return [name, Rounded(rate, Math.Round), interval, Rounded(species.Multiplier, Math.Round), Fate(species)];

        string Rounded(double value, Func<double, double> round) => Figure(unit * round(value / unit), 9);
    }

    private static string Listed(IEnumerable<string> names)
    {
        var all = names.ToList();
        return string.Join(", ", all.Take(6)) + (all.Count > 6 ? $" and {all.Count - 6} more" : "");
    }

    private static string Figure(double value, int digits = 4) =>
        double.IsNaN(value) ? "none" : NumberText.Short(value, digits);

    /// <summary>What a rare species does in a unit of time; empty if it has no rate.</summary>
    public static string Fate(SpeciesGrowth species)
    {
        if (species.Growth.Interval is not var (lower, upper))
            return Change(species, digits: 3);
        return lower <= 0 && upper >= 0 ? "may grow or decline" : Change(species, digits: 2);
    }

    private static string Change(SpeciesGrowth species, int digits) =>
        species.Multiplier switch
        {
            double.NaN => "",
            0 => "is lost",
            1 => "stays the same",
            < 1 => $"declines by {NumberText.Percent(1 - species.Multiplier, digits)}",
            < 2 => $"grows by {NumberText.Percent(species.Multiplier - 1, digits)}",
            _ => $"grows {NumberText.Short(species.Multiplier, digits)}-fold",
        };
}
