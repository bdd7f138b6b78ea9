using IbmIgp.Models.Dispersing;

namespace IbmIgp.Models;

/// <summary>
/// What a pulse reads of other places, in the state just before it: its means of `near`, and its kernels that vary. It
/// serves one thread.
/// </summary>
internal sealed class PulseSurroundings(Model model)
{
    /// <summary>A mean over all places at once costs about as much as this many weights for each.</summary>
    private const int WeightsPerPlace = 100;

    private readonly int _places = model.Habitat.Places;
    private readonly Dictionary<string, double[]> _means = [];
    private readonly Dictionary<DispersalKernel, DispersalChances> _chances = [];
    private readonly WeightRow _row = new();
    private double[][]? _densities;

    /// <summary>Its value in the places where the pulse that was read last can need it.</summary>
    public double[] MeanOf(NearMean near)
    {
        if (!_means.TryGetValue(near.Name, out double[]? means))
        {
            means = new double[_places];
            _means[near.Name] = means;
        }
        return means;
    }

    public DispersalChances ChancesOf(DispersalKernel kernel)
    {
        if (!_chances.TryGetValue(kernel, out var chances))
        {
            chances = kernel.Varies ? new VaryingChances(model, kernel) : model.ChancesOf(kernel);
            _chances[kernel] = chances;
        }
        return chances;
    }

    /// <summary>Reads the mean field, [species][place].</summary>
    public void Read(Pulse pulse, double time, ReadOnlySpan<double> signals, double[][] densities)
    {
        foreach (var near in pulse.Formulas.NearMeans)
            ReadEverywhere(near, densities);
        foreach (var chances in VaryingOf(pulse))
            chances.Read(densities, time, signals);
    }

    /// <summary>Reads counts, [species × places + place].</summary>
    public void Read(Pulse pulse, double time, ReadOnlySpan<double> signals, ReadOnlySpan<long> counts)
    {
        var needed = pulse.Formulas.NearMeans.Length == 0 ? [] : PlacesNeeded(pulse, counts);
        foreach (var near in pulse.Formulas.NearMeans)
        {
            if ((long)needed.Count * model.WeightsOf(near).RowLength <= (long)WeightsPerPlace * _places)
                ReadIn(needed, near, counts);
            else
                ReadEverywhere(near, DensitiesOf(counts));
        }
        foreach (var chances in VaryingOf(pulse))
        {
            if (pulse.OnlyPlace is { } origin)
                chances.ReadAround(origin, counts, time, signals);
            else
                chances.Read(DensitiesOf(counts), time, signals);
        }
    }

    private IEnumerable<VaryingChances> VaryingOf(Pulse pulse) =>
        pulse.Kernels.Where(kernel => kernel.Varies).Select(ChancesOf).Cast<VaryingChances>();

    /// <summary>Where somebody is, or may have been brought by an earlier step.</summary>
    private List<int> PlacesNeeded(Pulse pulse, ReadOnlySpan<long> counts)
    {
        bool brings = pulse.Steps.Any(step => step is ArrivalStep or MoveStep);
        var needed = new List<int>();
        var (first, count) = pulse.Window(_places);
        for (int place = first; place < first + count; place++)
        {
            bool isNeeded = brings;
            for (int i = place; i < counts.Length && !isNeeded; i += _places)
                isNeeded = counts[i] > 0;
            if (isNeeded && pulse.ActsIn(place))
                needed.Add(place);
        }
        return needed;
    }

    private void ReadIn(List<int> places, NearMean near, ReadOnlySpan<long> counts)
    {
        var weights = model.WeightsOf(near);
        double[] means = MeanOf(near);
        foreach (int place in places)
        {
            weights.ListRow(place, _row);
            means[place] = 0;
            foreach (int member in near.Members)
                means[place] += _row.Dot(counts.Slice(member * _places, _places));
        }
    }

    private void ReadEverywhere(NearMean near, double[][] densities)
    {
        double[] means = MeanOf(near);
        model.MeanOf(near, densities, means);
        foreach (ref double mean in means.AsSpan())
            mean = Math.Max(mean, 0);
    }

    private double[][] DensitiesOf(ReadOnlySpan<long> counts)
    {
        _densities ??= [.. model.Populations.Select(_ => new double[_places])];
        for (int s = 0; s < _densities.Length; s++)
        {
            for (int place = 0; place < _places; place++)
                _densities[s][place] = counts[s * _places + place];
            model.Habitat.DivideByVolumes(_densities[s]);
        }
        return _densities;
    }
}
