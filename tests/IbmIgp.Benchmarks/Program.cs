using IbmIgp.Benchmarks;

// Times the whole product beside its baselines, and prints the rows of docs/performance.md.
var sections = new Dictionary<string, Action<Bench>>
{
    ["well-mixed"] = Speed.WellMixed,
    ["workers"] = Speed.Workers,
    ["classes"] = Speed.Classes,
    ["grid"] = Speed.Grid,
    ["landscapes"] = Landscapes.Measure,
    ["lattice"] = Speed.Lattice,
    ["leap"] = Speed.Leap,
    ["pde"] = Speed.Pde,
    ["refining"] = Growth.Refining,
    ["data"] = Data.Measure,
    ["theories"] = Theories.Measure,
    ["commands"] = Commands.Everyday,
    ["large"] = Commands.Large,
    ["growth"] = Growth.Measure,
};
if (args is [.. var others, "--rounds", var count] && int.TryParse(count, out int rounds) && rounds > 0)
{
    Bench.Rounds = rounds;
    args = others;
}
if (args is [var present, "--against", var earlier, .. var patterns])
{
    EarlierBuild.Compare(Path.GetFullPath(present), Path.GetFullPath(earlier), patterns);
    return 0;
}
if (args.Length == 0 || !File.Exists(args[0]) || args.Skip(1).Except(sections.Keys).Any())
{
    Console.Error.WriteLine($"usage: PATH-OF-IBMIGP [{string.Join("] [", sections.Keys)}] [--rounds N]");
    Console.Error.WriteLine("       PATH-OF-IBMIGP --against PATH-OF-EARLIER [targets] [theories] [WORD] [--rounds N]");
    return 2;
}
using var bench = new Bench(Path.GetFullPath(args[0]));
foreach (string name in args.Length > 1 ? args[1..] : [.. sections.Keys])
{
    Console.WriteLine($"\n{name}");
    sections[name](bench);
}
return 0;
