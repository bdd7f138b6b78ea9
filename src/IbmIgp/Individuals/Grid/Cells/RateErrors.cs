using IbmIgp.Text;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>Finds out which rate has gone bad, and says so. Nothing here changes the state.</summary>
internal sealed class RateErrors(GridRates rates, Channels channels, Proposals proposals, Outlook outlook, Evaluator evaluator)
{
    public CellState StateOf(int cell) => new(rates.Model, cell, proposals.Now, [.. rates.Model.Species.Select((_, s) => channels[cell, s].Count)], outlook.Signals);

    /// <summary>Throws if an event that could happen in a cell, or the movement of a species that is there, has a bad rate now.</summary>
    public void Check(int cell)
    {
        if (!evaluator.EventsIn(cell).AreSound)
            throw StateOf(cell).BadEvent();
        foreach (var mover in rates.Movers)
        {
            if (channels[cell, mover.Species].Count == 0 || mover.Checked.Length == 0)
                continue;
            double[] values = evaluator.Now(mover.CheckedValues, cell);
            for (int i = 0; i < mover.Checked.Length; i++)
            {
                if (!double.IsFinite(values[i]) || (values[i] < 0 && mover.Checked[i].MustBeNonNegative))
                    throw InHops(mover, cell, cell, values[i]);
            }
        }
    }

    public void CheckImmigration()
    {
        if (!evaluator.Immigration().AreSound)
            throw rates.Immigration.Error(StateOf);
    }

    /// <summary>The error for the worst rate in some cells, when their total is not finite.</summary>
    public SimulationException Worst(ReadOnlySpan<int> cells)
    {
        (double Badness, Func<SimulationException>? Error) worst = (-1, null);
        foreach (int cell in cells)
        {
            Check(cell);
            Consider(evaluator.EventsIn(cell).Total, () => StateOf(cell).BadEvent());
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

        void Consider(double rate, Func<SimulationException> error) => worst = rate != 0 && CellState.Badness(rate) > worst.Badness ? (CellState.Badness(rate), error) : worst;
    }

    public SimulationException InHops(Mover mover, int cell, int beyond, double rate)
    {
        foreach (int place in (ReadOnlySpan<int>)[cell, beyond])
        {
            foreach (var quantity in mover.Quantities)
            {
                double value = StateOf(place).ValueOf(quantity.Value);
                if (!double.IsFinite(value) || (value < 0 && quantity.MustBeNonNegative))
                    return StateOf(place).Bad(quantity.Description, value);
            }
        }
        return StateOf(cell).Bad($"the rate at which {rates.Model.SpeciesNames[mover.Species]} moves", rate);
    }
}
