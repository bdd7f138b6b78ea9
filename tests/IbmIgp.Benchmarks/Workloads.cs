namespace IbmIgp.Benchmarks;

/// <summary>The commands that are timed, beside a baseline or beside an earlier build.</summary>
internal static class Workloads
{
    public const string W1 = "run w1.toml --replicates 20000";
    public const string LongW1 = "run w1.toml --replicates 60000";
    public const string W2 = "run w2.toml --replicates 20000";
    public const string W3 = "run w3.toml --replicates 20";
    public const string W3Large = "run w3.toml --scenario large --replicates 12";
    public const string W4 = "run w4.toml";
    public const string W5 = "run w5.toml --replicates 256 --no-mean-field";
    public const string Mates = "run w6-mates.toml --no-mean-field --snapshots 0";
    public const string LeapsInAPool = "run omnivory --method leap --size 1e6 --replicates 5000";
    public const string Turtles = "run turtles --replicates 100000";
    public const string Lattice = "run lattice-gas --scenario neighbours --set habitat.cells=[512,512] --replicates 8";
    public const string LatticeWithoutFields = Lattice + " --snapshots 0";
    public const string LeapsOfAMillion = "run avoidance --until 50 --replicates 32 --no-report --size 1e6";
    public const string LeapsOfABillion = "run avoidance --until 50 --replicates 32 --no-report --size 1e9";
    public const string FinePde = "solve plant-defence --until 5 --set habitat.cells=[256,256]";
    public const string W6 = "solve w6.toml";
    public const string LargePde = "solve plant-defence --set habitat.cells=[400,400] --until 0.5 --snapshots 2";
    public const string LargeSweep = Sweep + " --replicates 1000";
    public const string Sweep = "sweep lattice-gas --vary k=1:3:41 --vary ebar=0.2:1:41 --size 200";

    // On these grids all three means are within 1e-3 of their limits, as the baselines' are.
    public const string FirstPde = "solve active-search --until 5 --set habitat.cells=[88,88]";
    public const string SecondPde = "solve plant-defence --until 5 --set habitat.cells=[72,72]";

    /// <summary>Models whose runs get pairs, a spectrum, or the spread of totals on a large grid.</summary>
    public static readonly string[] ModelsWithTheories =
    [
        "lattice-gas --scenario neighbours",
        "epidemic.toml",
        "lattice-gas",
        "quasi-cycles.toml",
        "active-search",
        "plant-defence",
    ];

    public static readonly string[] ExactWithTaxis =
    [
        "run avoidance --until 0.25 --method exact --replicates 2",
        "run plant-defence --until 0.1 --method exact --replicates 2",
    ];

    public static readonly string[] Brief =
    [
        "check lattice-gas",
        "check clustering",
        "check landscape",
        "run lattice-gas",
    ];

    public static readonly string[] Everyday =
    [
        "run omnivory",
        "run lattice-gas --scenario neighbours",
        "run landscape",
        "run avoidance",
        "run active-search",
        "run plant-defence",
        "run clustering",
        "converge lattice-gas --sizes 100,1000,10000,100000",
        "analyze lattice-gas --vary k=0.1:5",
        "analyze omnivory --vary K=0.1:20",
        "analyze avoidance --vary lambda=0:5",
        "extinction lattice-gas --species Y --using splitting --size 210 --set species.X.count=70 "
            + "--set species.Y.count=55 --until 20",
    ];

    public static readonly string[] Large =
    [
        "run lattice-gas --size 100 --replicates 1000000",
        "run w3.toml --set habitat.x=[0,1000] --set habitat.y=[0,1000] --set habitat.cells=[1000,1000] "
            + "--size 5 --until 0.05 --replicates 1 --workers 1",
    ];
}
