using System.Runtime.CompilerServices;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>
/// Runs a model with uncertain parameters. Replicates share one engine if they can, and otherwise each gets one that is
/// prepared for its own model. An error names what the replicate drew.
/// </summary>
internal static class DrawnParameterEngine
{
    /// <summary>Among how many replicates, and for how many with extreme draws, the leaps' bias is looked at.</summary>
    private const int MostSearched = 1000;
    private const int MostMeasured = 8;

    /// <summary>Roughly what reading a small model takes, and preparing its engine.</summary>
    private const double SecondsToRead = 1e-4;
    private const double SecondsToPrepare = 1e-3;

    public static PreparedEngine Prepare(
        SimulationPlan plan,
        Func<SimulationPlan, CancellationToken, PreparedEngine> prepare,
        CancellationToken cancellation
    )
    {
        var model = plan.Model;
        var first = PrepareFor(0);
        if (!model.Draws(DrawnParts.Engine))
        {
            double seconds = model.Draws(DrawnParts.Start | DrawnParts.Environment) ? SecondsToRead : 0;
            return Dearer(first, seconds) with { Create = () => new NamingDraws(first.Create(), model) };
        }
        var prepared = new ConditionalWeakTable<SimulationPlan, PreparedEngine>();
        return Dearer(first, SecondsToPrepare) with
        {
            Create = () => new NamingDraws(new OnePerReplicate(own => prepared.GetValue(own, PrepareLater)), model),
            Bias = first.Bias is null ? null : WithWorstBias(first.Bias, plan, PrepareFor),
        };

        PreparedEngine PrepareFor(int replicate)
        {
            try
            {
                return prepare(plan.OfReplicate(replicate), cancellation);
            }
            catch (SimulationException error) when (model.OmitsDraws(error, replicate))
            {
                throw model.WithDraws(error, replicate);
            }
        }

        // The token serves this call only, and may be cancelled once it is over.
        PreparedEngine PrepareLater(SimulationPlan own) => prepare(own, CancellationToken.None);
    }

    private static PreparedEngine Dearer(PreparedEngine engine, double secondsEach)
    {
        double units = engine.Cost.UnitsPerReplicate + secondsEach / engine.Cost.SecondsPerUnit;
        return engine with { Cost = engine.Cost with { UnitsPerReplicate = units } };
    }

    /// <summary>
    /// The first replicate's bias, with the bounds and the warnings of those whose draws are extreme.
    /// </summary>
    private static LeapBias WithWorstBias(LeapBias bias, SimulationPlan plan, Func<int, PreparedEngine> prepare)
    {
        int among = Math.Min(plan.Model.Run.Replicates, MostSearched);
        foreach (int replicate in plan.Model.ExtremeReplicates(among).Distinct().Take(MostMeasured))
        {
            if (prepare(replicate).Bias is not { } other)
                continue;
            string draws = plan.Model.DescribeDraws(replicate);
            bias = bias with
            {
                RelativeBounds = [.. bias.RelativeBounds.Zip(other.RelativeBounds, Math.Max)],
                Warnings = FirstOf(bias.Warnings, other.Warnings, draws),
                SpreadWarnings = FirstOf(bias.SpreadWarnings, other.SpreadWarnings, draws),
            };
        }
        return bias;

        static IReadOnlyList<string> FirstOf(IReadOnlyList<string> soFar, IReadOnlyList<string> others, string draws) =>
            soFar.Count > 0 ? soFar : [.. others.Select(warning => $"{draws}. {warning}")];
    }

    private sealed class NamingDraws(ISimulationEngine engine, Model model) : ISimulationEngine
    {
        public void Run(IReplicateSource source)
        {
            try
            {
                engine.Run(source);
            }
            catch (SimulationException error)
                when (error.Replicate is { } replicate && model.OmitsDraws(error, replicate))
            {
                throw model.WithDraws(error, replicate);
            }
        }
    }

    /// <summary>Hands each replicate to an engine of its own, as that engine's only one.</summary>
    private sealed class OnePerReplicate(Func<SimulationPlan, PreparedEngine> prepare)
        : ISimulationEngine,
            IReplicateSource
    {
        private IReplicateSource _source = null!;
        private Replicate? _waiting;
        private bool _isFinished;

        public void Run(IReplicateSource source)
        {
            _source = source;
            _isFinished = true;
            while (_isFinished && source.Take() is { } replicate)
            {
                _waiting = replicate;
                _isFinished = false;
                prepare(replicate.Plan).Create().Run(this);
            }
        }

        public Replicate? Take() => Interlocked.Exchange(ref _waiting, null);

        public void Finished(Replicate replicate)
        {
            _isFinished = true;
            _source.Finished(replicate);
        }

        public void Snapshot(Replicate replicate, int index, ReadOnlySpan<long> counts) =>
            _source.Snapshot(replicate, index, counts);

        public CheckpointOrStopRequest Poll() => _source.Poll();

        public void Checkpoint(Replicate replicate) => _source.Checkpoint(replicate);
    }
}
