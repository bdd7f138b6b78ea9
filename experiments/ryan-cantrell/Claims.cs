namespace IbmIgp.Experiments;

/// <summary>The claims in this folder's README, then a method that tests each, then the commands they share.</summary>
internal static class RyanCantrell
{
    private const string First = "aggressive";
    private const string Second = "inferior-competitor";
    private const string KillingOnly = "killing-only";
    private const int Cells = 800;
    private const int QuickCells = 100;

    public static readonly Paper Paper = new(
        "ryan-cantrell",
        Printed:
        [
            new(
                "Resource and predator have one positive steady state, which is stable without the prey.",
                OneResidentState
            ),
            new(
                "First scenario: a rare prey's fitness is slightly positive in the poor half, "
                    + "and strongly negative in the rich half.",
                FitnessInFirstScenario
            ),
            new(
                "First scenario: the prey cannot invade by diffusion alone, but can with avoidance.",
                InvasionInFirstScenario
            ),
            new(
                "First scenario: the prey then settles in the poor half, and the predator in the rich half.",
                SettlingInFirstScenario
            ),
            new("The same is possible when the predator kills without eating (e3 = 0).", KillingWithoutEating),
            new(
                "Second scenario: a rare prey's fitness is negative in the poor half, "
                    + "and slightly positive in the rich half.",
                FitnessInSecondScenario
            ),
            new(
                "Second scenario: though the worse competitor, the prey invades with avoidance, and not without.",
                InvasionInSecondScenario
            ),
            new(
                "Second scenario: the prey then settles in the rich half, where predators are densest too.",
                SettlingInSecondScenario
            ),
        ],
        OfIndividuals:
        [
            new("A few founders can establish only with avoidance, and even then not always.", EstablishmentOfFounders),
            new("In a small habitat, avoidance lowers the prey's risk of extinction.", AvoidanceLowersRisk),
        ]
    );

    private static Finding OneResidentState(Lab lab)
    {
        var cases = ((string[])[First, Second])
            .Select(scenario =>
            {
                List<Equilibrium> Residents(int cells) =>
                    Analysis(lab, scenario, 0, cells).Equilibria().FindAll(state => state.Present == "u+w");
                double Mean(string species) =>
                    lab.Refined($"{scenario}: resident {species}", Cells, QuickCells, cells =>
                        Residents(cells)[0].Densities[species]
                    );
                return (U: Mean("u"), W: Mean("w"), Found: Residents(lab.Either(Cells, QuickCells)));
            })
            .ToList();
        string states = cases.Listed(one => $"{one.Found.Count} found, with means u = {one.U:F5} and w = {one.W:F5}");
        return new($"By scenario: {states}.", [.. cases.Select(one => one.Found is [{ IsStable: true }])]);
    }

    private static Finding FitnessInFirstScenario(Lab lab)
    {
        var (poor, rich) = Fitness(lab, First);
        return new(
            $"{poor:+0.000;-0.000} for x < 0.25, and {rich:+0.000;-0.000} for x > 0.75.",
            poor > 0,
            rich < -2 * poor
        );
    }

    private static Finding InvasionInFirstScenario(Lab lab) => Invasion(lab, First);

    private static Finding SettlingInFirstScenario(Lab lab)
    {
        lab.Keep(Settled(lab, First, Cells), "profile-v", "prey-first");
        double prey = PoorShare(lab, First, "v");
        double predator = PoorShare(lab, First, "w");
        return new(
            $"{Means(lab, First)} The poor half holds {prey:P0} of the " + $"prey and {predator:P0} of the predators.",
            prey > 0.5,
            predator < 0.5
        );
    }

    private static Finding KillingWithoutEating(Lab lab)
    {
        double without = Rate(lab, KillingOnly, 0);
        double with = Rate(lab, KillingOnly, 5);
        double prey = PoorShare(lab, KillingOnly, "v");
        return new(
            $"Invasion rate {without:+0.0000;-0.0000} at λ = 0 and {with:+0.0000;-0.0000} at λ = 5. "
                + $"{Means(lab, KillingOnly)} The poor half holds {prey:P0} of the prey.",
            without < 0 && with > 0,
            prey > 0.5
        );
    }

    private static Finding FitnessInSecondScenario(Lab lab)
    {
        var (poor, rich) = Fitness(lab, Second);
        return new($"{poor:+0.000;-0.000} for x < 0.25, and {rich:+0.000;-0.000} for x > 0.75.", poor < 0, rich > 0);
    }

    private static Finding InvasionInSecondScenario(Lab lab) => Invasion(lab, Second);

    private static Finding SettlingInSecondScenario(Lab lab)
    {
        lab.Keep(Settled(lab, Second, Cells), "profile-v", "prey-second");
        double prey = PoorShare(lab, Second, "v");
        double predator = PoorShare(lab, Second, "w");
        return new(
            $"{Means(lab, Second)} The poor half holds {prey:P0} of the " + $"prey and {predator:P0} of the predators.",
            prey < 0.5,
            predator < 0.5
        );
    }

