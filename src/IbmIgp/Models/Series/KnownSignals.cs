using IbmIgp.Expressions;

namespace IbmIgp.Models.Series;

/// <summary>A model's series at any time, for methods that do not walk an <see cref="EnvironmentSchedule"/>.</summary>
internal sealed class KnownSignals(Model model)
{
    private readonly (SeriesSignal Signal, int Index)[] _series =
    [
        .. model
            .Signals.Index()
            .Where(one => one.Item is SeriesSignal)
            .Select(one => ((SeriesSignal)one.Item, model.SignalIndex(one.Index, 0))),
    ];

    /// <summary>Where their values begin among those of all signals. They follow each other.</summary>
    public int Offset => _series.Length > 0 ? _series[0].Index : 0;

    /// <summary>The names of those values.</summary>
    public string[] Names { get; } = [.. model.Signals.Where(signal => !signal.IsRandom).Select(signal => signal.Name)];

    public SeriesSignal[] UsedIn(IEnumerable<Expr> expressions)
    {
        if (_series.Length == 0)
            return [];
        var used = Expr.NamesIn(expressions);
        return [.. _series.Select(one => one.Signal).Where(signal => used.Contains(signal.Name))];
    }

    /// <summary>Whether an expression depends on `t` or on a series.</summary>
    public bool Varies(Expr expr) => expr.Uses(ReservedNames.Time) || UsedIn([expr]).Length > 0;

    /// <inheritdoc cref="Varies(Expr)"/>
    public bool Varies(Pulse pulse) =>
        pulse.UsesTime || UsedIn(pulse.Expressions().Append(pulse.When?.Test ?? 0)).Length > 0;

    /// <summary>Writes the values that rates have from a time on, in the order of <see cref="Names"/>.</summary>
    /// <returns>When the first of them next changes.</returns>
    public double ForRates(double time, Span<double> values)
    {
        double next = double.PositiveInfinity;
        foreach (var (signal, index) in _series)
        {
            long row = signal.Enter(signal.Series.RowAt(time), values[(index - Offset)..]);
            next = Math.Min(next, signal.Series.TimeOf(row + 1));
        }
        return next;
    }

    /// <summary>Writes what a pulse at a time sees, among the values of all signals.</summary>
    public void ForPulse(double time, Span<double> signals)
    {
        foreach (var (signal, index) in _series)
            signal.Enter(signal.RowForPulse(time), signals[index..]);
    }

    /// <summary>The times at which some series changes, strictly between two times and in order.</summary>
    public IEnumerable<double> ChangesBetween(double from, double to)
    {
        var values = new double[Names.Length];
        for (double time = ForRates(from, values); time < to; time = ForRates(time, values))
            yield return time;
    }
}
