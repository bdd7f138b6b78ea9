using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Theory.Bifurcations;

/// <summary>
/// What happens along a parameter's range to the states that rest at a jump in a rate. They lie on no smooth branch, so
/// each change between two sampled values is located by bisection.
/// </summary>
internal sealed class DiscontinuityBifurcations
{
    private const int MostChanges = 12;
    private const int Halvings = 32;

    /// <summary>
    /// A share of the range that spans the gap in which a state can be told from neither of its neighbours.
    /// </summary>
    private const double StepPastChange = 2e-5;

    private readonly CompiledOde _compiled;
    private readonly ParameterRange _range;
    private readonly CancellationToken _cancel;

    public DiscontinuityBifurcations(
        CompiledOde compiled,
        ParameterRange range,
        IEnumerable<(double Value, IReadOnlyList<Equilibrium> Equilibria)> samples,
        CancellationToken cancel
    )
    {
        _compiled = compiled;
        _range = range;
        _cancel = cancel;
        var known = samples.ToList();
        foreach (
            SpeciesSet subcommunity in known
                .SelectMany(sample => sample.Equilibria)
                .Where(state => state.IsAtJump)
                .Select(state => state.Present)
                .Distinct()
                .Order()
        )
            Follow(known.ConvertAll(sample => JumpEquilibriaSample.Of(subcommunity, sample.Value, sample.Equilibria)));
    }

    /// <summary>Where an invasion rate passes through 0 at such a state.</summary>
    public List<Bifurcation> Invasions { get; } = [];

    /// <summary>The other changes, which are none of the classical bifurcations.</summary>
    public List<string> Warnings { get; } = [];

    private void Follow(List<JumpEquilibriaSample> samples)
    {
        int changes = 0;
        foreach (var (first, last) in samples.Zip(samples.Skip(1)))
        {
            for (var from = first; from.Value < last.Value && !from.IsLike(last); from = Locate(from, last))
            {
                changes++;
                if (changes <= MostChanges)
                    continue;
                Warnings.Add(
                    $"The states that rest at a jump change often, and were followed only up to {At(from.Value)}."
                );
                return;
            }
        }
    }

    /// <summary>Records a change between two samples, and returns a sample just beyond it.</summary>
    private JumpEquilibriaSample Locate(JumpEquilibriaSample before, JumpEquilibriaSample after)
    {
        double end = after.Value;
        for (int halving = 0; halving < Halvings; halving++)
        {
            var middle = SampleAt(before.Subcommunity, (before.Value + after.Value) / 2);
            if (middle.IsLike(before))
                before = middle;
            else
                after = middle;
        }
        after = SampleAt(before.Subcommunity, Math.Min(end, _range.At(_range.ShareOf(after.Value) + StepPastChange)));
        // A state that enters through the boundary does so where an invasion rate passes 0, which is listed already.
        if (before.States.Count == after.States.Count || !Invasions.Exists(invasion => Joins(invasion, before)))
            Record(before.Value, before.States, after.States, before.Subcommunity);
        return after;
    }

    private void Record(double value, List<Equilibrium> before, List<Equilibrium> after, SpeciesSet subcommunity)
    {
        string place =
            $"At {At(value)} a state of {subcommunity.Joined(_compiled.Model)} that rests at a jump in a rate";
        const string Unlisted = "That is none of the four kinds of bifurcation, so it is not in the table.";
        if (before.Count != after.Count)
        {
            Warnings.Add($"{place} {(before.Count < after.Count ? "appears" : "vanishes")}. {Unlisted}");
            return;
        }
        foreach (var (state, next) in before.Zip(after))
        {
            SpeciesSet invaders = Growing(state) ^ Growing(next);
            bool passesZero = invaders.Members().All(s => Math.Abs(state.InvasionRates[s]) < 1e5 * state.RateTolerance);
            if (!invaders.IsEmpty && passesZero)
                Invasions.Add(new(BifurcationKind.Transcritical, value, state, invaders));
            else if (!invaders.IsEmpty || state.StableAmongResidents != next.StableAmongResidents)
                Warnings.Add($"{place} changes its stability. {Unlisted}");
        }
    }

    private bool Joins(Bifurcation invasion, JumpEquilibriaSample sample) =>
        (invasion.State.Present | invasion.Invaders) == sample.Subcommunity
        && Math.Abs(_range.ShareOf(invasion.Value) - _range.ShareOf(sample.Value)) < 10 * StepPastChange;

    private static SpeciesSet Growing(Equilibrium state) =>
        SpeciesSet.Where(state.Densities.Length, s => state.InvasionRates[s] > 0);

    private JumpEquilibriaSample SampleAt(SpeciesSet subcommunity, double value)
    {
        var ode = new OdeEvaluator(_compiled, value);
        return JumpEquilibriaSample.Of(
            subcommunity,
            value,
            new EquilibriumSearch(ode, new(ode), 8, _cancel).Equilibria
        );
    }

    private string At(double value) => $"{_range.Name} = {NumberText.Short(value, 6)}";

    private sealed record JumpEquilibriaSample(SpeciesSet Subcommunity, double Value, List<Equilibrium> States)
    {
        public static JumpEquilibriaSample Of(
            SpeciesSet subcommunity,
            double value,
            IEnumerable<Equilibrium> equilibria
        ) => new(subcommunity, value, [.. equilibria.Where(state => state.IsAtJump && state.Present == subcommunity)]);

        public bool IsLike(JumpEquilibriaSample other) =>
            States.Select(Traits).SequenceEqual(other.States.Select(Traits));

        private static (SpeciesSet, bool) Traits(Equilibrium state) => (Growing(state), state.StableAmongResidents);
    }
}
