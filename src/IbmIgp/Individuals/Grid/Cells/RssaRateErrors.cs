using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>Finds out which rate has gone bad, and says so. Nothing here changes the state.</summary>
internal sealed class RssaRateErrors(
    GridRateFormulas rates,
    RssaChannelArray channels,
    PoissonProposalStream proposals,
    EnvironmentBounds environmentBounds,
    CellFormulaEvaluator evaluator,
    NearIntervals? near
)
{
    public RateDiagnosis DiagnosisOf(int cell) =>
        new(
            rates.Model,
            proposals.Now,
            [.. rates.Model.Populations.Select((_, s) => (double)channels[cell, s].Count)],
            environmentBounds.Values
        )
        {
            Place = cell,
            NearMeans = rates.Symbols.Near.Select((mean, i) => (mean.Name, near!.Now(i, cell))).ToDictionary(),
        };

    /// <summary>
    /// Throws if an event that could happen in a cell, or the movement of a species that is there, has a bad rate now.
    /// </summary>
    public void Check(int cell)
    {
        if (!evaluator.EventsIn(cell).AreValid)
            throw DiagnosisOf(cell).WorstEventError();
        foreach (var hopRates in rates.HopRates)
        {
            if (channels[cell, hopRates.Species].Count == 0 || hopRates.Checked.Length == 0)
                continue;
            double[] values = evaluator.Now(hopRates.CheckedValues, cell);
            for (int i = 0; i < hopRates.Checked.Length; i++)
            {
                if (!double.IsFinite(values[i]) || (values[i] < 0 && hopRates.Checked[i].MustBeNonNegative))
                    throw HopError(hopRates, cell, cell, values[i]);
            }
        }
    }

    public void CheckImmigration()
    {
        if (!evaluator.Immigration().AreValid)
            throw rates.Immigration.Error(DiagnosisOf);
    }

    /// <summary>The error for the worst rate in some cells, when their total is not finite.</summary>
    public SimulationException WorstRateError(ReadOnlySpan<int> cells)
    {
        (double Badness, Func<SimulationException>? Error) worst = (-1, null);
        foreach (int cell in cells)
        {
            Check(cell);
            Consider(evaluator.EventsIn(cell).Total, () => DiagnosisOf(cell).WorstEventError());
            foreach (var hopRates in rates.HopRates.Where(hopRates => channels[cell, hopRates.Species].Count > 0))
            {
                for (int direction = 0; direction < rates.Neighbourhood.Faces; direction++)
                {
                    int beyond = rates.Neighbourhood.NeighbourOf(cell, direction);
                    double rate = evaluator.Now(hopRates.Rate, cell, direction)[1];
                    Consider(beyond == cell ? 0 : rate, () => HopError(hopRates, cell, beyond, rate));
                }
            }
        }
        return worst.Error?.Invoke()
            ?? new($"At t = {NumberText.Short(proposals.Now, 6)}, the rates are too fast to simulate.");

        void Consider(double rate, Func<SimulationException> error)
        {
            if (rate != 0 && RateDiagnosis.Badness(rate) > worst.Badness)
                worst = (RateDiagnosis.Badness(rate), error);
        }
    }

    public SimulationException HopError(SpeciesHopFormulas hopRates, int cell, int beyond, double rate)
    {
        var here = DiagnosisOf(cell);
        return here.FindBadMovement(hopRates.Quantities)
            ?? DiagnosisOf(beyond).FindBadMovement(hopRates.Quantities)
            ?? here.BadOrTooFastError($"the rate at which {rates.Model.PopulationNames[hopRates.Species]} moves", rate);
    }
}
