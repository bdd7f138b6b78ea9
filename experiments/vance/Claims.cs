namespace IbmIgp.Experiments;

/// <summary>The claims in this folder's README, then a method that tests each, then the commands they share.</summary>
internal static class Vance
{
    public static readonly Paper Paper = new(
        "vance",
        Printed:
        [
            new(
                "Without boundary cycles, "
                    + "the community is permanent when each missing species can invade each two-species equilibrium.",
                MutualInvasion
            ),
            new("Formula (20) gives the predator's invasion rate.", PredatorInvasionFormula),
            new("Formula (21) gives the consumer's invasion rate.", ConsumerInvasionFormula),
            new("Coexistence needs middling productivity.", MiddlingProductivity),
            new("Formula (29) gives the least productivity at which the consumer can live.", LeastProductivity),
            new(
                "Condition (15), or its restatement in section VI, "
                    + "gives the productivity at which resource and consumer begin to cycle.",
                OnsetOfCycles
            ),
            new(
                "If the resource is so profitable that the consumer cycles with it, the predator dies out.",
                CyclesExcludePredator
            ),
            new("The theorem needs its hypothesis that no boundary orbit cycles.", BoundaryCyclesMatter),
            new(
                "The predator must gain more through the consumer than from the resource directly (eRP < eCP eRC).",
                GainThroughConsumer
            ),
            new(
                "In a permanent community the consumer is the better competitor for the resource.",
                ConsumerCompetesBetter
            ),
            new(
                "Permanence is possible where the predator can live on the "
                    + "resource alone and the consumer cannot (case 2 of Theorem 4).",
                PermanenceWithoutViableConsumer
            ),
        ],
        OfIndividuals:
        [
            new("A permanent community lasts only if it is large enough.", RiskBySize),
            new("Near the edge of permanence, the same size is not enough.", RiskNearEdgeOfPermanence),
        ]
    );

    private static Finding MutualInvasion(Lab lab)
    {
        var cases = ((string[])["", "--set K=10", "--set lambdaCP=0.1", "--set K=10 --set eCP=0.2"])
            .Select(change => Analysis(lab, change))
            .Select(found =>
                (P: found.InvasionRate("P", "R+C"), C: found.InvasionRate("C", "R+P"), Verdict: found.Permanence())
            )
            .ToList();
        string rates = cases.Listed(one => $"{one.P:+0.000;-0.000} and {one.C:+0.000;-0.000}, {one.Verdict}");
        return new(
            $"Rates of P and C: {rates}.",
            [.. cases.Select(one => one.Verdict == (one.P > 0 && one.C > 0 ? "permanent" : "not permanent"))]
        );
    }

    private static Finding PredatorInvasionFormula(Lab lab)
    {
        var p = Analysis(lab).Model.Parameters;
        double gain = p["lambdaRC"] * p["K"] * Xi(p, "C");
        double fromConsumer = p["lambdaCP"] * p["eCP"] * p["eRC"] * p["r"];
        double handling = p["r"] * p["lambdaCP"] * p["hCP"] * p["eRC"];
        double printed =
            (gain * (p["lambdaRP"] * p["eRP"] * p["mC"] + fromConsumer) - fromConsumer * p["mC"])
                / (
                    gain * p["lambdaRC"] * Xi(p, "C")
                    - handling * p["mC"]
                    + gain * (p["lambdaRP"] * p["hRP"] * p["mC"] + handling)
                )
            - p["mP"];
        double rate = lab.Exact("P on R+C", Analysis(lab).InvasionRate("P", "R+C"));
        return new($"{rate:F6}; the formula gives {printed:F6}.", Same(rate, printed));
    }

    private static Finding ConsumerInvasionFormula(Lab lab)
    {
        var p = Analysis(lab).Model.Parameters;
        double first =
            p["lambdaRC"] * p["eRC"] * p["mP"] / (p["lambdaRP"] * Xi(p, "P") + p["lambdaRC"] * p["hRC"] * p["mP"])
            - p["mC"];
        double second =
            p["r"]
            * p["lambdaCP"]
            * (p["lambdaRP"] * p["K"] * (p["hRP"] * p["mP"] + p["eRP"]) + p["mP"])
            / (p["K"] * Math.Pow(p["lambdaRP"] * Xi(p, "P"), 2));
        double rate = lab.Exact("C on R+P", Analysis(lab).InvasionRate("C", "R+P"));
        return new(
            $"{rate:F6}; the formula gives {first + second:F2} or "
                + $"{first - second:F2}, by the sign put in its gap.",
            Same(rate, first + second) || Same(rate, first - second)
        );
    }

    private static Finding MiddlingProductivity(Lab lab)
    {
        lab.Keep(AlongK(lab), "bifurcations-C", "consumer");
        lab.Keep(AlongK(lab), "bifurcations-P", "predator");
        var range = AlongK(lab).Where("permanence_ranges", ("verdict", "permanent")).Single();
        double from = lab.Exact("lowest permanent K", range.Number("lower"));
        double to = lab.Exact("highest permanent K", range.Number("upper"));
        return new($"Of K from 0.1 to 20, it is permanent from {from:F6} to {to:F6}.", from > 0.1, to < 20);
    }

