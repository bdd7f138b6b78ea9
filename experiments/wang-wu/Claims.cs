namespace IbmIgp.Experiments;

/// <summary>The claims in this folder's README, then a method that tests each, then the commands they share.</summary>
internal static class WangWu
{
    public static readonly Paper Paper = new(
        "wang-wu",
        Printed:
        [
            new("An obligate predator that converts kills efficiently persists.", HighEfficiency),
            new("At middling efficiency it persists only from a high start.", MiddlingEfficiency),
            new("At low efficiency it dies out.", LowEfficiency),
            new("There is such a middle range of efficiency, whatever the killing rate.", BistableAtAnyKillingRate),
            new(
                "An efficient facultative predator is more numerous for eating its competitor.",
                EfficientFacultativePredator
            ),
            new(
                "An inefficient facultative predator persists if it starts numerous, and is otherwise outcompeted.",
                InefficientFacultativePredator
            ),
            new("Too little killing loses the predator, and a middling rate keeps it.", MiddlingKilling),
            new("Very heavy killing removes the prey of a facultative predator.", HeavyKillingRemovesPrey),
            new("In the equations, very heavy killing can remove both species.", HeavyKillingRemovesBoth),
            new("Coexistence is born in a saddle-node bifurcation.", SaddleNode),
            new("It meets the prey-only state in a pitchfork.", Pitchfork),
        ],
        OfIndividuals:
        [
            new(
                "Finite numbers escape from stable coexistence to the prey alone, later on more sites.",
                EscapeFromCoexistence
            ),
            new("Under very heavy killing, individuals usually do lose both species.", IndividualsLoseBoth),
            new("Where only neighbours meet, the predator needs a higher efficiency.", NeighboursNeedEfficiency),
            new("Pairs of neighbours explain why the lattice loses a predator that the gas keeps.", PairsExplainLoss),
            new("Pairs give the efficiency that the predator needs on the lattice.", PairsGiveThreshold),
            new(
                "Pairs explain most of the gap to the ODE in an efficient predator's own density.",
                PairsExplainDensities
            ),
        ]
    );

    private static Finding HighEfficiency(Lab lab)
    {
        var found = lab.Run("analyze gas.toml --set ebar=0.9");
        return new(
            $"ebar = 0.9: {found.Permanence()}, at {Coexistence(lab, found, "obligate ebar=0.9")}.",
            found.Permanence() == "permanent"
        );
    }

    private static Finding MiddlingEfficiency(Lab lab)
    {
        var found = lab.Run("analyze gas.toml");
        lab.Keep(found, "phase-portrait", "basins");
        double high = lab.Run("solve gas.toml").Density("Y", 500);
        double low = lab.Run("solve gas.toml --scenario few-predators").Density("Y", 500);
        return new(
            "ebar = 0.6: the prey alone is stable, and so is "
                + $"{Coexistence(lab, found, "obligate ebar=0.6")}. Y at t = 500 is {high:G3} from 0.3, and "
                + $"{low:G2} from 0.01.",
            found.StableStates() == "X and X+Y" && high > 0.1 && low < 1e-6
        );
    }

    private static Finding LowEfficiency(Lab lab)
    {
        string stable = lab.Run("analyze gas.toml --set ebar=0.3").StableStates();
        return new($"ebar = 0.3: the only stable state is {stable}.", stable == "X");
    }

    private static Finding BistableAtAnyKillingRate(Lab lab)
    {
        double[] strong = FastPrey(lab, 1.2).Bifurcations("saddle-node");
        double[] weak = FastPrey(lab, 0.6).Bifurcations("saddle-node");
        return new(
            $"With fast prey, {strong.Length} fold opens one at k = 1.2, and {weak.Length} at k = 0.6.",
            strong.Length > 0,
            weak.Length > 0
        );
    }

    private static Finding EfficientFacultativePredator(Lab lab)
    {
        var found = lab.Run("analyze gas.toml --scenario facultative --set ebar=0.9");
        double alone = found.Equilibria().Single(state => state.Present == "Y").Densities["Y"];
        return new(
            $"{Coexistence(lab, found, "facultative ebar=0.9")}, against Y = {alone:F4} alone.",
            Together(found)["Y"] > alone
        );
    }

    private static Finding InefficientFacultativePredator(Lab lab)
    {
        string Stable(int k) =>
            lab.Run($"analyze gas.toml --scenario facultative --set ebar=0.1 --set k={k}").StableStates();
        return new(
            $"ebar = 0.1. Stable at k = 5: {Stable(5)}. At k = 2: only {Stable(2)}, so no start saves it.",
            Stable(5) == "X and Y",
            Stable(2) != "X"
        );
    }

    private static Finding MiddlingKilling(Lab lab)
    {
        var little = lab.Run("analyze gas.toml --set k=0.5");
        var middling = lab.Run("analyze gas.toml --set k=3");
        return new(
            $"k = 0.5: only {little.StableStates()} is stable. "
                + $"k = 3: {middling.Permanence()}, at {Coexistence(lab, middling, "obligate k=3")}.",
            little.StableStates() == "X",
            middling.Permanence() == "permanent"
        );
    }

