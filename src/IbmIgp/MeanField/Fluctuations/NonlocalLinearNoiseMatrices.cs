using System.Runtime.CompilerServices;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The dense J and B of patches, and of grids with kernels or `near`. Any place may act on any other, so each row is
/// found as a product with <see cref="ILinearisedMeanField"/>.
/// </summary>
internal sealed class NonlocalLinearNoiseMatrices : ILinearNoiseMatrices
{
    private readonly ILinearisedMeanField _linear;
    private readonly double _typicalVolume;
    private readonly double[] _signals;
    private readonly double[] _densities;
    private readonly double[] _unit;
    private readonly double[] _row;

    /// <summary>For each unknown, where it is in a vector of densities, and its place's relative volume.</summary>
    private readonly int[] _positions;
    private readonly double[] _scales;

    public NonlocalLinearNoiseMatrices(Model model)
    {
        var habitat = model.Habitat;
        int populations = model.Populations.Count;
        int[] places = LinearNoiseState.CellsOf(model);
        _linear = LinearisedMeanField.Of(model);
        _typicalVolume = habitat.TypicalVolume;
        _signals = new double[model.SignalValueCount];
        _densities = new double[populations * habitat.Places];
        _unit = new double[_densities.Length];
        _row = new double[_densities.Length];
        _positions =
        [
            .. from place in places from s in Enumerable.Range(0, populations) select s * habitat.Places + place,
        ];
        _scales = Array.ConvertAll(_positions, position => habitat.RelativeVolumeOf(position % habitat.Places));
        Jacobian = new double[Unknowns * Unknowns];
        Noise = new double[Unknowns * Unknowns];
    }

    public int Unknowns => _positions.Length;
    public double[] Jacobian { get; }
    public double[] Noise { get; }
    public double FastestRate => _linear.FastestRate;

    public double Limit(double from, double until) => _linear.Limit(from, until, _signals);

    public bool SetSignals(ReadOnlySpan<double> signals)
    {
        bool changed = !signals.SequenceEqual(_signals);
        signals.CopyTo(_signals);
        return changed;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Update(double time, ReadOnlySpan<double> state)
    {
        state.CopyTo(_densities);
        _linear.Update(time, _densities, _signals);
        for (int row = 0; row < Unknowns; row++)
        {
            _unit[_positions[row]] = _scales[row];
            _linear.MultiplyByTransposedJacobian(_unit, _row);
            for (int column = 0; column < Unknowns; column++)
                Jacobian[row * Unknowns + column] = _row[_positions[column]] / _scales[column];
            _linear.MultiplyByNoise(_unit, _row);
            for (int column = 0; column < Unknowns; column++)
                Noise[row * Unknowns + column] = _row[_positions[column]] * _scales[column] * _typicalVolume;
            _unit[_positions[row]] = 0;
        }
    }
}
