using IbmIgp.Text;

namespace IbmIgp.Theory.Spatial;

/// <summary>One result on the model's own grid and then on others, and what that shows of the grid's error.</summary>
/// <param name="own">The result on the model's grid.</param>
/// <param name="tolerance">A change up to this size is not worth a warning.</param>
internal sealed class GridRefinementSeries(double own, double tolerance)
{
    private readonly List<double> _values = [own];
    private readonly List<double> _factors = [1];

    /// <summary>Whether it was found on any other grid.</summary>
    public bool IsMeasured => _values.Count > 1;

    /// <summary>The result on the finest grid on which it was found; null if that is the model's own.</summary>
    public double? Finest => _factors[^1] > 1 ? _values[^1] : null;

    /// <summary>
    /// Whether the cells may be too wide for the first changes to show the error, so that these must be seen to shrink.
    /// </summary>
    public bool MustShrink { get; init; }

    /// <summary>
    /// Halving the cells removes three quarters of an error of second order, so the last change is that share of one.
    /// </summary>
    public bool HasConverged =>
        IsMeasured
        && Math.Abs(Change(1)) <= 0.75 * tolerance
        && (
            !MustShrink
            || Math.Abs(Change(1)) <= 1e-3 * tolerance
            || (_values.Count > 2 && Math.Abs(Change(1)) < 0.7 * Math.Abs(Change(2)))
        );

    /// <summary>Whether it is so uncertain that a costly further grid is worth the time.</summary>
    public bool IsFarFromConverged =>
        IsMeasured && !HasConverged && (MustShrink || SignIsInDoubt || Math.Abs(Change(1)) > 5 * tolerance);

    public bool IsLarge => IsMeasured && (!HasConverged || Math.Abs(_values[^1] - own) > tolerance);

    /// <summary>Whether the sign on the model's grid is not that on finer ones, or may still turn.</summary>
    public bool SignIsInDoubt
    {
        get
        {
            if (!IsLarge)
                return false;
            if (Extrapolated is { } limit)
                return limit * own <= 0 || _values[^1] * own <= 0;
            bool isHeadingForZero = Finest is null || Change(1) * own < 0;
            bool isNear = MustShrink || Math.Abs(_values[^1]) < 2 * Math.Abs(Change(1));
            return _values[^1] * own <= 0 || (!HasConverged && isHeadingForZero && isNear);
        }
    }

    /// <summary>
    /// Aitken's extrapolation, if the last changes shrink as those of a method of first or second order do.
    /// </summary>
    public double? Extrapolated
    {
        get
        {
            if (_values.Count <= 2)
                return null;
            double ratio = Change(2) / Change(1);
            return ratio is > 1.7 and < 6 ? _values[^1] + Change(1) / (Math.Min(ratio, 4) - 1) : null;
        }
    }

    /// <summary>Adds the result on a grid with so many times the cells along each axis.</summary>
    public void Add(double factor, double value)
    {
        _factors.Add(factor);
        _values.Add(value);
    }

    /// <summary>Such as "0.5 on this grid, but 0.3 on one twice as fine."</summary>
    public string Describe()
    {
        var others = _values
            .Zip(_factors, (value, factor) => $"{NumberText.Short(value)} on one {Fineness(factor)}")
            .Skip(1)
            .ToList();
        string listed = others.Count == 1 ? others[0] : $"{string.Join(", ", others[..^1])} and {others[^1]}";
        return $"{NumberText.Short(own)} on this grid, but {listed}."
            + (Finest is not null && _values.Count == 2 ? "" : $" {Conclusion}");
    }

    public string Conclusion =>
        Extrapolated is { } limit ? $"Without a grid it extrapolates to about {NumberText.Short(limit, 3)}."
        : Finest is null ? "A coarser grid stands in for a finer one, which would cost too much."
        : _values.Count == 2 ? $"On one {Fineness(_factors[1])} it is {NumberText.Short(_values[1])}."
        : HasConverged && !IsCreeping ? $"On the finest grids it stays near {NumberText.Short(_values[^1], 3)}."
        : "It has not converged.";

    public static string Fineness(double factor) =>
        factor switch
        {
            < 1 => "half as fine",
            2 => "twice as fine",
            _ => $"{NumberText.Short(factor)} times as fine",
        };

    /// <summary>Changes that are small but do not shrink, as beside a pole, can add up to any amount.</summary>
    private bool IsCreeping => Math.Abs(Change(1)) > 0.05 * tolerance && Change(1) / Change(2) > 0.8;

    private double Change(int back) => _values[^back] - _values[^(back + 1)];
}