    private static Finding EstablishmentOfFounders(Lab lab)
    {
        int replicates = lab.Either(200, 30);
        var cases = lab.Either<double[]>([0, 1, 2.5, 5], [0, 5])
            .Select(lambda =>
            {
                var found = lab.Run(
                    $"extinction avoidance.toml --set lambda={lambda} --set habitat.cells=[50] "
                        + "--method exact --size 20000 --species v --founders 10 --release-at 60 "
                        + $"--established 100 --until 500 --replicates {replicates} --seed 1"
                );
                return (
                    Lambda: lambda,
                    Simulated: Quantity(found, "establishment").Estimate("value"),
                    Theory: Quantity(found, "branching_establishment").Number("value")
                );
            })
            .ToList();
        string chances = cases.Listed(one => $"λ = {one.Lambda}: {one.Simulated}, branching process {one.Theory:G3}");
        return new(
            "Chance that 10 founders, set down at random among settled residents, reach 100 at size 20,000: "
                + $"{chances}; {replicates} replicates each, seed 1.",
            cases[0].Simulated.Value == 0 && cases[^1].Simulated.Lower > 0,
            cases[^1].Simulated.Upper < 1
        );

        static IReadOnlyDictionary<string, object?> Quantity(Results found, string name) =>
            found.Where("estimates", ("species", "v"), ("quantity", name)).Single();
    }

    private static Finding AvoidanceLowersRisk(Lab lab)
    {
        int replicates = lab.Either(50, 8);
        var sweep = lab.Run(
            "sweep avoidance.toml --set habitat.cells=[50] --method exact --size 2000 --vary "
                + $"lambda={lab.Either("0,0.5,0.75,1,2,5", "0,5 --until 100")} --replicates {replicates} "
                + "--seed 1"
        );
        lab.Keep(sweep, "risk-v", "risk");
        var risks = sweep.Risks("v");
        return new(
            "Risk by t = 200 at size 2000, by λ: " + $"{risks.Listed()}; {replicates} replicates a point, " + "seed 1.",
            risks[^1].Risk.Upper < risks[0].Risk.Lower
        );
    }

    private static string Setting(string scenario, int cells) =>
        $"avoidance.toml --scenario {scenario} --set habitat.cells=[{cells}]";

    private static Results Analysis(Lab lab, string scenario, int lambda, int cells) =>
        lab.Run($"analyze {Setting(scenario, cells)} --set lambda={lambda}");

    private static Results Settled(Lab lab, string scenario, int cells) =>
        lab.Run($"solve {Setting(scenario, lab.Either(cells, QuickCells))} --until 2000");

    private static double Rate(Lab lab, string scenario, int lambda) =>
        lab.Refined($"{scenario}: invasion rate at λ = {lambda}", 2 * Cells, QuickCells, cells =>
            Analysis(lab, scenario, lambda, cells).InvasionRate("v", "u+w")
        );

    private static Finding Invasion(Lab lab, string scenario)
    {
        Results Along(int cells) => lab.Run($"analyze {Setting(scenario, cells)} --vary lambda=0:5");
        double critical = lab.Refined($"{scenario}: critical λ", Cells, QuickCells, cells =>
            Along(cells).Bifurcations("transcritical").Single()
        );
        if (scenario == First)
            lab.Keep(Along(lab.Either(Cells, QuickCells)), "invasion-v", "invasion");
        double without = Rate(lab, scenario, 0);
        double with = Rate(lab, scenario, 5);
        return new(
            $"Invasion rate {without:+0.00000;-0.00000} at λ = 0 and "
                + $"{with:+0.00000;-0.00000} at λ = 5. It changes sign at λ = {critical:F4}.",
            without < 0,
            with > 0
        );
    }

    private static (double Poor, double Rich) Fitness(Lab lab, string scenario)
    {
        var found = Analysis(lab, scenario, 5, lab.Either(Cells, QuickCells));
        int residents = found.Equilibria().Single(state => state.Present == "u+w").Number;
        var fitness = found.Where("invasion_fields", ("equilibrium", residents), ("invader", "v")).Field("fitness");
        return (fitness.Mean((x, _) => x < 0.25), fitness.Mean((x, _) => x > 0.75));
    }

    private static double PoorShare(Lab lab, string scenario, string species)
    {
        var field = Settled(lab, scenario, Cells).Field(species, 2000);
        return field.Mean((x, _) => x < 0.5) / field.Mean() / 2;
    }

    private static string Means(Lab lab, string scenario)
    {
        return $"Means at t = 2000: u = {Mean("u"):F4}, v = {Mean("v"):F4}, w = {Mean("w"):F4}.";

        double Mean(string species) =>
            lab.Refined($"{scenario}: mean {species} at λ = 5", Cells, QuickCells, cells =>
                Settled(lab, scenario, cells).Density(species, 2000)
            );
    }
}
