namespace IbmIgp.Experiments;

/// <summary>The claims in this folder's README, then a method that tests each, then the commands they share.</summary>
internal static class Kurowski
{
    private const int Cells = 40;
    private const int QuickCells = 20;
    private const int End = 100;
    private const double Gone = 1e-4;
    private const double Clustered = 1.2;
    private const string RandomStart =
        "--set species.u1.initial=abs(0.5*normal()) --set species.u2.initial=abs(0.5*normal())";
    private static readonly string[] Kinds = ["competition", "predator", "generalist"];
    private static readonly string[] Both = ["u1", "u2"];

    public static readonly Paper Paper = new(
        "kurowski",
        Printed:
        [
            new(
                "In a uniform habitat, the kinetics alone decide stability: "
                    + "no pattern grows from a state that is stable without space.",
                NoPatternFromUniformState
            ),
            new(
                "Linearisation (19) gives the growth of each mode, "
                    + "so that the empty state's rates rise without bound in k.",
                GrowthOfModes
            ),
            new("In a uniform square, each kind of interaction ends in a uniform state.", UniformEnding),
            new(
                "From random starts, the fitter competitor takes all in the end: "
                    + "in the square, around a hole, and in the dumbbell.",
                FitterCompetitorWins
            ),
            new(
                "In the dumbbell, competitors that start apart stay apart, and u2 holds most of the channel.",
                SegregationInDumbbell
            ),
            new(
                "On one bump of resource, "
                    + "the means are within 1% of the coexistence state (17) for the mean resource.",
                MeansOnOneBump
            ),
            new("On many bumps, predator and prey both gather on the resource.", GatheringOnBumps),
            new(
                "On many bumps, strong competitors reach a steady state with both present (Fig. 6).",
                StrongCompetitorsCoexist
            ),
            new(
                "With weak competition or strong crowding, "
                    + "both persist and follow their own resources (Figs. 7 and 8).",
                FollowingOwnResources
            ),
            new("There the two avoid certain areas altogether, as the captions say.", AreasAvoided),
            new(
                "With resources in opposite halves, "
                    + "each competitor settles in its own half, with strong or weak crowding.",
                OppositeHalves
            ),
            new("Beside a small hazard, the weaker competitor survives on its rim (Fig. 10).", SurvivalOnRim),
            new(
                "A generalist predator's prey dies out beside a hazard of side 0.5, "
                    + "survives at 0.8, and dies out at 0.95.",
                RefugeBySide
            ),
            new("The prey's refuge lasts until the hazard's side is near 0.95.", LargestHazardWithRefuge),
        ],
        OfIndividuals:
        [
            new("Segregation in the dumbbell survives demographic noise.", SegregationWithNoise),
            new(
                "The prey's refuge beside the hazard survives it in large populations, but not in small ones.",
                RefugeWithNoise
            ),
            new("Where the PDE stays flat, demographic noise gathers the individuals into clusters.", ClustersOfNoise),
            new("The linear-noise theory gives the strength of those ripples to within 10%.", TheoryOfRipples),
        ]
    );

    private static Finding NoPatternFromUniformState(Lab lab)
    {
        var curves = Kinds
            .SelectMany(kind => Analysis(lab, kind).Read("dispersion").GroupBy(row => row.Number("equilibrium")))
            .Select(rows =>
                (Flat: rows.First().Number("growth_rate"), Fastest: rows.Max(row => row.Number("growth_rate")))
            )
            .ToList();
        var stable = curves.FindAll(curve => curve.Flat < 0);
        return new(
            $"Of {curves.Count} uniform states under the three kinds of interaction, "
                + $"{stable.Count} are stable at k = 0. Their fastest mode has the rate "
                + $"{stable.Max(curve => curve.Fastest):F3}.",
            [.. stable.Select(curve => curve.Fastest < 0)]
        );
    }

