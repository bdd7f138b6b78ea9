using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>
/// Works out a pulse's values from the state just before it, and keeps them while its steps change that state. A value
/// is checked only when it is asked for, since a chance need have no meaning where nobody is. It serves one thread.
/// </summary>
internal sealed class PulseEvaluator(Model model)
{
    private readonly Habitat _habitat = model.Habitat;
    private readonly double[] _totals = new double[model.Populations.Count];
    private readonly double[] _signals = new double[model.SignalValueCount];
    private PulseSurroundings? _surroundings;
    private double[] _inputs = [];
    private double[] _shared = [];
    private double[] _local = [];
    private int _localOutputs;
    private (bool IsLocal, int Output)[] _slots = [];
    private double _time;
    private bool _isMeanField;

    /// <summary>The densities that individuals feel.</summary>
    private interface ILocalDensities
    {
        int Places { get; }

        double Of(int species, int place);
    }

    private PulseSurroundings Surroundings => _surroundings ??= new(model);

    /// <summary>Reads counts, [species × places + place].</summary>
    /// <returns>False if the pulse has come at its time, and its test does not hold.</returns>
    public bool Read(Pulse pulse, double time, ReadOnlySpan<double> signals, ReadOnlySpan<long> counts)
    {
        _time = time;
        _isMeanField = false;
        if (LooksAround(pulse))
            Surroundings.Read(pulse, time, signals, counts);
        if (pulse.When is null && pulse.Formulas.IsConstant)
            return true;
        int places = _habitat.Places;
        for (int s = 0; s < _totals.Length && ReadsTotals(pulse); s++)
        {
            long total = 0;
            foreach (long count in counts.Slice(s * places, places))
                total += count;
            _totals[s] = total;
        }
        return Evaluate(pulse, signals, new CountedDensities(_habitat, counts));
    }

    /// <summary>Reads the mean field, [species][place].</summary>
    /// <returns>False if the pulse has come at its time, and its test does not hold.</returns>
    public bool Read(Pulse pulse, double time, ReadOnlySpan<double> signals, double[][] densities)
    {
        _time = time;
        _isMeanField = true;
        if (LooksAround(pulse))
            Surroundings.Read(pulse, time, signals, densities);
        if (pulse.When is null && pulse.Formulas.IsConstant)
            return true;
        double volume = _habitat.HasLocalDensities ? _habitat.Volume / _habitat.InsidePlaces : _habitat.Volume;
        for (int s = 0; s < _totals.Length; s++)
            _totals[s] = PulseValue.NearestIfWhole(_habitat.WeightedSum(densities[s]) * volume);
        return Evaluate(pulse, signals, new FieldDensities(densities));
    }

    /// <summary>A value of the pulse that was read last. A number of individuals is not rounded.</summary>
    /// <exception cref="SimulationException">It is out of its range.</exception>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Of(PulseValue value, int place = 0) => value.Constant ?? Varying(value, place);

    /// <summary>
    /// Where a population's leavers go in the pulse that was read last; null if it has no such dispersal.
    /// </summary>
    public DispersalChances? ChancesOf(int species, DispersalTiming timing) =>
        model.Populations[species].DispersalAt(timing) is { } dispersal
            ? Surroundings.ChancesOf(dispersal.Kernel)
            : null;

    /// <summary>The chance that an individual meets none of the events that exclude each other.</summary>
    /// <exception cref="SimulationException">Their chances add up to more than 1.</exception>
    public double ChanceOfNone(PulseActor actor, int place = 0)
    {
        double sum = 0;
        foreach (var happening in actor.Exclusive)
            sum += Of(happening.Chance, place);
        if (sum > 1 + PulseValue.Slack)
            throw Error(place, ExcessText(actor, model.PopulationNames[actor.Species], sum));
        return sum >= 1 - PulseValue.Slack ? 0 : 1 - sum;
    }

    /// <summary>Says, in mid-sentence, that the chances of events that exclude each other are too large.</summary>
    public static string ExcessText(PulseActor actor, string population, double sum)
    {
        string names = string.Join(", ", actor.Exclusive.Select(happening => $"'{happening.Name}'"));
        return $"the chances of {names} for {population} add up to {NumberText.Short(sum, 13)}. Events that remove an "
            + "individual or set its class exclude each other, so their chances may add up to 1 at most.";
    }