    private static Finding HeavyKillingRemovesPrey(Lab lab)
    {
        string stable = lab.Run("analyze gas.toml --scenario facultative --set k=100").StableStates();
        return new($"k = 100: the only stable state is {stable}.", stable == "Y");
    }

    private static Finding HeavyKillingRemovesBoth(Lab lab)
    {
        var found = lab.Run("analyze gas.toml --set k=100");
        double trough = lab.Exact(
            "obligate k=100: X at t = 20",
            lab.Run("solve gas.toml --set k=100 --until 20").Density("X", 20)
        );
        return new(
            $"Obligate, k = 100: {found.Permanence()}, at "
                + $"{Coexistence(lab, found, "obligate k=100")}. "
                + $"On the way X falls to {trough:G2}.",
            found.Permanence() == "not permanent"
        );
    }

    private static Finding SaddleNode(Lab lab)
    {
        lab.Keep(Along(lab, "ebar"), "bifurcations-Y", "efficiency");
        double[] folds = [Located(lab, "saddle-node", "ebar"), Located(lab, "saddle-node", "k")];
        return new(
            $"At ebar = {folds[0]:F6} for k = 2, and at k = {folds[1]:F6} for ebar = 0.6.",
            folds.All(double.IsFinite)
        );
    }

    private static Finding Pitchfork(Lab lab)
    {
        double tuned = lab.Exact(
            "pitchfork in ebar",
            FastPrey(lab, 0.88).Bifurcations("pitchfork").SingleOrDefault(double.NaN)
        );
        return new(
            "The meeting is transcritical, at ebar = "
                + $"{Located(lab, "transcritical", "ebar"):F5} or k = "
                + $"{Located(lab, "transcritical", "k"):F5}. A pitchfork takes two tuned parameters: fast "
                + $"prey, k = 0.88, ebar = {tuned:F6}.",
            Along(lab, "ebar").Bifurcations("pitchfork").Length > 0,
            double.IsFinite(tuned)
        );
    }

    private static Finding EscapeFromCoexistence(Lab lab)
    {
        int[] sizes = lab.Either<int[]>([30, 50, 100, 200], [30, 50, 100]);
        double[] times =
        [
            .. sizes.Select(sites =>
                lab.Exact(
                    $"mean time on {sites} sites",
                    lab.Run($"extinction gas.toml --species Y --using master --size {sites} --until 100")
                        .Read("persistence")
                        .Single()
                        .Number("mean_time")
                )
            ),
        ];
        int replicates = lab.Either(4000, 500);
        var sampled = lab.Run(
                $"extinction gas.toml --species Y --size 500 --until 40000 --replicates {replicates} --seed 1"
            )
            .Read("persistence")
            .Single()
            .Estimate("mean_time");
        string exact = sizes.Zip(times).Listed(pair => $"{pair.Second:G4} on {pair.First} sites");
        bool risesWithSize = times.Zip(times.Skip(1)).All(pair => pair.First < pair.Second);
        return new(
            $"The predator's mean time, from the master equation: {exact}. "
                + $"On 500 sites: {sampled}; {replicates} replicates, seed 1.",
            risesWithSize && sampled.Lower > times[^1] && double.IsFinite(sampled.Upper)
        );
    }

    private static Finding IndividualsLoseBoth(Lab lab)
    {
        var run = lab.Run(
            "run gas.toml --set k=100 --set species.X.initial=0.4 --set "
                + "species.Y.initial=0.1 --size 50 --until 20 --replicates 20000 --seed 1"
        );
        var both = lab.Sampled(
            "both lost by t = 20",
            Estimate.Share([
                .. run.Read("extinctions").Chunk(2).Select(pair => pair.All(row => row["extinct"] is true)),
            ])
        );
        return new(
            $"k = 100 on 50 sites: both are gone by t = 20 in {both} of 20000 replicates, seed 1.",
            both.Lower > 0.5
        );
    }

    private static Finding NeighboursNeedEfficiency(Lab lab)
    {
        int replicates = lab.Either(40, 8);
        (double At, Estimate Risk) LowestSafe(string habitat, string figure)
        {
            var sweep = lab.Run(
                $"sweep gas.toml {habitat} --vary ebar=0.4:2:{lab.Either(17, 9)} "
                    + $"--until 300 --replicates {replicates} --seed 1"
            );
            lab.Keep(sweep, "density-Y", figure);
            return sweep.Risks("Y").FirstOrDefault(point => point.Risk.Upper < 0.5, (double.PositiveInfinity, default));
        }
        var gas = LowestSafe("--size 4096", "gas");
        var lattice = LowestSafe("--scenario neighbours", "neighbours");
        return new(
            $"On 4096 sites, the lowest ebar at which it mostly lasts to t = 300 is {gas.At:G3} "
                + $"in the gas, with risk {gas.Risk}, and {lattice.At:G3} on the lattice, with risk "
                + $"{lattice.Risk}; {replicates} replicates a point, seed 1.",
            lattice.At > gas.At
        );
    }

