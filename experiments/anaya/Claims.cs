namespace IbmIgp.Experiments;

/// <summary>The claims in this folder's README, then a method that tests each, then the commands they share.</summary>
internal static class Anaya
{
    private const int Cells = 32;
    private const int QuickCells = 24;
    private static readonly string[] LowDefence = ["e1=10 e2=1", "e1=1 e2=0.5"];
    private static readonly string[] HighDefence = ["e1=1 e2=1", "e1=1 e2=2", "e1=1 e2=10"];

    public static readonly Paper Paper = new(
        "anaya",
        Printed:
        [
            new(
                "Table 1: the mesopredator enters at K = 2/99 and the top predator at 200/99, "
                    + "and the three are stable up to 2.02063.",
                InvasionThresholds
            ),
            new("Table 1: that is the only range of K in which the three are stable.", OnlyOneStableRange),
            new("Table 1 holds with c = 0.01, the value at the head of section 5.", TableWithLowPredation),
            new("The general formula for w gives the top predator's equilibrium.", TopPredatorFormula),
            new(
                "Appendix A: without the top predator the equilibrium is stable up to K = 202/99.",
                StabilityWithoutTopPredator
            ),
            new("Model 1 keeps the top predator's density from going below zero (Theorem 2.1).", DensityStaysPositive),
            new("With little defence (e2/e1 = 0.1, 0.5), predators sit where the mesopredator is.", LittleDefence),
            new("With more (1, 2, 10), they sit where it is scarce.", MoreDefence),
            new("Defence hardly changes the mesopredator's numbers.", DefenceAndNumbers),
            new("A fifth patch of habitat leaves the pattern as it is with four: predators keep away.", FifthPatch),
            new(
                "Movement lets the top predator persist where the kinetics alone would lose it.",
                PersistenceByMovement
            ),
            new("Model 2, weak attraction (q = 0.1): all three species gather in the same places.", WeakAttraction),
            new("There, more predation (c = 1.5 against 1) gives fewer predators.", MorePredationFewerPredators),
            new(
                "q = 1, c = 1.5: predators follow the resource, and the mesopredator is where they are few.",
                PredatorsFollowResource
            ),
            new(
                "q = 1, c = 2.5: the mesopredator is depleted, and no longer apart from the predator.",
                MesopredatorDepleted
            ),
            new(
                "q = 10, c = 1: the two keep apart, and all three are more numerous than at c = 0.1.",
                StrongAttractionSeparates
            ),
            new(
                "q = 10, c = 1.5: predators gather on the mesopredator (section 5.2; section 6 says the opposite).",
                StrongAttractionGathers
            ),
        ],
        OfIndividuals:
        [
            new(
                "Individuals that jump up the gradients form the same patterns, in each single run.",
                PatternsInSingleRuns
            ),
        ]
    );

    private static Finding InvasionThresholds(Lab lab)
    {
        double[] entries = AlongK(lab).Bifurcations("transcritical");
        double v = lab.Exact("K at which v invades", entries[0]);
        double w = lab.Exact("K at which w invades", entries[1]);
        double hopf = lab.Exact("first Hopf point", AlongK(lab).Bifurcations("hopf")[0]);
        return new(
            $"{v:F7}, {w:F7} and {hopf:F7}, with c = 0.1.",
            Math.Abs(v - 2 / 99.0) < 1e-7,
            Math.Abs(w - 200 / 99.0) < 1e-6,
            Math.Abs(hopf - 2.02063) < 5e-6
        );
    }

    private static Finding OnlyOneStableRange(Lab lab)
    {
        lab.Keep(AlongK(lab), "bifurcations-w", "table-1");
        double[] hopf = AlongK(lab).Bifurcations("hopf");
        string stable = OnePool(lab, "--set K=4.4").StableStates();
        double opens = lab.Exact("second window opens", hopf[^2]);
        double closes = lab.Exact("second window closes", hopf[^1]);
        return new($"They are stable again from K = {opens:F6} to {closes:F6}.", stable != "u+v+w");
    }

    private static Finding TableWithLowPredation(Lab lab)
    {
        var found = OnePool(lab, "--set c=0.01");
        return new(
            "At K = 3 the top predator's rate is "
                + $"{found.InvasionRate("w", "u+v"):F4}, and no equilibrium has all three.",
            found.Equilibria().Exists(state => state.Present == "u+v+w")
        );
    }

    private static Finding TopPredatorFormula(Lab lab)
    {
        var p = OnePool(lab, "").Model.Parameters;
        var at = OnePool(lab, "").Equilibria().Single(state => state.Present == "u+v+w").Densities;
        double printed =
            (p["d"] + at["v"])
            * (p["b"] * p["gamma"] * at["u"] - (p["a"] + at["u"]) * p["mu"] * at["v"])
            / (p["c"] * (p["a"] + at["u"]));
        return new(
            $"At K = 3, w = {lab.Exact("w at K = 3", at["w"]):F3}; the formula gives {printed:F3}.",
            Math.Abs(printed / at["w"] - 1) < 1e-6
        );
    }

