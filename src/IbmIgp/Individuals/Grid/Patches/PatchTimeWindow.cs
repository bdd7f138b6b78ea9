using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// The stretch of time over which the patches' rates are bounded. Any length is exact. Each new window costs a visit to
/// every active patch, and a long one leaves many proposals undecided, so the length balances the two.
/// </summary>
internal sealed unsafe class PatchTimeWindow(
    PatchDirectRates rates,
    PatchRecords records,
    PoissonProposalStream proposals,
    EnvironmentBounds environmentBounds
)
{
    // The undecided proposals that cost about as much as a new window: so many, and so many for each active patch.
    private const double UndecidedPerWindow = 4;
    private const double UndecidedPerPatch = 0.1;

    /// <summary>A window ends early when it has had so many times that number.</summary>
    private const double MostExcess = 4;

    private const double Shortening = 8;

    /// <summary>So many windows may fail before the proposals have paid for them.</summary>
    private const double MostFailures = 24;

    private readonly PatchRatesInTime _formulas = rates.InTime!;
    private readonly double[] _inputs = new double[1 + rates.Inputs];
    private readonly double[] _excesses = new double[rates.InTime!.Effects.Length + 3];
    private double _span;
    private double _undecided;
    private double _failures;

    /// <summary>Whether the bounds have proved so loose that the window should end now.</summary>
    public bool IsSpent { get; private set; }

    /// <summary>Whether no window of a useful length has had bounds that are finite and not negative.</summary>
    public bool HasFailed =>
        _failures > MostFailures || _span < EnvironmentBounds.NegligibleSpan(environmentBounds.Ranges[0]);

    private double UndecidedWanted => UndecidedPerWindow + UndecidedPerPatch * records.Active.Length;

    public void OpenFirst()
    {
        _failures = 0;
        Open(span: 1);
    }

    /// <summary>
    /// Longer windows have looser bounds too, so the undecided proposals go as the square of the length.
    /// </summary>
    public void OpenNext()
    {
        double lasted = Math.Max(proposals.Now - environmentBounds.Ranges[0], _span / Shortening);
        Open(lasted * Math.Clamp(Math.Sqrt(UndecidedWanted / (_undecided + 0.5)), 0.5, 2));
    }

    /// <summary>After some bound has come out negative or not finite.</summary>
    public void OpenShorter()
    {
        _failures++;
        Open(_span / Shortening);
    }

    /// <summary>About one proposal for each active patch pays for a window that failed.</summary>
    public void Repay(int proposed) => _failures = Math.Max(_failures - proposed / (records.Active.Length + 16.0), 0);

    /// <summary>Settles an undecided proposal by the real rates.</summary>
    /// <param name="patch">Where it was proposed.</param>
    /// <param name="effect">What happens, or null for nothing.</param>
    /// <returns>False if a rate is not finite.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryDecide(int patch, out CellEventEffect? effect)
    {
        _undecided++;
        IsSpent = _undecided > MostExcess * UndecidedWanted;
        _inputs[0] = environmentBounds.TimeFor(proposals);
        var record = records.WithPresentInputs(patch);
        new Span<double>(PatchRecords.InputsOf(record), rates.Inputs).CopyTo(_inputs.AsSpan(1));
        _formulas.Excesses.Run(_inputs, _excesses);
        var sums = new CumulativeRates(_excesses, _formulas.Effects.Length);
        double level = proposals.Random.NextUniform() * _excesses[^1];
        effect = level < sums.Total ? _formulas.Effects[sums.Choose(level)] : null;
        return sums.AreValid;
    }

    public void Write(BinaryWriter writer) => writer.WriteAll([_span, _undecided, _failures]);

    /// <summary>Comes after the bounds on the environment have been read.</summary>
    public void Read(BinaryReader reader)
    {
        _span = reader.ReadDouble();
        _undecided = reader.ReadDouble();
        _failures = reader.ReadDouble();
        IsSpent = false;
        _formulas.Terms.Run(environmentBounds.Ranges, records.TimeTerms);
    }

    private void Open(double span)
    {
        _span = span;
        _undecided = 0;
        IsSpent = false;
        environmentBounds.Set(proposals.Now, span, deviations: 0);
        _formulas.Terms.Run(environmentBounds.Ranges, records.TimeTerms);
    }
}
