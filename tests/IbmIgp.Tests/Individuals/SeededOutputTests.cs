using System.Security.Cryptography;
using System.Text;
using IbmIgp.Storage;

namespace IbmIgp.Tests.Individuals;

/// <summary>
/// Pins what each engine draws. A folder is resumed only by the version that began it, so replicates from two different
/// streams of draws are never mixed, provided that the version changes whenever the draws do.
/// </summary>
public class SeededOutputTests
{
    private const string Seasons = """
        [noise.weather]
        kind = "ornstein-uhlenbeck"
        sd = 0.3
        correlation_time = 0.5
        [noise.flood]
        kind = "switching"
        values = [0, 1]
        leaving_rates = [0.5, 2]
        [[pulses]]
        every = 1.5
        survival = { X = 0.8 }
        add = { Y = 5 }
        [[pulses]]
        rate = 0.5
        set = { X = 90 }
        """;

    private const string PlainEvents = "X + empty -> X + X @ 1; X + Y -> Y + Y @ 2 / (1 + X); Y -> empty @ 0.6";

    private const string SeasonalEvents =
        "X + empty -> X + X @ (1 + 0.5 * sin(t)) * exp(weather); X + Y -> Y + Y @ 2; Y -> empty @ 0.6 + flood";

    private static readonly Dictionary<string, Func<Model>> Cases = new()
    {
        ["pool"] = () => Plain(EngineCase.Pool),
        ["pool-seasons"] = () => Seasonal(EngineCase.Pool),
        ["pool-large"] = () => Plain(EngineCase.Pool).With("species.X.count", 900),
        ["pool-large-seasons"] = () => Seasonal(EngineCase.Pool).With("species.X.count", 900),
        ["pool-classes"] = () => Model.Parse(ClassEngineTests.Beaks).With("run.until", 2),
        ["pool-classes-seasons"] = () => Seasonal(EngineCase.PoolByClasses),
        ["pool-leap"] = () => Plain(EngineCase.PoolLeap),
        ["pool-leap-large"] = () => Large(EngineCase.PoolLeap),
        ["pool-leap-seasons"] = () => Seasonal(EngineCase.PoolLeap),
        ["grid"] = () => Plain(EngineCase.Grid),
        ["grid-seasons"] = () => Seasonal(EngineCase.Grid),
        ["grid-avoidance"] = () => Brief("avoidance", "exact", 0.05),
        ["grid-chemotaxis"] = () => Brief("plant-defence", "exact", 0.005),
        ["grid-smoothing"] = () => Brief("active-search", "exact", 0.002),
        ["grid-landscape"] = () => Brief("landscape", "exact", 0.2),
        ["grid-leap"] = () => Plain(EngineCase.GridLeap),
        ["grid-leap-large"] = () => Large(EngineCase.GridLeap),
        ["grid-leap-seasons"] = () => Seasonal(EngineCase.GridLeap),
        ["grid-leap-avoidance"] = () => Brief("avoidance", "leap", 0.5),
        ["grid-leap-chemotaxis"] = () => Brief("plant-defence", "leap", 0.1),
        ["grid-kernel-near"] = () => Model.Parse(ExactLandscapeTests.Woods),
        ["grid-kernel-near-cells"] = () =>
            Model.Parse(ExactLandscapeTests.Woods).With("species.A.motility", "near(A, distance < 2)"),
        ["patches"] = () => Plain(EngineCase.Patches),
        ["patches-seasons"] = () => Seasonal(EngineCase.Patches),
        ["patches-fitness"] = () => Plain(EngineCase.Patches).With("species.X.dispersal.kernel", "exp(-5 * to.Y)"),
        ["grid-leap-kernel-near"] = () => LeapLandscapeTests.Woods(size: 30),
        ["patches-leap"] = () => Large(EngineCase.PatchesLeap),
        ["patches-leap-seasons"] = () => Seasonal(EngineCase.PatchesLeap).With("run.step", 0.05),
        ["patches-leap-fitness"] = () =>
            Large(EngineCase.PatchesLeap).With("species.X.dispersal.kernel", "exp(-5 * to.Y)"),
        ["lattice"] = () => Plain(EngineCase.Lattice),
        ["lattice-seasons"] = () => Seasonal(EngineCase.Lattice),
    };

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void The_draws_are_those_of_this_version(string name)
    {
        var replicates = EngineCase.Run(Cases[name](), replicates: 3);
        Assert.All(replicates, replicate => Assert.True(replicate.Events > 100));
        string output = string.Join('\n', replicates.Select(replicate => replicate.Fingerprint()));
        string hash = Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(output)))[..16];

        string version = RunManifest.ProgramVersion;
        string row = $"{version},{name},{hash}";
        string[] pinned = File.ReadAllLines(Path.Combine(AppContext.BaseDirectory, "Individuals/Data/draws.csv"));
        string[] own = [.. pinned.Where(line => line.StartsWith($"{version},{name},", StringComparison.Ordinal))];
        Assert.True(own.Length > 0, $"Version {version} has no pinned draws. Add to draws.csv: {row}");
        Assert.True(own.SequenceEqual([row]), $"The draws of {version} changed. Raise the version, and pin: {row}");
    }

    private static Model Plain(string engine) =>
        EngineCase.Model(engine, "X=120,Y=60", PlainEvents, "until = 4, every = 0.5, seed = 7");

    private static Model Large(string engine) =>
        Plain(engine).With("habitat.size", 1e7).With("species.X.count", 3e6).With("species.Y.count", 2e6);

    private static Model Seasonal(string engine) =>
        EngineCase.Model(engine, "X=120,Y=60", SeasonalEvents, "until = 4, every = 0.5, seed = 7", Seasons);

    private static Model Brief(string bundled, string method, double until) =>
        Model.Load(bundled).With("run.method", method).With("run.every", until / 2).With("run.until", until);
}
