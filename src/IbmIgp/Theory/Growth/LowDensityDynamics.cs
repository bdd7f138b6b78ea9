using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// The mean field in the empty habitat, where it is linear. It is the model's own rates and pulses, evaluated at a
/// density so low that crowding is lost in rounding, so that nothing needs a second definition here. Its vectors
/// have one entry for each population, which is spread evenly over any places.
/// </summary>
internal sealed class LowDensityDynamics(SeasonalMeanField meanField, CancellationToken cancel)
{
    /// <summary>The density that stands for being rare. Its cube does not underflow.</summary>
    public const double Rare = 1e-100;

    /// <summary>A rate or a chance below this is what remains of a term that vanishes with the density.</summary>
    private const double Vanishing = 1e-30;

    private const int ScatteredProbes = 24;
    private const long MostSteps = 2_000_000;

    public SeasonalMeanField MeanField => meanField;

    /// <summary>
    /// The times and pulses at which links are sought and assumptions checked. No pulse means the rates.
    /// </summary>
    public IReadOnlyList<(Pulse? Pulse, double Time)> Probes => field ??= FindProbes();

    /// <summary>Which populations give rise to which, at any time of the year.</summary>
    public DirectedGraph Links => field ??= AddLinksTo(new(MeanField.Size));

    /// <summary>Why the empty habitat is not a state of rest, to follow "since"; null if it is one.</summary>
    public string? WhyNotEmpty()
    {
        foreach (var (pulse, time) in Probes)
        {
            var change = MeanField.Apply(pulse, time, new double[MeanField.Size]);
            int moved = Array.FindIndex(change, value => Math.Abs(value) > Vanishing);
            if (moved < 0)
                continue;
            string name = MeanField.Model.PopulationNames[moved];
            return change[moved] > 0
                ? $"{name} arrives from outside, so that the habitat does not stay empty"
                : $"the losses of {name} do not fade as it becomes rare";
        }
        return null;
    }

    /// <summary>Why some populations have no growth rate, to follow "since"; null if they have one.</summary>
    /// <param name="populations">They include all that they give rise to.</param>
    public string? WhyNotLinear(int[] populations)
    {
        var model = MeanField.Model;
        double typical = Math.Clamp(model.Start.WrittenDensities.Max(places => places.Max()), 1e-6, 1);
        var mixture = new double[MeanField.Size];
        foreach (int s in populations)
            mixture[s] = 1 + 0.5 * Math.Sin(s + 1);
        foreach (var (pulse, time) in Probes)
        {
            var expected = new double[MeanField.Size];
            double size = pulse is null ? 1 / model.Run.Until : 1;
            foreach (int s in populations)
            {
                var column = Apply(pulse, time, Unit(s));
                if (!Array.TrueForAll(column, double.IsFinite) || column.Where((_, i) => i != s).Any(rate => rate < 0))
                    return "a rate or a chance is negative or not finite at low density";
                expected = expected.Plus(mixture[s], column);
                size = Math.Max(size, VectorArithmetic.MaxNorm(column));
            }
            var limit = Apply(pulse, time, mixture);
            // The second test catches a formula such as log(1 + N) / N, which rounding switches off when N is tiny.
            bool hasLimit = Gap(1e-70) <= 1e-8 && !(Gap(1e-13 * typical) > Math.Max(1e-6, 0.9 * Gap(1e-9 * typical)));
            if (!hasLimit)
                return "growth per individual does not settle to a limit as the density falls";
            if (!(VectorArithmetic.MaxDifference(limit, expected) <= 1e-8 * size))
                return "growth depends on the ratios between rare classes or species, as it does with mating";

            double Gap(double density) =>
                VectorArithmetic.MaxDifference(limit, Apply(pulse, time, mixture, density)) / size;
        }
        return null;
    }

    /// <summary>A rate against which the growth of these populations counts as small or large.</summary>
    public double PaceOfLife(int[] populations) =>
        populations
            .Select(s => VectorArithmetic.MaxNorm(Apply(null, Probes[0].Time, Unit(s))))
            .Where(rate => rate < 1 / Vanishing)
            .Append(1 / (MeanField.IsConstant ? MeanField.Model.Run.Until : MeanField.LongestPeriod))
            .Max();

    public double[] Unit(int population)
    {
        var unit = new double[MeanField.Size];
        unit[population] = 1;
        return unit;
    }

    /// <summary>
    /// The matrix of the rates at a time, or that of a pulse, times a vector with entries up to about 1.
    /// </summary>
    public double[] Apply(Pulse? pulse, double time, double[] vector, double density = Rare)
    {
        cancel.ThrowIfCancellationRequested();
        var result = MeanField.Apply(pulse, time, vector.Times(density));
        for (int s = 0; s < result.Length; s++)
            result[s] = Math.Abs(result[s]) < Vanishing * density ? 0 : result[s] / density;
        return result;
    }

