namespace IbmIgp.Tests.Extinction;

/// <summary>Models with classes, groups and years, whose extinction is known by other means.</summary>
internal static class StructuredCases
{
    /// <summary>
    /// Half the juveniles mature, and an adult has a geometric number of young with mean 4. So an adult's line lasts
    /// with chance 1 - 1 / 2, and a juvenile's with half of that.
    /// </summary>
    public const string JuvenilesAndAdults = """
        habitat = { kind = "well-mixed", size = 1 }
        run = { until = 50, replicates = 4000 }
        parameters.start = [1, 0]
        species.bird = { classes.stage = ["juvenile", "adult"], count = "start[stage]" }
        events.matures = "bird[juvenile] -> bird[adult] @ 1"
        events.breeds = "bird[adult] -> bird + bird[juvenile] @ 4"
        events.dies = "bird -> 0 @ 1"
        """;

    /// <summary>Each seed sprouts at rate 1, and the plant dies at rate 2.</summary>
    public const string Sprouting = """
        habitat = { kind = "well-mixed", size = 1 }
        run = { until = 1 }
        species = { seed.count = 16, plant.count = 0, dead.tally = true }
        groups.population = ["seed", "plant"]
        events = { sprouts = "seed -> plant @ 1", dies = "plant -> dead @ 2" }
        """;

    public const string SeedBank = """
        habitat = { kind = "well-mixed", size = 10 }
        species = { seed = { count = 30 }, plant = { count = 3 } }
        run = { until = 100 }
        events.sets_seed = "plant -> plant + seed @ 3"
        events.sprouts = "seed -> plant @ 0.1"
        events.rots = "seed -> 0 @ 0.05"
        events.dies = "plant -> 0 @ 1 + plant"
        """;

    /// <summary>A year of two pulses, the second of which depends on the time.</summary>
    public const string Years = """
        habitat = { kind = "well-mixed", size = 1 }
        run = { until = 3, every = 1, replicates = 4000 }
        parameters.start = [2, 1]
        species.bird = { classes.stage = ["juvenile", "adult"], count = "start[stage]" }
        [[pulses]]
        every = 1
        events.matures = "bird[juvenile] -> bird[adult] @ 0.3"
        events.dies = "bird -> 0 @ 0.4"
        events.breeds = "bird[adult] -> bird + poisson(0.5) bird[juvenile] @ 0.7"
        [[pulses]]
        every = 1
        survival = { bird = "1 - t / 10" }
        """;

    /// <summary>The risk for <see cref="Years"/>, by its generating functions.</summary>
    public static double YearsRisk()
    {
        double juvenile = 0;
        double adult = 0;
        for (int year = 3; year >= 1; year--)
        {
            double young = double.Lerp(juvenile, 1, year / 10.0);
            double old = double.Lerp(adult, 1, year / 10.0);
            juvenile = 0.4 + 0.3 * old + 0.3 * young;
            adult = (0.4 + 0.6 * old) * (0.3 + 0.7 * Math.Exp(0.5 * (young - 1)));
        }
        return juvenile * juvenile * adult;
    }

    /// <summary>From 5, it ever falls by k with chance 1 / 2^k, and nearly always early in the run.</summary>
    public const string Growing = """
        habitat = { kind = "well-mixed", size = 1 }
        run = { until = 5, replicates = 2000 }
        parameters.birth = 2
        species.N = { classes.mark = ["plain", "marked"], count = "5 * (mark == plain)" }
        species.dead.tally = true
        groups.marked_ones = ["N[marked]"]
        events = { born = "N -> N + N[marked] @ birth", dies = "N -> dead @ 1" }
        """;
}
