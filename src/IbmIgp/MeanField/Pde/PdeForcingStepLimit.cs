using IbmIgp.Expressions;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Pde;

/// <summary>The <see cref="OdeForcingStepLimit"/> of those changes with time that all places share.</summary>
internal sealed class PdeForcingStepLimit
{
    private readonly PdeFieldValues _fields;
    private readonly OdeForcingStepLimit? _limit;
    private readonly double[] _shared;

    public PdeForcingStepLimit(PdeFieldValues fields)
    {
        var terms = fields.Terms;
        var model = terms.Model;
        _fields = fields;
        _shared = new double[terms.SharedSignals.Count];
        var kernels = terms.Transfers.SelectMany(transfer =>
            new[] { transfer.Kernel.Weight, transfer.Kernel.Survival }
        );
        var timed = terms.TimeDependent.Select(part => part.Value).Concat(kernels);
        _limit = OdeForcingStepLimit.Of(model, timed, terms.SharedSignals);
        MayMissChanges =
            model.UsesTime()
            && (
                model.Habitat.Rectangle is null
                    ? Expr.Nodes(model.Expressions()).Exists(IsLocalInTime)
                    : terms.UsesPlace
            );

        bool IsLocalInTime(Expr node) =>
            (OdeForcingStepLimit.SwitchingFunction(node) ?? OdeForcingStepLimit.FeatureScale(node)) is { } feature
            && feature.Uses(ReservedNames.Time)
            && feature.Names().Except([ReservedNames.Time, .. terms.SharedSignals, .. terms.DensityNames]).Any();
    }

    /// <summary>
    /// Whether places may meet a change at different times, as when a feature moves across the habitat. This limit
    /// cannot see that, so steps must simply be kept short.
    /// </summary>
    public bool MayMissChanges { get; }

    /// <summary>How far a step may go without passing over a change in the rates with time.</summary>
    public double Limit(double from, double until, ReadOnlySpan<double> signals)
    {
        if (_limit is null)
            return until;
        _fields.CopySharedSignals(signals, _shared);
        return _limit.Limit(from, until, _shared);
    }

    public void Reset() => _limit?.Reset();
}