    private static Finding GrowthOfModes(Lab lab)
    {
        var found = Analysis(lab, "competition");
        var modes = found
            .Where("dispersion", ("equilibrium", found.Equilibria().Single(state => state.Present == "").Number))
            .ToList();
        double rate = lab.Exact(
            "growth of the empty state at k = π",
            modes.MinBy(row => Math.Abs(row.Number("wavenumber") - Math.PI))!.Number("growth_rate")
        );
        double printed = 1.5 * (1 + Math.PI * Math.PI) - 0.1 * Math.PI * Math.PI;
        return new(
            $"At k = π the rate is {rate:F5}, where (23) gives {printed:F3}. "
                + $"At k = {modes[^1].Number("wavenumber"):F0} it is "
                + $"{modes[^1].Number("growth_rate"):F0}.",
            Math.Abs(rate - printed) < 1e-3
        );
    }

    private static Finding UniformEnding(Lab lab)
    {
        Checked(lab, "competition");
        var ends = Kinds.Select(kind => Solved(lab, kind, QuickCells)).ToList();
        string Describe(string kind, Results end) =>
            $"{kind} ({end.Density("u1", End):F4}, {end.Density("u2", End):F4})";
        string means = string.Join("; ", Kinds.Zip(ends, Describe));
        return new(
            $"(u1, u2) at t = 100: {means}. No density varies by more than {ends.Max(Unevenness):G1}.",
            [.. ends.Select(end => Unevenness(end) < 1e-3)]
        );
    }

    private static Finding FitterCompetitorWins(Lab lab)
    {
        Checked(lab, "hole");
        var ends = (
            from scenario in (string[])["competition", "hole", "dumbbell"]
            from seed in lab.Either<int[]>([1, 2, 3, 4], [1])
            select lab.Run($"solve {Setting(scenario, QuickCells)} {RandomStart} --seed {seed} --until 200")
        ).ToList();
        return new(
            $"Of {ends.Count} starts (seeds from 1 in each habitat), "
                + $"{ends.Count(Taken)} end with u2 alone by t = 200.",
            [.. ends.Select(Taken)]
        );

        static bool Taken(Results end) => end.Density("u1", 200) < Gone && end.Density("u2", 200) > 1.4;
    }

    private static Finding SegregationInDumbbell(Lab lab)
    {
        var end = Checked(lab, "dumbbell");
        lab.Keep(end, "map-u2-pde", "dumbbell");
        Field first = end.Field("u1", End);
        Field second = end.Field("u2", End);
        double right = first.Mean((x, _) => x > 0.5);
        double left = second.Mean((x, _) => x < -0.5);
        double channel = second.Mean((x, _) => Math.Abs(x) < 0.5);
        return new(
            $"u1 = {right:F3} on the right, u2 = {left:F3} on the left and {channel:F2} in the channel.",
            right > 0.9 && left > 1.4,
            channel > 0.75
        );
    }

    private static Finding MeansOnOneBump(Lab lab)
    {
        var cases = ((string Name, double A2, double Share)[])
            [("bump-predator", -3, 0), ("bump-competition", 3, 1), ("bump-generalist", -3, 1)];
        var gaps = cases
            .Select(one =>
            {
                var end = Checked(lab, one.Name);
                double resource = end.Field("u1", End).Like(Bump).Mean();
                double determinant = 1 - 2 * one.A2;
                double[] uniform =
                [
                    resource * (1 - 2 * one.Share) / determinant,
                    resource * (one.Share - one.A2) / determinant,
                ];
                return (
                    Text: $"{one.Name} {Ending(lab, one.Name)} against ({uniform[0]:F4}, {uniform[1]:F4})",
                    Gap: Both.Zip(uniform, (species, density) => Math.Abs(end.Density(species, End) / density - 1))
                        .Max()
                );
            })
            .ToList();
        return new($"{gaps.Listed(gap => gap.Text)}.", [.. gaps.Select(gap => gap.Gap < 0.01)]);
    }

    private static Finding GatheringOnBumps(Lab lab) => Following(lab, ["bumps-predator"], ownResource: false);