    private static Finding PairsExplainLoss(Lab lab)
    {
        string stable = lab.Run("analyze gas.toml --scenario neighbours --closure pairs").StableStates();
        var run = OnLattice(lab, 0.6);
        return new(
            $"ebar = 0.6: by pairs, only {stable} is stable. They explain {Explained(run, "X"):P0} of the gap to the "
                + $"ODE for X, and {Explained(run, "Y"):P0} for Y; "
                + $"{LatticeReplicates(lab)} replicates to t = 300, seed 1.",
            stable == "X",
            Explained(run, "X") > 0.5 && Explained(run, "Y") > 0.5
        );
    }

    private static Finding PairsGiveThreshold(Lab lab)
    {
        var found = lab.Run("analyze gas.toml --scenario neighbours --closure pairs --vary ebar=0.3:2");
        double threshold = lab.Exact("pairs: transcritical in ebar", found.Bifurcations("transcritical").Single());
        double inGas = Located(lab, "saddle-node", "ebar");
        var ends = OnLattice(lab, 0.85).Where("extinctions", ("species", "Y"));
        var lost = Estimate.Share([.. ends.Select(row => row["extinct"] is true)]);
        return new(
            $"Pairs raise it from {inGas:F3} to {threshold:F3}, with {found.Bifurcations("saddle-node").Length} folds. "
                + $"At ebar = 0.85 the lattice loses the predator by t = 300 in {lost} of {LatticeReplicates(lab)} "
                + "replicates, seed 1.",
            threshold > inGas,
            lost.Value < 0.5
        );
    }

    private static Finding PairsExplainDensities(Lab lab)
    {
        var solved = lab.Run("solve gas.toml --scenario neighbours --closure pairs --set ebar=2 --until 20");
        lab.Exact("pairs ebar=2: Y at t = 20", solved.Density("Y", 20));
        var run = OnLattice(lab, 2);
        lab.Keep(run, "pair-approximation-Y", "pairs");
        var end = run.Where("comparison", ("species", "Y")).Last();
        double byPairs = run.Where("pair_approximation", ("species", "Y")).Last().Number("density");
        string shares = $"{Explained(run, "X"):P0} for X, and {Explained(run, "Y"):P0} for Y";
        return new(
            $"ebar = 2: they explain {shares}. Y ends at "
                + $"{end.Number("mean"):F3} (standard error {end.Number("se"):F3}), against {byPairs:F3} by pairs and "
                + $"{end.Number("meanfield"):F3} by the ODE; {LatticeReplicates(lab)} replicates, seed 1.",
            Explained(run, "Y") > 0.5
        );
    }

    private static int LatticeReplicates(Lab lab) => lab.Either(40, 8);

    private static Results OnLattice(Lab lab, double ebar) =>
        lab.Run(
            $"run gas.toml --scenario neighbours --set ebar={ebar} --until 300 "
                + $"--replicates {LatticeReplicates(lab)} --seed 1"
        );

    /// <summary>The share of the root-mean-square gap to the ODE that the pair approximation takes away.</summary>
    private static double Explained(Results run, string species)
    {
        var rows = run.Where("comparison", ("species", species)).ToList();
        var byPairs = run.Where("pair_approximation", ("species", species)).Select(row => row.Number("density"));
        double fromOde = rows.Sum(row => Math.Pow(row.Number("mean") - row.Number("meanfield"), 2));
        double fromPairs = rows.Zip(byPairs, (row, density) => Math.Pow(row.Number("mean") - density, 2)).Sum();
        return Math.Max(0, 1 - Math.Sqrt(fromPairs / fromOde));
    }

    private static Results Along(Lab lab, string parameter) =>
        lab.Run($"analyze gas.toml --vary {parameter}={(parameter == "k" ? "0.5:4" : "0.3:1")}");

    private static Results FastPrey(Lab lab, double k) =>
        lab.Run($"analyze gas.toml --scenario fast-prey --set k={k} --vary ebar=0.1:3");

    private static double Located(Lab lab, string kind, string parameter) =>
        lab.Exact($"{kind} in {parameter}", Along(lab, parameter).Bifurcations(kind).SingleOrDefault(double.NaN));

    private static Dictionary<string, double> Together(Results found) =>
        found.Equilibria().Single(state => state is { IsStable: true, Present: "X+Y" }).Densities;

    private static string Coexistence(Lab lab, Results found, string name) =>
        $"(X, Y) = ({lab.Exact($"{name}: stable X", Together(found)["X"]):G4}, "
        + $"{lab.Exact($"{name}: stable Y", Together(found)["Y"]):G4})";
}
