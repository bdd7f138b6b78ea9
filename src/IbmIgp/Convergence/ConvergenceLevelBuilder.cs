using IbmIgp.Text;

namespace IbmIgp.Convergence;

/// <summary>Checks what a convergence study is asked to vary, and makes the model at each value.</summary>
internal static class ConvergenceLevelBuilder
{
    public const int FewestLevels = 3;
    public const int MostLevels = 100;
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
        bool variesStirring = stirring.Count > 0;
        var option = variesStirring ? "--stirring" : "--sizes";
        var values = variesStirring ? stirring : sizes;
        string allowed = variesStirring ? "of 0 or more" : "above 0";
        string example = variesStirring ? "1,10,100" : "100,1000,10000";
        var mistakes = new List<string>();
        if (variesStirring && sizes.Count > 0)
            mistakes.Add("Give --sizes or --stirring, not both.");
        else if (variesStirring && !model.Habitat.PlacesAreSites)
            mistakes.Add("--stirring has no effect here, since only a lattice is stirred. Use --sizes.");
        else if (values.Count is < FewestLevels or > MostLevels)
            mistakes.Add(
                $"{option} needs from {FewestLevels} to {MostLevels} values, such as {option} "
                    + $"{example}, to show a trend; it has {values.Count}."
            );
        mistakes.AddRange(
            values
                .Where(value => !double.IsFinite(value) || value < 0 || (value == 0 && !variesStirring))
                .Select(value => $"{option} needs numbers {allowed}, not {NumberText.Short(value)}.")
        );
        var levels = new List<ConvergenceLevel>();
        foreach (double value in mistakes.Count > 0 ? [] : values.Order().ToArray())
        {
            try
            {
                var varied = variesStirring ? model.With("habitat.stirring", value) : model.WithSize(value);
                double used = variesStirring ? value : varied.Habitat.NominalSize;
                if (levels.Count > 0 && levels[^1].Value == used)
                {
                    string twice = $"{option} gives {NumberText.Short(levels[^1].Value, 12)} twice";
                    bool isRounded = model.Habitat.PlacesAreSites && !variesStirring;
                    string rounding = isRounded ? ", once the lattice is rounded to whole rows" : "";
                    mistakes.Add($"{twice}{rounding}. The values must differ.");
                }
                levels.Add(new(varied, used, cancellation));
                mistakes.AddRange(EmptyStartErrors(varied));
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
        levels[0].Model.Pulses.Any(pulse => pulse.CountsIndividuals)
        || levels[0]
            .Model.Start.WrittenDensities.Zip(levels[^1].Model.Start.WrittenDensities)
            .Any(pair => Math.Abs(pair.First.Sum() - pair.Second.Sum()) > 1e-9 * pair.First.Sum());

    private static IEnumerable<string> EmptyStartErrors(Model model)
    {
        double[] written = MeanField.MeanFieldSolver.HabitatMeans(model, model.Start.WrittenDensities);
        foreach (var species in model.DeclaredSpecies)
        {
            double individuals = species.Of(written) * model.Habitat.Volume;
            if (species.Of(model.Start.Totals) == 0 && individuals > 0)
            {
                double size = model.Habitat.NominalSize;
                double needed = Math.Ceiling(size / individuals - 1e-9);
                yield return $"Size {NumberText.Short(size, 12)} is too small to hold any {species.Name} "
                    + $"at the start. One individual needs a size of {NumberText.Short(needed, 12)}, "
                    + "and the mean field needs many.";
            }
        }
    }
}