    private static Finding StabilityWithoutTopPredator(Lab lab)
    {
        var found = OnePool(lab, "--set K=2.03");
        return new(
            $"At K = 2.03 the top predator already invades it, at {found.InvasionRate("w", "u+v"):G3}.",
            found.StableStates() == "u+v"
        );
    }

    private static Finding DensityStaysPositive(Lab lab)
    {
        bool Limited(string setting) =>
            Solved(lab, setting).Warnings.Any(warning => warning.Contains("limit", StringComparison.Ordinal));
        double least = Solved(lab, "e1=1 e2=10").Field("w", 5).Least;
        return new(
            $"With e2 = 10 the flux goes on draining emptied cells: w is {least:G2} at t = 5, and "
                + "only our limit on the flux keeps it from going negative. "
                + $"The limit acts in {LowDefence.Concat(HighDefence).Count(Limited)} of the five defence "
                + "cases.",
            !Limited("e1=1 e2=10")
        );
    }

    private static Finding LittleDefence(Lab lab) => Pattern(lab, LowDefence, correlation => correlation > 0.5);

    private static Finding MoreDefence(Lab lab)
    {
        lab.Keep(Solved(lab, "e1=1 e2=2"), "map-w-pde", "defence-predator");
        lab.Keep(Solved(lab, "e1=1 e2=2"), "map-v-pde", "defence-mesopredator");
        return Pattern(lab, HighDefence, correlation => correlation < -0.5);
    }

    private static Finding DefenceAndNumbers(Lab lab)
    {
        double[] means = [.. LowDefence.Concat(HighDefence).Select(setting => Mean(lab, setting, "v"))];
        return new(
            $"Its mean at t = 20 is from {means.Min():F4} to {means.Max():F4} in the five cases.",
            means.Max() / means.Min() < 1.02
        );
    }

    private static Finding FifthPatch(Lab lab) =>
        Pattern(lab, ["four-patches", "five-patches"], correlation => correlation < -0.5);

    private static Finding PersistenceByMovement(Lab lab)
    {
        double rate = lab.Refined("growth rate of w without it", 3 * Cells, QuickCells, cells =>
            lab.Run($"analyze {Setting("e1=1 e2=0", cells)}").InvasionRate("w", "u+v")
        );
        var slow = lab.Run($"solve {Setting("e1=1 e2=1", lab.Either(Cells, 16))} --until 5000");
        return new(
            $"Its invasion rate is {rate:G3} (taken at e2 = 0). "
                + $"With e2 = 1 its mean is {slow.Density("w", 100):G3}, "
                + $"{slow.Density("w", 500):G3} and {slow.Density("w", 5000):G2} at t = 100, 500 and 5000: "
                + "a slow decline.",
            rate > 0 || slow.Density("w", 5000) > 0.1
        );
    }

    private static Finding WeakAttraction(Lab lab) =>
        Pattern(lab, ["q=0.1 c=1", "q=0.1 c=1.5"], correlation => correlation > 0.5);

    private static Finding MorePredationFewerPredators(Lab lab)
    {
        double more = Mean(lab, "q=0.1 c=1.5", "w");
        double less = Mean(lab, "q=0.1 c=1", "w");
        return new($"Mean w at t = 20 is {more:F3} against {less:F3}.", more < less);
    }

    private static Finding PredatorsFollowResource(Lab lab)
    {
        var printed = lab.Run(
            $"solve {Setting("q=1 c=1.5", lab.Either(Cells, QuickCells))} "
                + "--scenario bracket-as-printed --until 20 --snapshots 5"
        );
        double resource = Correlation(Solved(lab, "q=1 c=1.5"), "u", 20);
        double prey = WithPrey(lab, "q=1 c=1.5");
        return new(
            $"At t = 20, w correlates {resource:+0.00;-0.00} with u and {prey:+0.00;-0.00} with v "
                + $"({Correlation(printed, "v", 20):+0.00;-0.00} with the start as printed).",
            resource > 0.5,
            prey < 0
        );
    }

    private static Finding MesopredatorDepleted(Lab lab)
    {
        double left = Mean(lab, "q=1 c=2.5", "v");
        double usual = Mean(lab, "q=1 c=1.5", "v");
        double late = WithPrey(lab, "q=1 c=2.5");
        return new(
            $"Mean v at t = 20 is {left:G2} against {usual:G2}. It correlates {late:+0.00;-0.00} with "
                + $"w then, but {Correlation(Solved(lab, "q=1 c=2.5"), "v", 5):+0.00;-0.00} at t = 5.",
            left < usual / 2,
            late > 0
        );
    }

