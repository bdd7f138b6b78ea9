using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Grid;

/// <summary>A cell at the moment that a rate has gone bad, to find out which and to say so.</summary>
internal sealed record GridRateDiagnosis(Model Model, int Cell, double Time, long[] Counts, double[] Signals)
{
    /// <summary>Ranks rates, the worst highest.</summary>
    public static double Badness(double rate) => rate >= 0 ? rate : double.PositiveInfinity;

    public SimulationException BadRateError(string what, double value) =>
        value is >= 0 and < double.PositiveInfinity
            ? new(
                $"At t = {NumberText.Short(Time, 6)}{Model.Rectangle.Locate(Cell)}, {what} is "
                    + $"{NumberText.Short(value)}, which is too fast to simulate."
            )
            : Model.BadRateError(
                what,
                value,
                Time,
                Model.Rectangle.Locate(Cell),
                Counts.Select(count => (double)count),
                Signals
            );

    /// <summary>The error for the worst of the events that could happen here.</summary>
    public SimulationException BadEventError()
    {
        var (happening, k) = Model
            .Events.Where(happening =>
                happening.Left.All(term => Counts[term.Species] >= happening.ReactantCount(term.Species))
            )
            .Select(happening => (happening, k: ValueOf(happening.Rate)))
            .MaxBy(one => Badness(one.k));
        return BadRateError($"the rate of '{happening.Name}'", k);
    }

    public double ValueOf(Expr ofDensities)
    {
        var known = Model
            .SpeciesNames.Zip(Counts.Select(count => count / Model.Rectangle.CellVolume))
            .Concat(Model.Noises.Select(noise => noise.Name).Zip(Signals))
            .Append((ReservedNames.Time, Time))
            .ToDictionary();
        return ofDensities.Evaluate(name =>
            known.TryGetValue(name, out double value) ? value : Model.Landscape.Evaluate(Expr.Named(name))[Cell]
        );
    }
}
