using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Grid;

/// <summary>Finds out which rate has gone bad, and says so. Nothing here changes the state.</summary>
internal sealed class RateErrors(GridRates rates, Channels channels, Proposals proposals, Outlook outlook, Evaluator evaluator)
{
    private readonly Model _model = rates.Model;

    /// <summary>Whether the outputs of <see cref="GridRates.EventRates"/> show no bad rate.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool AreSound(double[] sums, int events) => sums[events] < Bounds.Unbounded && sums[events + 1] >= 0;

    public SimulationException Bad(string what, double value, int cell) => value is >= 0 and < double.PositiveInfinity
        ? new($"At t = {Numbers.Short(proposals.Now, 6)}{_model.Habitat.Place(cell)}, {what} is {Numbers.Short(value)}, which is too fast to simulate.")
        : _model.BadRate(what, value, proposals.Now, _model.Habitat.Place(cell), _model.Species.Select((_, s) => (double)channels[cell, s].Count), outlook.Signals);

    /// <summary>Throws if an event that could happen in a cell, or the diffusion or motility of a species that is there, has a bad rate now.</summary>
    public void Check(int cell)
    {
        if (!AreSound(evaluator.Now(rates.EventRates, cell), rates.Events.Length))
            throw InEvents(cell);
        foreach (var mover in rates.Movers)
        {
            if (channels[cell, mover.Species].Count == 0 || mover.Spreads.Outputs == 0)
                continue;
            double[] values = evaluator.Now(mover.Spreads, cell);
            foreach (double value in values.AsSpan(0, mover.Spreads.Outputs))
            {
                if (!(value >= 0 && double.IsFinite(value)))
                    throw InHops(mover, cell, cell, value);
            }
        }
    }

    public void CheckImmigration()
    {
        var immigration = rates.Immigration;
        double[] sums = evaluator.Now(immigration.Rates, 0);
        if (AreSound(sums, immigration.Events.Count))
            return;
        var (happening, cell, k) = immigration.Events.Select((happening, e) => (happening, cell: immigration.CellAt(e, 0)))
            .Select(one => (one.happening, one.cell, k: ValueOf(one.happening.Rate, one.cell))).MaxBy(one => Badness(one.k));
        throw Bad($"the rate of '{happening.Name}'", k, cell);
    }

    /// <summary>The error for the worst rate in some cells, when their total is not finite.</summary>
    public SimulationException Worst(ReadOnlySpan<int> cells)
    {
        (double Badness, Func<SimulationException>? Error) worst = (-1, null);
        foreach (int cell in cells)
        {
            Check(cell);
            Consider(evaluator.Now(rates.EventRates, cell)[rates.Events.Length], () => InEvents(cell));
            foreach (var mover in rates.Movers.Where(mover => channels[cell, mover.Species].Count > 0))
            {
                for (int direction = 0; direction < rates.Neighbourhood.Faces; direction++)
                {
                    var (beyond, rate) = (rates.Neighbourhood.Beyond(cell, direction), evaluator.Now(mover.Rate, cell, direction)[1]);
                    Consider(beyond == cell ? 0 : rate, () => InHops(mover, cell, beyond, rate));
                }
            }
        }
        return worst.Error?.Invoke() ?? new($"At t = {Numbers.Short(proposals.Now, 6)}, the rates are too fast to simulate.");

        void Consider(double rate, Func<SimulationException> error) => worst = rate != 0 && Badness(rate) > worst.Badness ? (Badness(rate), error) : worst;
    }

    public SimulationException InEvents(int cell)
    {
        var (happening, k) = rates.Events
            .Where(happening => happening.Left.All(term => channels[cell, term.Species].Count >= happening.Needs(term.Species)))
            .Select(happening => (happening, k: ValueOf(happening.Rate, cell))).MaxBy(one => Badness(one.k));
        return Bad($"the rate of '{happening.Name}'", k, cell);
    }

    public SimulationException InHops(Mover mover, int cell, int beyond, double rate)
    {
        foreach (int place in (ReadOnlySpan<int>)[cell, beyond])
        {
            foreach (var quantity in mover.Quantities)
            {
                double value = ValueOf(quantity.Value, place);
                if (!double.IsFinite(value) || (value < 0 && quantity.MustBeNonNegative))
                    return Bad(quantity.Description, value, place);
            }
        }
        return Bad($"the rate at which {_model.SpeciesNames[mover.Species]} moves", rate, cell);
    }

    private static double Badness(double k) => k >= 0 ? k : double.PositiveInfinity;

    private double ValueOf(Expr ofDensities, int cell)
    {
        var ofPlace = ofDensities.Substitute(name =>
            Array.IndexOf(rates.Words.World, name) is >= 0 and var index ? (index == 0 ? proposals.Now : outlook.Signals[index - 1])
            : _model.SpeciesNames.ToList().IndexOf(name) is >= 0 and var species ? channels[cell, species].Count / _model.Habitat.CellVolume : (Expr?)null);
        return ofPlace.IsNumber ? ofPlace.Value : _model.Landscape.Evaluate(ofPlace)[cell];
    }
}