    /// <summary>An error in the pulse that was read last, with a cause that follows its time and place.</summary>
    public SimulationException Error(int? place, string cause)
    {
        string setting = _isMeanField ? RateDiagnosis.InMeanField : "";
        bool hasPlace = place is not null && (_habitat.HasLocalDensities || !_isMeanField);
        string located = hasPlace ? _habitat.Locate(place!.Value) : "";
        return new($"In a pulse at t = {NumberText.Short(_time, 6)}{setting}{located}, {cause}");
    }

    private static bool LooksAround(Pulse pulse) => pulse.Kernels.Count > 0 || pulse.Formulas.NearMeans.Length > 0;

    private static bool ReadsTotals(Pulse pulse) => pulse.Formulas.ReadsTotals || pulse.When is { ReadsState: true };

    private double Varying(PulseValue value, int place)
    {
        var (isLocal, output) = _slots[value.Index];
        double result = isLocal ? _local[place * _localOutputs + output] : _shared[output];
        double settled = PulseValue.Settle(value.Kind, result);
        if (!double.IsNaN(settled))
            return settled;
        string advice = double.IsFinite(result)
            ? "Keep it within that range with max and min."
            : "Look for a division by zero, or a root or logarithm of a negative number.";
        string cause = $"{value.What} is {NumberText.Short(result, 13)}. It must be {value.Range}. {advice}";
        throw Error(isLocal ? place : null, cause);
    }

    private bool Evaluate<T>(Pulse pulse, ReadOnlySpan<double> signals, T densities)
        where T : ILocalDensities, allows ref struct
    {
        if (pulse is { When: { } test, Timing: not TriggeredTiming } && !test.Holds(_totals, _time, signals))
            return false;
        signals.CopyTo(_signals);
        _slots = pulse.Formulas.Slots;
        if (pulse.Formulas.Shared is { } shared)
            Run(shared, densities, 0, AtLeast(ref _shared, shared.Outputs));
        if (pulse.Formulas.Local is not { } local)
            return true;
        _localOutputs = local.Outputs;
        AtLeast(ref _local, checked(local.Outputs * densities.Places));
        var (first, count) = pulse.Window(densities.Places);
        for (int place = first; place < first + count; place++)
        {
            if (pulse.ActsIn(place))
                Run(local, densities, place, _local.AsSpan(place * local.Outputs));
        }
        return true;
    }

    private void Run<T>(PulseKernel kernel, T densities, int place, Span<double> outputs)
        where T : ILocalDensities, allows ref struct
    {
        var inputs = AtLeast(ref _inputs, kernel.Inputs.Length);
        for (int i = 0; i < kernel.Inputs.Length; i++)
        {
            var input = kernel.Inputs[i];
            inputs[i] = input.Kind switch
            {
                PulseInputKind.Time => _time,
                PulseInputKind.Noise => _signals[input.Index],
                PulseInputKind.LocalNoise => _signals[input.Index + place],
                PulseInputKind.Total => _totals[input.Index],
                PulseInputKind.Density => densities.Of(input.Index, place),
                PulseInputKind.Near => Surroundings.MeanOf(input.Near!)[place],
                PulseInputKind.Empty => EmptyShare(densities, place),
                _ => input.Field![place],
            };
        }
        kernel.Code.Run(inputs, outputs);
    }

    private double EmptyShare<T>(T densities, int place)
        where T : ILocalDensities, allows ref struct
    {
        double taken = 0;
        for (int s = 0; s < _totals.Length; s++)
            taken += model.Populations[s].IsTally ? 0 : densities.Of(s, place);
        return Math.Max(1 - taken, 0);
    }

    private static double[] AtLeast(ref double[] buffer, int length)
    {
        if (buffer.Length < length)
            buffer = new double[length];
        return buffer;
    }

    private readonly struct FieldDensities(double[][] densities) : ILocalDensities
    {
        public int Places => densities[0].Length;

        public double Of(int species, int place) => densities[species][place];
    }

    /// <summary>On a lattice, a density is a share of the site's neighbours, as it is in a rate.</summary>
    private readonly ref struct CountedDensities(Habitat habitat, ReadOnlySpan<long> counts) : ILocalDensities
    {
        private readonly ReadOnlySpan<long> _counts = counts;

        public int Places => habitat.Places;

        public double Of(int species, int place)
        {
            var own = _counts.Slice(species * Places, Places);
            if (!habitat.PlacesAreSites)
                return own[place] / habitat.VolumeOf(place);
            double found = 0;
            int neighbours = 0;
            foreach (int neighbour in habitat.Links.From(place))
            {
                if (neighbour == PlaceLinks.Closed)
                    continue;
                found += own[neighbour];
                neighbours++;
            }
            return found / Math.Max(neighbours, 1);
        }
    }
}
