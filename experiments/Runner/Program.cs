using System.Collections.Concurrent;
using IbmIgp.Experiments;

// Tests every claim. The full form rewrites each README's tables and figures; the quick form only compares verdicts
// with them.
Paper[] papers =
[
    WangWu.Paper,
    Vance.Paper,
    RyanCantrell.Paper,
    HeritableAvoidance.Paper,
    Anaya.Paper,
    Kurowski.Paper,
    PreyDispersal.Paper,
];
bool quick = args.Contains("--quick");
string[] chosen = [.. args.Except(["--quick"])];
if (chosen.Except(papers.Select(paper => paper.Folder)).Any())
{
    Console.Error.WriteLine($"usage: [--quick] [{string.Join("] [", papers.Select(paper => paper.Folder))}]");
    return 2;
}

var root = new DirectoryInfo(AppContext.BaseDirectory);
while (root.Name != "experiments")
    root = root.Parent ?? throw new InvalidOperationException("Run this from its place in the repository.");
string[] ibmigp = Environment.GetEnvironmentVariable("IBMIGP") is { } installed
    ? [installed]
    : ["dotnet", Path.Combine(AppContext.BaseDirectory, "IbmIgp.Cli.dll")];
string? kept = Environment.GetEnvironmentVariable("IBMIGP_RESULTS");
string scratch = kept is null
    ? Directory.CreateTempSubdirectory("ibmigp-experiments").FullName
    : Path.GetFullPath(kept);

var labs = papers
    .Where(paper => chosen.Length == 0 || chosen.Contains(paper.Folder))
    .ToDictionary(
        paper => paper,
        paper => new Lab(Path.Combine(root.FullName, paper.Folder), Path.Combine(scratch, paper.Folder), ibmigp, quick)
    );
var findings = new ConcurrentDictionary<Claim, Finding>();
var faults = new ConcurrentQueue<string>();

// One more than the cores, since a claim may only be waiting for a command that another has started.
var options = new ParallelOptions { MaxDegreeOfParallelism = Environment.ProcessorCount + 1 };
var claims = labs.SelectMany(pair => pair.Key.Claims.Select(claim => (Lab: pair.Value, Claim: claim)))
    .Where(work => !quick || work.Claim.HasQuickForm);
var oneAtATime = Partitioner.Create(claims, EnumerablePartitionerOptions.NoBuffering);
Parallel.ForEach(oneAtATime, options, work => Test(work.Claim, work.Lab));

foreach (var (paper, lab) in labs)
{
    foreach (var check in lab.Checks.Values.Where(check => !check.Agrees))
        faults.Enqueue($"{paper.Folder}, {check.Quantity}: {check.Ours} differs from the reference {check.Reference}.");
    if (quick || !paper.Claims.All(findings.ContainsKey))
        continue;
    Readme.Rewrite(paper, lab, findings);
    foreach (string quantity in lab.Unchecked)
        faults.Enqueue($"{paper.Folder}, {quantity}: nothing was checked against this reference value.");
}
if (kept is null)
    Directory.Delete(scratch, recursive: true);
foreach (string fault in faults)
    Console.Error.WriteLine(fault);
int checkedFigures = labs.Values.Sum(lab => lab.Checks.Count);
Console.WriteLine($"{findings.Count} claims tested, {checkedFigures} figures checked, {faults.Count} faults.");
return faults.IsEmpty ? 0 : 1;

void Test(Claim claim, Lab lab)
{
    try
    {
        var finding = claim.Test(lab);
        findings[claim] = finding;
        Console.WriteLine($"{finding.Verdict}: {claim.Text}");
        if (!quick)
            return;
        string? before = Readme.Verdict(lab.Folder, claim);
        if (before != finding.Verdict)
            faults.Enqueue(
                $"The verdict changed from '{before}' to '{finding.Verdict}': {claim.Text} {finding.Measured}"
            );
    }
    catch (Exception error) when (error is not OutOfMemoryException)
    {
        faults.Enqueue($"No verdict: {claim.Text} {error.Message}");
    }
}
