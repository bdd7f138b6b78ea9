using IbmIgp.Text;

namespace IbmIgp.Convergence;

/// <summary>Checks what a convergence study is asked to vary, and makes the model at each value.</summary>
internal static class ConvergenceLevelBuilder
{
    public const int Fewest = 3;
    public const int Most = 100;
    public const int FewestReplicates = 8;

    /// <summary>The levels, ascending.</summary>
    /// <exception cref="InputException">With every mistake found.</exception>
    public static ConvergenceLevel[] Of(
        Model model,
        IReadOnlyList<double> sizes,
        IReadOnlyList<double> stirring,
        CancellationToken cancellation
    )
    {
        bool stirs = stirring.Count > 0;
        var option = stirs ? "--stirring" : "--sizes";
        var values = stirs ? stirring : sizes;
        var mistakes = new List<string>();
        if (stirs && sizes.Count > 0)
            mistakes.Add("Give --sizes or --stirring, not both.");
        else if (stirs && !model.Habitat.PlacesAreSites)
            mistakes.Add("--stirring has no effect here, since only a lattice is stirred. Use --sizes.");
        else if (values.Count is < Fewest or > Most)
            mistakes.Add(
                $"{option} needs from {Fewest} to {Most} values, such as {option} "
                    + $"{(stirs ? "1,10,100" : "100,1000,10000")}, to show a trend; it has {values.Count}."
            );
        mistakes.AddRange(
            values
                .Where(value => !double.IsFinite(value) || value < 0 || (value == 0 && !stirs))
                .Select(value =>
                    $"{option} needs numbers {(stirs ? "of 0 or more" : "above 0")}, not {NumberText.Short(value)}."
                )
        );
        var levels = new List<ConvergenceLevel>();
        foreach (double value in mistakes.Count > 0 ? [] : values.Order().ToArray())
        {
            try
            {
                var own = stirs ? model.With("habitat.stirring", value) : model.WithSize(value);
                if (levels.Count > 0 && levels[^1].Value == (stirs ? value : own.Habitat.NominalSize))
                    mistakes.Add(
                        $"{option} gives {NumberText.Short(levels[^1].Value, 12)} twice"
                            + $"{(model.Habitat.PlacesAreSites && !stirs ? ", once the lattice is rounded to whole rows" : "")}. "
                            + "The values must differ."
                    );
                levels.Add(new(own, stirs ? value : own.Habitat.NominalSize, cancellation));
                mistakes.AddRange(EmptyStartErrors(own));
            }
            catch (InputException error)
            {
                mistakes.AddRange(
                    error.Mistakes.Select(mistake =>
                        $"At {option[2..].TrimEnd('s')} {NumberText.Short(value, 12)}: {mistake}"
                    )
                );
            }
        }
        if (model.Run.Replicates < FewestReplicates)
            mistakes.Add(
                $"An interval needs at least {FewestReplicates} replicates at each size, and there "
                    + $"{(model.Run.Replicates == 1 ? "is" : "are")} {model.Run.Replicates}. "
                    + "Raise --replicates."
            );
        return mistakes.Count > 0 ? throw new InputException([.. mistakes.Distinct()]) : [.. levels];
    }

    /// <summary>Whether the model gives numbers of individuals, which do not grow with size as densities do.</summary>
    public static bool HasFixedCounts(IReadOnlyList<ConvergenceLevel> levels) =>
        levels[0].Model.Pulses.Any(pulse => pulse.Steps.Any(step => step.Brings > 0))
        || levels[0]
            .Model.Start.WrittenDensities.Zip(levels[^1].Model.Start.WrittenDensities)
            .Any(pair => Math.Abs(pair.First.Sum() - pair.Second.Sum()) > 1e-9 * pair.First.Sum());

    private static IEnumerable<string> EmptyStartErrors(Model model)
    {
        for (int s = 0; s < model.Species.Count; s++)
        {
            double individuals =
                MeanField.MeanFieldSolver.HabitatMeans(model, model.Start.WrittenDensities)[s] * model.Habitat.Volume;
            if (model.Start.Totals[s] == 0 && individuals > 0)
            {
                yield return $"Size {NumberText.Short(model.Habitat.NominalSize, 12)} is too small to "
                    + $"hold any {model.SpeciesNames[s]} at the start. "
                    + "One individual needs a size of "
                    + $"{NumberText.Short(Math.Ceiling(model.Habitat.NominalSize / individuals - 1e-9), 12)}, "
                    + "and the mean field needs many.";
            }
        }
    }
}
