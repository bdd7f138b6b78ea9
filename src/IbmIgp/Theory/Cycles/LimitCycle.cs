using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory.Cycles;

/// <summary>A periodic orbit. Arrays have an entry for each species.</summary>
internal sealed record LimitCycle : ILimitSet
{
    public required SpeciesSet Present { get; init; }
    public required double Period { get; init; }
    public required bool StableAmongResidents { get; init; }

    /// <summary>The densities averaged over time.</summary>
    public required double[] Means { get; init; }

    public required double[] Lowest { get; init; }
    public required double[] Highest { get; init; }

    /// <summary>The densities at points around it.</summary>
    public required IReadOnlyList<double[]> Path { get; init; }

    /// <summary>A species' least and greatest density. Those of a sum of classes are read from the path.</summary>
    public (double Lowest, double Highest) RangeOf(PopulationSum species) =>
        species.Members is [var only]
            ? (Lowest[only], Highest[only])
            : (Path.Min(densities => species.Of(densities)), Path.Max(densities => species.Of(densities)));

    public required double[] InvasionRates { get; init; }
    public required double RateTolerance { get; init; }

    public bool IsSameAs(LimitCycle other) =>
        Present == other.Present
        && Math.Abs(Period / other.Period - 1) < 1e-4
        && VectorArithmetic.MaxRelativeDifference(Means, other.Means) < 1e-3;

    /// <summary>Goes once around, from the logarithms of a point on it. Null if the orbit does not close.</summary>
    public static LimitCycle? Measure(
        OdeEvaluator ode,
        SpeciesSet subcommunity,
        double[] logs,
        double period,
        bool stable
    ) => new FloquetIntegrator(ode, subcommunity, logs).Run(period, stable);

    /// <summary>
    /// The residents' equations, with the integrals of their densities and the linear equations of each group of
    /// invaders. A group's fundamental matrix is kept to a constant sum, and the growth that this takes out is
    /// integrated beside it. The rate is the group's Floquet exponent, which for a lone species is its mean growth per
    /// individual.
    /// </summary>
    private sealed class FloquetIntegrator
    {
        private readonly OdeEvaluator _ode;
        private readonly SpeciesSet _subcommunity;
        private readonly int[] _residents;
        private readonly List<(int[] Species, int Offset)> _groups = [];
        private readonly List<double> _start;
        private readonly double[] _densities;

        /// <summary>
        /// The invaders that have no rate on this cycle. Their equations are left out, so that the lap can be
        /// completed.
        /// </summary>
        private SpeciesSet _withoutRate;

        public FloquetIntegrator(OdeEvaluator ode, SpeciesSet subcommunity, double[] logs)
        {
            _ode = ode;
            _subcommunity = subcommunity;
            _residents = subcommunity.Members();
            _densities = new double[ode.Species];
            _start = [.. logs, .. new double[logs.Length]];
            for (int i = 0; i < _residents.Length; i++)
                _densities[_residents[i]] = OrbitIntegrator.Density(logs[i]);
            var jacobian = new InvasionRateExistenceCheck(ode, _densities).Jacobian();
            foreach (int[] group in Groups())
            {
                if (group.Any(s => group.Any(by => double.IsNaN(jacobian[s, by]))))
                {
                    _withoutRate |= SpeciesSet.Where(ode.Species, group.Contains);
                    continue;
                }
                _groups.Add((group, _start.Count));
                _start.AddRange(
                    Enumerable
                        .Range(0, group.Length * group.Length)
                        .Select(entry => entry % (group.Length + 1) == 0 ? 1.0 : 0)
                        .Append(0)
                );
            }
        }

