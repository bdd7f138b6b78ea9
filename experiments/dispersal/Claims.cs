namespace IbmIgp.Experiments;

/// <summary>The claims in this folder's README, then a method that tests each, then the commands they share.</summary>
internal static class PreyDispersal
{
    private const string Random = "random";
    private const string Crowded = "crowded";
    private const string Directed = "directed";
    private const string Sedentary = "sedentary";
    private const double Poor = 0.5;
    private const double Middling = 1.25;
    private const double Rich = 3;
    private const double Telling = 0.625;
    private const int Settled = 2000;
    private const int SmallSize = 20;
    private const int LargeSize = 100;

    /// <summary>A density below this is within reach of the solver's error.</summary>
    private const double Trace = 1e-6;

    private static readonly string[] Strategies = [Random, Crowded, Directed];

    private static readonly double[] Ladder = [Poor, Telling, 0.75, 0.875, 1, Middling, Rich];

    public static readonly Paper Paper = new(
        "dispersal",
        Printed: [],
        OfIndividuals:
        [
            new("In the mean field of a poor landscape, all three keep the prey.", AllKeep, HasQuickForm: false),
            new(
                "In a middling one random dispersal loses it, and the other two keep it.",
                RandomLoses,
                HasQuickForm: false
            ),
            new("In a rich one, all three lose it.", AllLose, HasQuickForm: false),
            new("Added afterwards: just above poor, only random dispersal loses it.", RandomLosesFirst),
            new(
                "Where both keep it, directed dispersal keeps more than crowded.",
                DirectedKeepsMore,
                HasQuickForm: false
            ),
            new(
                "Among few individuals too, random dispersal loses the prey most often.",
                RandomLosesMost,
                HasQuickForm: false
            ),
            new("Directed dispersal loses it less often than crowded dispersal.", DirectedIsSafer, HasQuickForm: false),
            new("Both lose it less often than staying put.", MovingIsSafer, HasQuickForm: false),
            new("Both lose it less often in larger patches.", LargerIsSafer, HasQuickForm: false),
            new(
                "Added afterwards: small patches often lose the predator instead.",
                PredatorIsLost,
                HasQuickForm: false
            ),
        ]
    );

    private static Finding AllKeep(Lab lab) =>
        new(Densities(lab, Poor), [.. Strategies.Select(strategy => Keeps(lab, strategy, Poor))]);

    private static Finding RandomLoses(Lab lab) => OnlyRandomLoses(lab, Middling);

    private static Finding RandomLosesFirst(Lab lab) => OnlyRandomLoses(lab, Telling);

    private static Finding OnlyRandomLoses(Lab lab, double poorest) =>
        new(
            Densities(lab, poorest),
            !Keeps(lab, Random, poorest),
            Keeps(lab, Crowded, poorest),
            Keeps(lab, Directed, poorest)
        );

    private static Finding DirectedKeepsMore(Lab lab)
    {
        var levels = Ladder.Select(at => (At: at, Crowded: Prey(lab, Crowded, at), Directed: Prey(lab, Directed, at)));
        var both = levels.Where(level => Keeps(lab, Crowded, level.At) && Keeps(lab, Directed, level.At));
        string measured = levels.Listed(level => $"{level.At}: {level.Directed:F4} and {level.Crowded:F4}");
        return new(
            $"Directed and crowded, by the poorest K. {measured}.",
            [.. both.Select(level => level.Directed > level.Crowded)]
        );
    }

    private static Finding AllLose(Lab lab) =>
        new(Densities(lab, Rich), [.. Strategies.Select(strategy => !Keeps(lab, strategy, Rich))]);

    private static Finding RandomLosesMost(Lab lab) =>
        new(
            Risks(lab, SmallSize, Strategies),
            IsBelow(Risk(lab, Crowded, SmallSize), Risk(lab, Random, SmallSize)),
            IsBelow(Risk(lab, Directed, SmallSize), Risk(lab, Random, SmallSize))
        );

    private static Finding DirectedIsSafer(Lab lab)
    {
        lab.Keep(Simulated(lab, Crowded, SmallSize), "patches-N", Crowded);
        lab.Keep(Simulated(lab, Directed, SmallSize), "patches-N", Directed);
        return new(
            Risks(lab, SmallSize, Crowded, Directed),
            IsBelow(Risk(lab, Directed, SmallSize), Risk(lab, Crowded, SmallSize))
        );
    }

    private static Finding MovingIsSafer(Lab lab) =>
        new(
            Risks(lab, SmallSize, Sedentary, Crowded, Directed),
            IsBelow(Risk(lab, Crowded, SmallSize), Risk(lab, Sedentary, SmallSize)),
            IsBelow(Risk(lab, Directed, SmallSize), Risk(lab, Sedentary, SmallSize))
        );

    private static Finding LargerIsSafer(Lab lab) =>
        new(
            Risks(lab, LargeSize, Crowded, Directed),
            IsBelow(Risk(lab, Crowded, LargeSize), Risk(lab, Crowded, SmallSize)),
            IsBelow(Risk(lab, Directed, LargeSize), Risk(lab, Directed, SmallSize))
        );

    private static Finding PredatorIsLost(Lab lab)
    {
        string large = new[] { Crowded, Directed }.Listed(one => $"{one} {Risk(lab, one, LargeSize, "P")}");
        string small = Strategies.Listed(one => $"{one} {Risk(lab, one, SmallSize, "P")}");
        return new(
            $"Share without the predator at size {SmallSize}: {small}. At size {LargeSize}: {large}.",
            [.. Strategies.Select(one => Risk(lab, one, SmallSize, "P").Lower > 0.1)]
        );
    }

    private static bool IsBelow(Estimate one, Estimate other) => one.Upper < other.Lower;

    private static string Densities(Lab lab, double poorest) =>
        $"Prey density, with the poorest K at {poorest}: "
        + Strategies.Listed(strategy => $"{strategy} {Prey(lab, strategy, poorest):F4}");

    private static string Risks(Lab lab, int size, params string[] strategies) =>
        $"Share lost at size {size}: " + strategies.Listed(strategy => $"{strategy} {Risk(lab, strategy, size)}");

    /// <summary>A prey that is still dwindling at the end is being lost, however slowly.</summary>
    private static bool Keeps(Lab lab, string strategy, double poorest)
    {
        double halfway = Solved(lab, strategy, poorest).Density("N", Settled / 2);
        return Prey(lab, strategy, poorest) > Math.Max(Trace, 0.9 * halfway);
    }

    private static double Prey(Lab lab, string strategy, double poorest)
    {
        double density = Solved(lab, strategy, poorest).Density("N", Settled);
        return lab.Exact($"{strategy}, poorest K = {poorest}: prey density", density);
    }

    private static Results Solved(Lab lab, string strategy, double poorest)
    {
        string setting = $"--scenario {strategy} --set poorest={poorest}";
        return lab.Run($"solve gradient.toml {setting} --until {Settled} --tolerance 1e-9 --no-report");
    }

    private static Estimate Risk(Lab lab, string strategy, int size, string species = "N")
    {
        var fates = Simulated(lab, strategy, size).Where("extinctions", ("species", species));
        return Estimate.Share([.. fates.Select(row => row["extinct"] is true)]);
    }

    /// <summary>Two of the ensembles are drawn beside their mean fields.</summary>
    private static Results Simulated(Lab lab, string strategy, int size)
    {
        bool isDrawn = size == SmallSize && strategy is Crowded or Directed;
        string options = isDrawn ? "" : "--no-mean-field --no-report";
        return lab.Run($"run gradient.toml --scenario {strategy} --size {size} {options}");
    }
}