    /// <summary>
    /// The monodromy matrix times a vector, as a vector and the logarithm of a factor, since a long period may
    /// overflow. Only the populations that are <paramref name="followed"/> count. The factor is NaN if the integration
    /// fails.
    /// </summary>
    public (double[] Vector, double LogFactor) AfterPeriod(double[] start, int[] followed)
    {
        var stretch = MeanField.Period[0];
        var integrator = new OdeIntegrator(followed.Length, Slope, relative: 1e-11, absolute: 1e-24);
        double[] state = Packed(start);
        double logFactor = 0;
        foreach (var next in MeanField.Period)
        {
            stretch = next;
            if (MeanField.Model.Events.Count > 0 && !Flow())
                return (start, double.NaN);
            foreach (var pulse in stretch.Pulses)
            {
                state = Packed(Apply(pulse, stretch.To, Spread(state, sign: 1)));
                Rescale();
            }
        }
        return (Spread(state, sign: 1), logFactor);

        bool Flow()
        {
            integrator.Load(stretch.From, state);
            while (integrator.Time < stretch.To)
            {
                double until = Math.Min(stretch.To, integrator.Time + MeanField.LongestStep);
                if (integrator.Steps > MostSteps || !integrator.Step(until))
                    return false;
                state = integrator.State.ToArray();
                if (VectorArithmetic.MaxNorm(state) is 0 or (> 1e-3 and < 1e3))
                    continue;
                Rescale();
                integrator.Load(integrator.Time, state);
            }
            return true;
        }

        void Rescale()
        {
            double largest = VectorArithmetic.MaxNorm(state);
            if (largest == 0)
                return;
            logFactor += Math.Log(largest);
            state = state.Times(1 / largest);
        }

        // A trial step may be negative, where a rate need not be defined, so the two signs are taken apart.
        void Slope(double time, ReadOnlySpan<double> values, Span<double> slope)
        {
            var change = Apply(null, stretch.Inside(time), Spread(values, sign: 1));
            var negative = Spread(values, sign: -1);
            if (VectorArithmetic.MaxNorm(negative) > 0)
                change = change.Plus(-1, Apply(null, stretch.Inside(time), negative));
            Packed(change).CopyTo(slope);
        }

        double[] Packed(double[] whole) => Array.ConvertAll(followed, s => whole[s]);

        double[] Spread(ReadOnlySpan<double> values, int sign)
        {
            var whole = new double[MeanField.Size];
            for (int i = 0; i < followed.Length; i++)
                whole[followed[i]] = Math.Max(sign * values[i], 0);
            return whole;
        }
    }

    /// <summary>Adds the links that there are with the noises as they stand.</summary>
    public DirectedGraph AddLinksTo(DirectedGraph links)
    {
        foreach (var (pulse, time) in Probes)
        {
            for (int parent = 0; parent < MeanField.Size; parent++)
            {
                var column = Apply(pulse, time, Unit(parent));
                foreach (int offspring in Enumerable.Range(0, column.Length).Where(s => column[s] > 0))
                    links.Link(parent, offspring);
            }
        }
        return links;
    }

    private List<(Pulse? Pulse, double Time)> FindProbes()
    {
        double start = MeanField.StartTime;
        List<(Pulse? Pulse, double Time)> probes = [(null, start)];
        var randomPulses = MeanField.Model.RandomPulses();
        if (MeanField.IsConstant)
            return [.. probes, .. randomPulses.Select(pulse => (pulse, start))];
        double span = MeanField.CommonPeriod ?? 8 * MeanField.LongestPeriod;
        var stretches = MeanField.Stretches(start, start + span);
        var others = Enumerable.Range(1, ScatteredProbes).Select(i => start + span * (i * 0.618034 % 1));
        if (MeanField.HasSeasonalRates)
        {
            var middles = stretches.Select(stretch => (stretch.From + stretch.To) / 2);
            probes = [.. middles.Concat(others).Select(time => ((Pulse?)null, time))];
        }
        foreach (var pulse in MeanField.Model.RegularPulses())
        {
            var ended = stretches.FindAll(stretch => stretch.Pulses.Contains(pulse));
            probes.AddRange(
                ended.Take(MeanField.Series.Varies(pulse) ? ended.Count : 1).Select(one => ((Pulse?)pulse, one.To))
            );
        }
        foreach (var pulse in randomPulses)
        {
            var times = others.Take(MeanField.Series.Varies(pulse) ? ScatteredProbes : 1);
            probes.AddRange(times.Select(time => ((Pulse?)pulse, time)));
        }
        return probes;
    }
}