    private static Finding LeastProductivity(Lab lab)
    {
        var p = Analysis(lab).Model.Parameters;
        double least = lab.Exact("K at which C can live", AlongK(lab).Bifurcations("transcritical").Min());
        double printed = p["mC"] * p["hRC"] * p["hRC"] / (p["lambdaRC"] * Xi(p, "C"));
        return new($"K = {least:F6}; the formula gives {printed:F6}.", Same(least, printed));
    }

    private static Finding OnsetOfCycles(Lab lab)
    {
        var p = Analysis(lab).Model.Parameters;
        double printed = 2 * p["mC"] / (p["lambdaRC"] * Xi(p, "C"));
        double onset = lab.Exact("K at which R+C cycles", AlongK(lab).Bifurcations("hopf").Min());
        return new(
            $"K = {onset:F5}; they give {1 + printed:F3} and {printed:F3}.",
            Same(onset, 1 + printed) || Same(onset, printed)
        );
    }

    private static Finding CyclesExcludePredator(Lab lab)
    {
        var found = Analysis(lab, "--scenario harmless-cycle");
        double rate = lab.Exact("harmless cycle: P on the cycle", found.InvasionRate("P", "R+C", "cycle"));
        return new(
            "With hRC = 0.5 they cycle, the predator invades the cycle at "
                + $"{rate:+0.0000}, and the community is {found.Permanence()}.",
            found.Permanence() != "permanent"
        );
    }

    private static Finding BoundaryCyclesMatter(Lab lab)
    {
        var found = Analysis(lab, "--scenario blocking-cycle");
        double atRest = lab.Exact("blocking cycle: P at the equilibrium", found.InvasionRate("P", "R+C"));
        double cycling = lab.Exact("blocking cycle: P on the cycle", found.InvasionRate("P", "R+C", "cycle"));
        return new(
            $"The predator's rate can be {atRest:+0.0000;-0.0000} at the equilibrium but "
                + $"{cycling:+0.0000;-0.0000} on the cycle: {found.Permanence()}.",
            atRest > 0 && found.Permanence() == "not permanent"
        );
    }

    private static Finding GainThroughConsumer(Lab lab)
    {
        var found = Analysis(lab, "--set eCP=0.4");
        var p = found.Model.Parameters;
        double rate = lab.Exact("eCP=0.4: P on R+C", found.InvasionRate("P", "R+C"));
        return new(
            $"With eRP = {p["eRP"]} and eCP eRC = {p["eCP"] * p["eRC"]:G3} it invades at {rate:+0.0000}: "
                + $"{found.Permanence()}.",
            found.Permanence() != "permanent"
        );
    }

    private static Finding ConsumerCompetesBetter(Lab lab)
    {
        double Left(string present) =>
            Analysis(lab).Equilibria().Single(state => state.Present == present).Densities["R"];
        return new(
            "Alone, the consumer draws the resource down to "
                + $"{Left("C+R"):F3}, and the predator to {Left("P+R"):F3}.",
            Left("C+R") < Left("P+R")
        );
    }

    private static Finding PermanenceWithoutViableConsumer(Lab lab)
    {
        var found = Analysis(lab, "--set mC=1.7 --vary mC=1.7:5");
        int ranges = found.Where("permanence_ranges", ("verdict", "permanent")).Count();
        return new(
            $"At mC = 1.7 the consumer's rate is {found.InvasionRate("C", "R"):F4} on the "
                + $"resource, and {found.InvasionRate("C", "R+P"):F3} once the predator is there. "
                + $"Up to mC = 5 there are {ranges} permanent ranges.",
            ranges > 0
        );
    }

    private static Finding RiskBySize(Lab lab)
    {
        int replicates = lab.Either(2000, 200);
        var sweep = lab.Run(
            "sweep omnivory.toml --vary "
                + $"size={lab.Either("25,50,75,100,150,200,300,400", "25,100,400")} --until 1000 "
                + $"--replicates {replicates} --seed 1"
        );
        lab.Keep(sweep, "risk-C", "size");
        var risks = sweep.Risks("C");
        return new(
            "Risk of losing the consumer by t = 1000, by `size`: "
                + $"{risks.Listed()}; {replicates} replicates a size, "
                + "seed 1.",
            risks[0].Risk.Lower > 0.9 && risks[^1].Risk.Upper < 0.1
        );
    }

    private static Finding RiskNearEdgeOfPermanence(Lab lab)
    {
        int replicates = lab.Either(1000, 100);
        var risks = lab.Run(
                "sweep omnivory.toml --size 400 --vary "
                    + $"K={lab.Either("2,4,5,6,7", "4,7")} --until 1000 --replicates {replicates} --seed 1"
            )
            .Risks("C");
        return new(
            "The same risk at size 400, by K: " + $"{risks.Listed()}; {replicates} replicates a point, " + "seed 1.",
            risks[^1].Risk.Lower > 0.5
        );
    }

    private static Results Analysis(Lab lab, string change = "") => lab.Run($"analyze omnivory.toml {change}");

    private static Results AlongK(Lab lab) => Analysis(lab, "--vary K=0.1:20");

    /// <summary>The paper's ξ = e - m h, for the consumer or the predator on the resource.</summary>
    private static double Xi(IReadOnlyDictionary<string, double> p, string eater) =>
        p["eR" + eater] - p["m" + eater] * p["hR" + eater];

    private static bool Same(double a, double b) => Math.Abs(a - b) <= 1e-6 * Math.Abs(a);
}