    private static Finding StrongCompetitorsCoexist(Lab lab)
    {
        var end = Checked(lab, "bumps-strong");
        return new(
            $"Mean u2 is {end.Density("u2", 5):F3}, {end.Density("u2", 10):F3} and "
                + $"{end.Density("u2", 20):F3} at t = 5, 10 and 20. Its invasion rate is "
                + $"{Rate(lab, "bumps-strong"):F3}.",
            end.Density("u2", End) > Gone
        );
    }

    private static Finding FollowingOwnResources(Lab lab) =>
        Following(lab, ["bumps-weak", "bumps-crowded"], ownResource: true);

    private static Finding AreasAvoided(Lab lab)
    {
        double[] least =
        [
            .. ((string[])["bumps-weak", "bumps-crowded"]).Select(name =>
                Both.Min(species =>
                    Checked(lab, name).Field(species, End).Least / Checked(lab, name).Density(species, End)
                )
            ),
        ];
        return new(
            $"No density falls below {least[0]:P0} and {least[1]:P0} of its mean.",
            [.. least.Select(share => share < 0.1)]
        );
    }

    private static Finding OppositeHalves(Lab lab)
    {
        static (double First, double Second) SharesInOwnHalf(Results end)
        {
            double first = end.Field("u1", End).Mean((_, y) => y < 0.5) / end.Density("u1", End) / 2;
            double second = end.Field("u2", End).Mean((_, y) => y > 0.5) / end.Density("u2", End) / 2;
            return (first, second);
        }

        string[] names = ["halves", "halves-uncrowded"];
        var shares = names.Select(name => SharesInOwnHalf(Checked(lab, name))).ToList();
        string listed = shares.Listed(share => $"{share.First:P0} and {share.Second:P0}");
        return new(
            $"Shares of u1 and u2 in their own halves: {listed}.",
            [.. shares.Select(share => share.First > 0.75 && share.Second > 0.75)]
        );
    }

    private static Finding SurvivalOnRim(Lab lab)
    {
        var end = Checked(lab, "hazard-competition");
        return new(
            $"Mean u2 is {end.Density("u2", 20):G2} at t = 20, and its invasion "
                + $"rate is {Rate(lab, "hazard-competition"):F3}.",
            end.Density("u2", End) > Gone
        );
    }

    private static Finding RefugeBySide(Lab lab)
    {
        string[] names = ["hazard side=0.5", "hazard side=0.8", "hazard side=0.95"];
        var ends = names.Select(name => Checked(lab, name)).ToList();
        lab.Keep(ends[1], "map-u1-pde", "refuge");
        return new(
            "(u1, u2) at t = 100: "
                + $"{names.Listed(name => Ending(lab, name))}. "
                + "At 0.95 the predator is lost too.",
            ends[0].Density("u1", End) < Gone,
            ends[1].Density("u1", End) > Gone,
            ends[2].Density("u1", End) < Gone
        );
    }

    private static Finding LargestHazardWithRefuge(Lab lab)
    {
        var rates = lab.Either<double[]>([0.65, 0.7, 0.85, 0.9], [0.9])
            .Select(side => (Side: side, Rate: Analysis(lab, $"hazard side={side}", Cells).InvasionRate("u1", "u2")))
            .ToList();
        string listed = rates.Listed(one => $"{one.Side}: {one.Rate:+0.000;-0.000}");
        return new($"Its invasion rate, by side, on 40 × 40 cells: {listed}.", rates[^1].Rate > 0);
    }

    private static Finding SegregationWithNoise(Lab lab)
    {
        int replicates = lab.Either(16, 6);
        int until = lab.Either(End, 20);
        var kept = lab.Either<int[]>([4000, 40000], [40000])
            .Select(size => (Size: size, Share: ShareSegregated(size)))
            .ToList();
        return new(
            "Share of runs in which each still outnumbers the other tenfold in its own "
                + $"chamber at t = {until}: "
                + $"{kept.Listed(one => $"size {one.Size}: {one.Share}")}; {replicates} replicates each, "
                + "seed 1.",
            [.. kept.Select(one => one.Share.Lower > 0.5)]
        );

        Estimate ShareSegregated(int size)
        {
            var run = lab.Run(
                $"run {Setting("dumbbell", QuickCells)} --size {size} --until {until} --snapshots 2 "
                    + $"--replicates {replicates} --fields {replicates} --seed 1"
            );
            return Estimate.Share([.. run.Replicates("u1", until).Zip(run.Replicates("u2", until), AreSegregated)]);
        }

        static bool AreSegregated(Field first, Field second) =>
            first.Mean((x, _) => x > 0.5) > 10 * second.Mean((x, _) => x > 0.5)
            && second.Mean((x, _) => x < -0.5) > 10 * first.Mean((x, _) => x < -0.5);
    }