    private static Finding StrongAttractionSeparates(Lab lab)
    {
        string[] species = ["u", "v", "w"];
        double[] ratios =
        [
            .. species.Select(name =>
                Solved(lab, "q=10 c=1").Density(name, 20) / Solved(lab, "q=10 c=0.1").Density(name, 20)
            ),
        ];
        double apart = WithPrey(lab, "q=10 c=1");
        string listed = species.Zip(ratios).Listed(pair => $"{pair.First} {pair.Second:G2}");
        return new(
            $"Correlation {apart:+0.00;-0.00} at t = 20 "
                + $"({WithPrey(lab, "q=10 c=0.1"):+0.00;-0.00} at c = 0.1). "
                + $"Ratios of the means: {listed}.",
            apart < -0.5,
            ratios.All(ratio => ratio > 1)
        );
    }

    private static Finding StrongAttractionGathers(Lab lab) =>
        Pattern(lab, ["q=10 c=1.5"], correlation => correlation > 0);

    private static Finding PatternsInSingleRuns(Lab lab)
    {
        int replicates = lab.Either(8, 4);
        var cases = lab.Either<string[]>(
                ["e1=1 e2=0.5", "e1=1 e2=10", "q=0.1 c=1", "q=10 c=1"],
                ["e1=1 e2=10", "q=10 c=1"]
            )
            .Select(setting =>
            {
                var run = lab.Run(
                    $"run {Setting(setting, lab.Either(Cells, 16))} --until 5 --snapshots 2 "
                        + $"--replicates {replicates} --fields {replicates} --seed 1"
                );
                if (setting == "q=10 c=1")
                    lab.Keep(run, "map-v-replicate", "jumps-mesopredator");
                return (
                    Setting: setting,
                    Pde: Correlation(run, "v", 5),
                    Runs: Estimate.Mean([
                        .. run.Replicates("w", 5).Zip(run.Replicates("v", 5), (w, v) => w.Correlation(v)),
                    ])
                );
            })
            .ToList();
        string correlations = cases.Listed(one => $"{one.Setting}: {one.Runs}, PDE {one.Pde:+0.00;-0.00}");
        return new(
            $"Correlation of w and v at t = 5: {correlations}; "
                + $"size 250,000, {replicates} replicates each, seed 1.",
            [.. cases.Select(one => one.Pde > 0 ? one.Runs.Lower > 0 : one.Runs.Upper < 0)]
        );
    }

    private static Results OnePool(Lab lab, string change) =>
        lab.Run($"analyze active-search.toml --scenario one-pool {change}");

    private static Results AlongK(Lab lab) => OnePool(lab, "--vary K=0.005:6");

    /// <summary>A case is a scenario's name, or parameters such as "q=1 c=1.5".</summary>
    private static string Setting(string name, int cells)
    {
        string model = name[0] == 'q' ? "plant-defence" : "active-search";
        string options = name.Contains('=', StringComparison.Ordinal)
            ? "--set " + name.Replace(" ", " --set ", StringComparison.Ordinal)
            : "--scenario " + name;
        return $"{model}.toml {options} --set habitat.cells=[{cells},{cells}]";
    }

    /// <summary>Model 2 forms sharper patterns, and needs a finer grid.</summary>
    private static int Finest(string name) => name[0] == 'q' ? 128 : 64;

    private static Results Solved(Lab lab, string name, int? cells = null)
    {
        string setting = Setting(name, cells ?? lab.Either(Finest(name), QuickCells));
        string tolerance = lab.Either(" --tolerance 1e-7", "");
        return lab.Run($"solve {setting} --until 20 --every 5 --snapshots 5{tolerance}");
    }

    private static double Mean(Lab lab, string name, string species) =>
        lab.Refined($"{name}: mean {species} at t = 20", Finest(name), QuickCells, cells =>
            Solved(lab, name, cells).Density(species, 20)
        );

    private static double Correlation(Results results, string species, double time) =>
        results.Field("w", time).Correlation(results.Field(species, time));

    /// <summary>
    /// The correlation of the top predator with its prey at the end. It checks that case's means too.
    /// </summary>
    private static double WithPrey(Lab lab, string name)
    {
        Mean(lab, name, "v");
        Mean(lab, name, "w");
        return lab.Refined($"{name}: correlation of w and v at t = 20", Finest(name), QuickCells, cells =>
            Correlation(Solved(lab, name, cells), "v", 20)
        );
    }

    private static Finding Pattern(Lab lab, string[] names, Func<double, bool> fits)
    {
        return new(
            $"Correlation of w and v at t = 5 and 20: {names.Listed(Describe)}.",
            [.. names.Select(name => fits(WithPrey(lab, name)))]
        );

        string Describe(string name)
        {
            double early = Correlation(Solved(lab, name), "v", 5);
            double late = WithPrey(lab, name);
            return $"{name}: {early:+0.00;-0.00} and {late:+0.00;-0.00}";
        }
    }
}
