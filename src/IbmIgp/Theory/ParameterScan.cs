using IbmIgp.Models;
using IbmIgp.Theory.Bifurcations;
using IbmIgp.Theory.Permanence;

namespace IbmIgp.Theory;

/// <summary>What the ODE does over the range of one parameter.</summary>
internal sealed class ParameterScan
{
    public const int MostSamples = 10_000;

    public ParameterScan(Model model, ParameterRange range, ParallelOptions parallel, ProgressListener listener)
    {
        var compiled = new CompiledOde(model, range);
        var cancel = parallel.CancellationToken;
        int done = 0;
        Compiled = compiled;
        Range = range;
        double[] values = SampledValues(range, new Subcommunities(new(compiled, range.GenericValue)).All.Count);
        listener.BeginStage($"Sampling {range.Name}");
        Samples = parallel.Map(values, value =>
        {
            var community = new OdeAnalysisAtParameterPoint(new(compiled, value), thorough: false, cancel);
            _ = (community.Verdict, community.Cycles);
            listener.ReportProgress((double)Interlocked.Increment(ref done) / values.Length);
            return (value, community);
        });
        listener.BeginStage("Following the branches");
        Diagram = new(compiled, range, Samples.Select(sample => (sample.Value, sample.Community.Equilibria)), cancel);
        listener.BeginStage("Locating the limits of permanence");
        Permanence = PermanenceRangeSearch.Find(
            range,
            Samples.Select(sample => (sample.Value, sample.Community.Verdict)),
            Diagram
                .Bifurcations.Where(point =>
                    point.State.Present != SpeciesSet.All(compiled.Species) && MayChangePermanence(point, compiled)
                )
                .Select(point => point.Value),
            value => new OdeAnalysisAtParameterPoint(new(compiled, value), thorough: false, cancel).Verdict,
            parallel
        );
    }

    public CompiledOde Compiled { get; }
    public ParameterRange Range { get; }

    /// <summary>In ascending order.</summary>
    public IReadOnlyList<(double Value, OdeAnalysisAtParameterPoint Community)> Samples { get; }

    public BifurcationDiagram Diagram { get; }
    public IReadOnlyList<PermanenceVerdictInterval> Permanence { get; }

    /// <summary>
    /// Most bifurcations of a large community are at states that other species can invade anyway. Any change of verdict
    /// at one of those is still found, by bisection.
    /// </summary>
    private static bool MayChangePermanence(Bifurcation point, CompiledOde compiled) =>
        compiled.Species < 5
        || !SpeciesSet.All(compiled.Species).Except(point.Invaders).Members().Any(point.State.IsInvadableBy);

    /// <summary>
    /// The ends are moved in a little, since at a value such as 0 a rate may be infinite or a species cut off from its
    /// source. The rest are spread half in the logarithm and half in the value, and avoid round numbers, at which
    /// bifurcations tend to lie.
    /// </summary>
    private static double[] SampledValues(ParameterRange range, int subcommunities)
    {
        int count = Math.Clamp(600 / subcommunities, 2, 30);
        var inner = range.Values is { } chosen
            ? chosen.Where(value => value > range.From && value < range.To)
            : Enumerable
                .Range(0, count)
                .SelectMany(i =>
                    new[] { range.At((i + 0.2413) / count), double.Lerp(range.From, range.To, (i + 0.7413) / count) }
                );
        return [.. inner.Concat([range.At(1e-6), range.At(1 - 1e-6)]).Order()];
    }
}