    private static Finding RefugeWithNoise(Lab lab)
    {
        int replicates = lab.Either(24, 6);
        string sizes = lab.Either("1000,3000,10000,30000,100000", "1000,100000 --set run.step=0.02");
        var sweep = lab.Run(
            $"sweep {Setting("hazard", QuickCells)} --vary size={sizes} "
                + $"--until {lab.Either(End, 40)} --replicates {replicates} --seed 1"
        );
        lab.Keep(sweep, "risk-u1", "refuge-risk");
        var risks = sweep.Risks("u1");
        return new(
            $"The prey's risk by t = {End}, by `size`: "
                + $"{risks.Listed()}; {replicates} replicates a size, "
                + "seed 1.",
            risks[^1].Risk.Upper < 0.5,
            risks[0].Risk.Lower > 0.5
        );
    }

    private static Finding ClustersOfNoise(Lab lab)
    {
        var ripples = Ripples(lab);
        string measured = ripples.Listed(one =>
            $"{one.Name} {one.Measured.Min():F2} to {one.Measured.Max():F2} "
            + $"(theory {one.Predicted.Min():F2} to {one.Predicted.Max():F2})"
        );
        return new(
            $"Structure factor over that of independent individuals, for wavelengths from 0.5 to 3.3: {measured}.",
            [.. ripples.Select(one => one.Measured.Max() > Clustered && one.Predicted.Max() > Clustered)]
        );
    }

    private static Finding TheoryOfRipples(Lab lab)
    {
        var ratios = Ripples(lab)
            .ConvertAll(one => (one.Name, Ratio: Estimate.Mean([.. one.Measured.Zip(one.Predicted, (a, b) => a / b)])));
        return new(
            $"Measured over predicted, averaged over wavenumbers: {ratios.Listed(one => $"{one.Name} {one.Ratio}")}.",
            [.. ratios.Select(one => Math.Abs(one.Ratio.Value - 1) < 0.1)]
        );
    }

    /// <summary>
    /// Structure factors about each stable uniform state, in units of that of independent individuals.
    /// </summary>
    private static List<(string Name, double[] Measured, double[] Predicted)> Ripples(Lab lab)
    {
        const int Size = 100_000;
        (string Kind, string U1, string U2)[] states = [("predator", "1/7", "3/7"), ("competition", "0", "1.5")];
        return
        [
            .. from state in states
            let run = lab.Run(
                $"run clustering.toml --scenario {state.Kind} --set habitat.boundary=periodic "
                    + $"--set habitat.x=[0,4] --set habitat.y=[0,4] --set n=16 --size {Size} "
                    + $"--set species.u1.initial={state.U1} --set species.u2.initial={state.U2} "
                    + $"--set run.step=0.01 --until 20 --replicates {lab.Either(24, 3)} --seed 1"
            )
            from rows in run.Read("structure_factor").GroupBy(row => (string)row["species"]!)
            let independent = run.Density(rows.Key, 20) / Size
            select (
                $"{state.Kind} {rows.Key}",
                rows.Select(row => row.Number("measured") / independent).ToArray(),
                rows.Select(row => row.Number("predicted") / independent).ToArray()
            ),
        ];
    }

    /// <summary>A case is a scenario's name, perhaps followed by a parameter.</summary>
    private static string Setting(string name, int cells) =>
        $"clustering.toml --scenario {name.Replace(" ", " --set ", StringComparison.Ordinal)} --set n={cells}";

    private static Results Analysis(Lab lab, string name, int cells = QuickCells) =>
        lab.Run($"analyze {Setting(name, cells)}");