        public LimitCycle? Run(double period, bool stable)
        {
            int size = _residents.Length;
            var integrator = new OdeIntegrator(_start.Count, (_, state, slope) => Slope(state, slope), 1e-11, 1e-11);
            integrator.Load(0, [.. _start]);
            double[] state = [.. _start];
            double[] slope = new double[state.Length];
            double[] low = state[..size];
            double[] high = state[..size];
            Slope(state, slope);
            List<double[]> path =
            [
                [.. _densities],
            ];
            double fastest = 0;
            for (double time = 0; time < period; time = integrator.Time)
            {
                if (integrator.Steps > 2_000_000 || !integrator.Step(period))
                    return null;
                var before = state;
                var slopeBefore = slope[..size];
                state = integrator.State.ToArray();
                Slope(state, slope);
                path.Add([.. _densities]);
                fastest = Math.Max(fastest, VectorArithmetic.MaxNorm(slope.AsSpan(2 * size)));
                for (int i = 0; i < size; i++)
                {
                    // A peak within the step is that of the parabola with the slopes at its ends.
                    double reach =
                        slopeBefore[i] * slope[i] < 0
                            ? before[i]
                                + slopeBefore[i]
                                    * slopeBefore[i]
                                    / (slopeBefore[i] - slope[i])
                                    * (integrator.Time - time)
                                    / 2
                            : state[i];
                    low[i] = Math.Min(low[i], reach);
                    high[i] = Math.Max(high[i], reach);
                }
            }
            // The residents' mean growth would be 0 on an exact cycle, so what is left of it measures the error in the
            // invaders'.
            double gap = VectorArithmetic.MaxDifference(state.AsSpan(0, size), [.. _start]);
            return !(gap < 1e-5 * (1 + VectorArithmetic.MaxNorm(low)))
                ? null
                : new()
                {
                    Present = _subcommunity,
                    Period = period,
                    StableAmongResidents = stable,
                    Means = BySpecies(i => state[size + i] / period * _ode.Compiled.TypicalDensities[_residents[i]]),
                    Lowest = BySpecies(i => Math.Exp(low[i])),
                    Highest = BySpecies(i => Math.Exp(high[i])),
                    Path = path,
                    InvasionRates = Exponents(state, period),
                    RateTolerance = 1e-10 * fastest + 10 * gap / period,
                };
        }

        /// <summary>
        /// From the links at scattered states of the subcommunity, since one may act during only part of the cycle.
        /// </summary>
        private List<int[]> Groups()
        {
            var linked = new bool[_ode.Species, _ode.Species];
            var random = new Random(6);
            int[] absent = _ode.AllSpecies.Except(_subcommunity).Members();
            for (int sample = 0; sample < 24; sample++)
            {
                var jacobian = new InvasionRateExistenceCheck(
                    _ode,
                    _ode.RandomState(_subcommunity, 3, random)
                ).Jacobian();
                foreach (int s in absent)
                    Array.ForEach(absent, other => linked[s, other] |= jacobian[s, other] != 0);
            }
            return InvaderGroups.Partition(_ode.AllSpecies.Except(_subcommunity), (s, other) => linked[s, other]);
        }

        private void Slope(ReadOnlySpan<double> state, Span<double> slope)
        {
            for (int i = 0; i < _residents.Length; i++)
                _densities[_residents[i]] = OrbitIntegrator.Density(state[i]);
            _ode.Linearise(_densities);
            for (int i = 0; i < _residents.Length; i++)
            {
                slope[i] = _ode.RateOfChange(_residents[i]) / _densities[_residents[i]];
                slope[_residents.Length + i] =
                    _densities[_residents[i]] / _ode.Compiled.TypicalDensities[_residents[i]];
            }
            foreach (var (group, offset) in _groups)
            {
                int size = group.Length;
                int entries = size * size;
                double growth = 0;
                double sum = 0;
                for (int entry = 0; entry < entries; entry++)
                {
                    slope[offset + entry] = 0;
                    for (int k = 0; k < size; k++)
                        slope[offset + entry] +=
                            _ode.JacobianEntry(group[entry / size], group[k]) * state[offset + k * size + entry % size];
                    growth += slope[offset + entry];
                    sum += state[offset + entry];
                }
                growth /= sum;
                slope[offset + entries] = growth;
                for (int entry = 0; entry < entries; entry++)
                    slope[offset + entry] -= growth * state[offset + entry];
            }
        }

        private double[] Exponents(double[] state, double period)
        {
            double[] rates = [.. Enumerable.Range(0, _ode.Species).Select(s => _withoutRate.Has(s) ? double.NaN : 0)];
            foreach (var (group, offset) in _groups)
            {
                double multiplier = DenseEigenvalues
                    .Of(group.Length, (i, j) => state[offset + i * group.Length + j])
                    ?[0].Real
                    ?? double.NaN;
                Array.ForEach(group, s =>
                    rates[s] = (state[offset + group.Length * group.Length] + Math.Log(multiplier)) / period
                );
            }
            return rates;
        }

        private double[] BySpecies(Func<int, double> ofMember) =>
            [
                .. Enumerable
                    .Range(0, _ode.Species)
                    .Select(s => _subcommunity.Has(s) ? ofMember(Array.IndexOf(_residents, s)) : 0),
            ];
    }
}
