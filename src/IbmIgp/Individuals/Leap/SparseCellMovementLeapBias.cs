using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// An error that runs on expected values cannot show. Where one individual more or less in a cell changes others' jump
/// rates, who meets whom depends on comings and goings that are as quick as a hop, and a leap freezes them. The error
/// vanishes as cells fill.
/// </summary>
/// <param name="Effect">The share by which that changes the rate of encounters, if it is missed altogether.</param>
/// <param name="OnsetRate">The share that is missed in a unit of time, while that is small.</param>
internal readonly record struct SparseCellMovementLeapBias(double Effect, double OnsetRate)
{
    /// <summary>The bias in a mean for each unit of error in encounters, as found against the exact engine.</summary>
    private const double BiasPerError = 1.0 / 3;

    /// <summary>Roughly the bias that leaps of some length give. Rates are frozen for half a leap.</summary>
    public double Bias(double length) => OnsetRate > 0 ? BiasPerError / (1 / Effect + 2 / (OnsetRate * length)) : 0;

    /// <summary>The longest leap whose bias is within an aim; infinite if all are.</summary>
    public double Longest(double aim) =>
        OnsetRate > 0 && Effect * BiasPerError > aim
            ? 2 / OnsetRate / (BiasPerError / aim - 1 / Effect)
            : double.PositiveInfinity;

    /// <summary>Measures it on Poisson samples of some expected counts, which are left as they were.</summary>
    public static SparseCellMovementLeapBias Measure(
        CompiledLeapModel compiled,
        LeapCellCounts state,
        LeapHopRates faces
    )
    {
        if (!Array.Exists(compiled.Movements, mover => mover.SensedSpecies.Length > 0))
            return default;
        // A few cells are sampled several times over, so that the outcome does not hang on the luck of one pattern.
        var random = new RandomStream(0, RandomStreamPurpose.Analysis, 0);
        int samples = 1 + 48 / state.Model.Rectangle.InsideCells;
        double[][] expected = Array.ConvertAll(state.Counts, counts => counts.ToArray());
        var sums = new SparseCellMovementLeapBias[compiled.Movements.Length];
        for (int sample = 0; sample < samples; sample++)
        {
            for (int s = 0; s < expected.Length; s++)
            {
                for (int cell = 0; cell < state.Cells; cell++)
                    state.Counts[s][cell] =
                        expected[s][cell] < 1e4
                            ? PoissonSampler.Draw(ref random, expected[s][cell])
                            : expected[s][cell];
            }
            foreach (var (mover, one) in PerturbCounts(compiled, state, faces, expected, random.Branch()))
                sums[mover] = new(
                    sums[mover].Effect + one.Effect / samples,
                    sums[mover].OnsetRate + one.OnsetRate / samples
                );
        }
        for (int s = 0; s < expected.Length; s++)
            expected[s].CopyTo(state.Counts[s], 0);
        return new(sums.Max(sum => sum.Effect), sums.Max(sum => sum.OnsetRate));
    }

    /// <summary>
    /// For each mover and each species that it follows: adds one of the latter to half of the cells, and sees what
    /// changes.
    /// </summary>
    private static IEnumerable<(int Mover, SparseCellMovementLeapBias Discreteness)> PerturbCounts(
        CompiledLeapModel compiled,
        LeapCellCounts state,
        LeapHopRates faces,
        double[][] expected,
        RandomStream random
    )
    {
        var rates = compiled.Movements.ToDictionary(mover => mover.Species, mover => TryRates(mover, state, faces));
        foreach (var (m, mover) in compiled.Movements.Index())
        {
            foreach (int source in mover.SensedSpecies.Where(rates.ContainsKey))
            {
                double[] counts = state.Counts[source];
                double[] before = [.. counts];
                for (int cell = 0; cell < state.Model.Rectangle.Cells; cell++)
                    counts[cell] += state.Model.Rectangle.Inside[cell] ? random.NextBelow(2) : 0;
                var nudged = TryRates(mover, state, faces);
                before.CopyTo(counts, 0);
                bool movesFirst = Array.Exists(compiled.Movements, other =>
                    other.Species == source && other.SensedSpecies.Length == 0
                );
                if (nudged is not null && rates[mover.Species] is { } own && rates[source] is { } theirs)
                    yield return (
                        m,
                        Compare(own, nudged, theirs, expected[mover.Species], expected[source], movesFirst)
                    );
            }
        }
    }

    /// <returns>Null if a motility is negative, which is for the replicates to report if they ever meet it.</returns>
    private static (double[] Forward, double[] Backward)[]? TryRates(
        CompiledLeapJumpRates mover,
        LeapCellCounts state,
        LeapHopRates faces
    )
    {
        try
        {
            faces.Compute(mover);
        }
        catch (SimulationException)
        {
            return null;
        }
        return
        [
            .. Enumerable
                .Range(0, state.Model.Rectangle.Dimensions)
                .Select(axis => (faces.Forward(axis).ToArray(), faces.Backward(axis).ToArray())),
        ];
    }

    /// <summary>
    /// If one of the source changes the logarithm of the mover's local density by g, they meet more often by g, and the
    /// source's n in a cell clump the mover by n g². Both build up at the slower of the two hopping rates.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static SparseCellMovementLeapBias Compare(
        (double[] Forward, double[] Backward)[] own,
        (double[] Forward, double[] Backward)[] nudged,
        (double[] Forward, double[] Backward)[] source,
        double[] movers,
        double[] sources,
        bool movesFirst
    )
    {
        double effect = 0;
        double onset = 0;
        double weight = 0;
        for (int axis = 0; axis < own.Length; axis++)
        {
            for (int cell = 0; cell < movers.Length; cell++)
            {
                double forward = nudged[axis].Forward[cell];
                double backward = nudged[axis].Backward[cell];
                double hops = (own[axis].Forward[cell] + own[axis].Backward[cell] + forward + backward) / 2;
                double theirs = source[axis].Forward[cell] + source[axis].Backward[cell];
                weight += movers[cell];
                if (hops == 0)
                    continue;
                // The nudge differs across half of the faces.
                double g =
                    2 * Math.Abs(forward - backward - (own[axis].Forward[cell] - own[axis].Backward[cell])) / hops;
                double share = theirs / (hops + theirs);
                // A mover that sees where a slower source has just gone keeps up with it, as it would in continuous
                // time.
                double missed = movers[cell] * 2 * Math.Min(g + sources[cell] * g * g, 2) * (movesFirst ? share : 1);
                effect = effect + missed;
                onset = onset + missed * own.Length * hops * share;
            }
        }
        return weight > 0 ? new(effect / weight, onset / weight) : default;
    }
}