    /// <summary>
    /// The finest grids at t = 5 and at the end, and the tolerance up to t = 5: what it takes to match the precision of
    /// each case's reference.
    /// </summary>
    private static (int Early, int Late, string Tolerance) Resolution(string name) =>
        name switch
        {
            "halves" => (120, 120, "1e-7"),
            "bump-competition" or "bumps-strong" => (80, 80, "1e-6"),
            "hole" or "dumbbell" or "halves-uncrowded" or "hazard side=0.5" => (80, 80, "1e-5"),
            "hazard-competition" or "hazard side=0.8" or "hazard side=0.95" => (160, 80, "1e-5"),
            _ => (80, 80, "1e-7"),
        };

    private static int Coarse(string name) => name == "hazard side=0.95" ? Cells : QuickCells;

    /// <summary>By the end the solution has settled, so its error in time no longer matters.</summary>
    private static Results Solved(Lab lab, string name, int cells) =>
        lab.Run($"solve {Setting(name, cells)} --every 5 --snapshots 2");

    private static Results Opening(Lab lab, string name, int cells) =>
        lab.Run(
            $"solve {Setting(name, cells)} --until 5 --every 5 --snapshots 2 --tolerance {Resolution(name).Tolerance}"
        );

    /// <summary>
    /// The solution on the finest grid, after its means in the transient and at the end are checked against the
    /// reference.
    /// </summary>
    private static Results Checked(Lab lab, string name)
    {
        foreach (string species in Both)
        {
            if (!lab.IsQuick)
                lab.Refined($"{name}: mean {species} at t = 5", Resolution(name).Early, Coarse(name), cells =>
                    Opening(lab, name, cells).Density(species, 5)
                );
            FinalMean(lab, name, species);
        }
        return Solved(lab, name, lab.Either(Resolution(name).Late, Coarse(name)));
    }

    /// <summary>What is left of a lost species is not extrapolated.</summary>
    private static double FinalMean(Lab lab, string name, string species)
    {
        double OnGrid(int cells) => Solved(lab, name, cells).Density(species, End);
        int finest = Resolution(name).Late;
        return lab.Refined($"{name}: mean {species} at t = {End}", finest, Coarse(name), cells =>
            OnGrid(lab.IsQuick || OnGrid(finest) > Gone ? cells : finest)
        );
    }

    private static double Rate(Lab lab, string name) =>
        lab.Refined($"{name}: invasion rate of u2", 2 * Cells, QuickCells, cells =>
            Analysis(lab, name, cells).InvasionRate("u2", "u1")
        );

    private static string Ending(Lab lab, string name) =>
        $"({FinalMean(lab, name, "u1"):F4}, {FinalMean(lab, name, "u2"):F4})";

    private static double Unevenness(Results end) =>
        Both.Select(species => end.Field(species, End)).Max(field => field.Most - field.Least);

    private static double Bump(double x, double y) => Math.Exp(-(x - 0.5) * (x - 0.5) - (y - 0.5) * (y - 0.5));

    private static Finding Following(Lab lab, string[] names, bool ownResource)
    {
        var cases = names
            .Select(name =>
            {
                var end = Checked(lab, name);
                Field first = end.Field("u1", End);
                Field second = end.Field("u2", End);
                Field sines = first.Like((x, y) => Math.Pow(double.SinPi(2 * x) * double.SinPi(2 * y), 2));
                Field cosines = first.Like((x, y) => Math.Pow(double.CosPi(2 * x) * double.CosPi(2 * y), 2));
                return (
                    Means: Ending(lab, name),
                    Present: Both.All(species => end.Density(species, End) > Gone),
                    First: first.Correlation(sines),
                    Second: second.Correlation(ownResource ? cosines : sines)
                );
            })
            .ToList();
        string measured = cases.Listed(one =>
            $"Means {one.Means}, "
            + $"correlations with the resource {one.First:+0.00;-0.00} and {one.Second:+0.00;-0.00}"
        );
        return new($"{measured}.", [.. cases.Select(one => one.Present && one.First > 0.5 && one.Second > 0.5)]);
    }
}
