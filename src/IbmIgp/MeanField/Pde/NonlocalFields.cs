using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// The fields whose value in one place depends on the densities in others: the means of `near`, and the arrivals of
/// each <see cref="PdeTransfer"/>.
/// </summary>
internal sealed class NonlocalFields
{
    private readonly PdeFieldValues _fields;
    private readonly Model _model;
    private readonly PdeKernel? _leavers;
    private readonly double[][] _leaving;
    private readonly DispersalChances[] _chances;
    private readonly VaryingChances[] _varying;

    public NonlocalFields(PdeFieldValues fields)
    {
        var terms = fields.Terms;
        _fields = fields;
        _model = terms.Model;
        int places = _model.Habitat.Places;
        foreach (string name in terms.NearMeans.Select(near => near.Name).Concat(terms.Transfers.Select(ArrivalsOf)))
            fields.Arrays[name] = new double[places];
        _leaving = [.. terms.Transfers.Select(_ => new double[places])];
        if (terms.Transfers.Count > 0)
            _leavers = new(fields, [.. terms.Transfers.Select(transfer => terms.Clamped(transfer.Leaving))]);
        var chances = terms
            .Transfers.Select(transfer => transfer.Kernel)
            .Distinct()
            .ToDictionary(one => one, ChancesOf);
        _chances = [.. terms.Transfers.Select(transfer => chances[transfer.Kernel])];
        _varying = [.. chances.Values.OfType<VaryingChances>()];
        bool readsDensities = _varying.Length + terms.NearMeans.Count > 0;
        Densities = readsDensities ? [.. _model.Populations.Select(_ => new double[places])] : [];
        Work = WorkOf(_model);

        static string ArrivalsOf(PdeTransfer transfer) => transfer.Arrivals;

        DispersalChances ChancesOf(DispersalKernel kernel) =>
            kernel.Varies ? new VaryingChances(_model, kernel) : _model.ChancesOf(kernel);
    }

    /// <summary>Roughly the multiplications that all these fields take.</summary>
    public double Work { get; }

    /// <summary>The state, [population][place], if `near` or a kernel reads it.</summary>
    public double[][] Densities { get; }

    /// <summary>
    /// What is wrong with a kernel in the present state, whose arrivals are then NaN. A step may only have been too
    /// long, so it is not thrown here.
    /// </summary>
    public SimulationException? Failure { get; private set; }

    /// <summary>The <see cref="Work"/> of a model's fields.</summary>
    public static double WorkOf(Model model)
    {
        var habitat = model.Habitat;
        var dispersals = model.Populations.SelectMany(population => population.Dispersals);
        var rows = dispersals.Where(one => one.Timing != DispersalTiming.InPulse).Select(one => RowOf(one.Kernel));
        rows = rows.Concat(model.NearMeans.Select(near => model.WeightsOf(near).RowLength));
        return habitat.Places * rows.Sum(row => WorkInPlace(habitat, row));

        // A kernel that varies is scaled anew each time, in further passes.
        int RowOf(DispersalKernel kernel) =>
            kernel.Varies
                ? 3 * (((PatchHabitat)habitat).Network.Starts[^1] / habitat.Places) + 30
                : model.ChancesOf(kernel).RowLength;
    }

    /// <summary>The density that sets out in a unit of time, in each place.</summary>
    public double[] Leaving(int transfer) => _leaving[transfer];

    /// <summary>Sets the means of `near` in some state, into the fields that the function gives.</summary>
    public void FindMeans(double[] state, Func<NearMean, double[]> fieldOf)
    {
        for (int s = 0; s < Densities.Length; s++)
        {
            state.AsSpan(s * Densities[s].Length, Densities[s].Length).CopyTo(Densities[s]);
            RaiseToZero(Densities[s]);
        }
        foreach (var near in _fields.Terms.NearMeans)
        {
            _model.MeanOf(near, Densities, fieldOf(near));
            RaiseToZero(fieldOf(near));
        }
    }

    /// <summary>Sets the arrivals, once the means have been found for the fields' state.</summary>
    public void FindArrivals(double time)
    {
        Failure = null;
        _leavers?.Fill(_leaving);
        foreach (var chances in _varying)
            chances.Read(Densities, time, _fields.Signals);
        for (int i = 0; i < _chances.Length; i++)
        {
            double[] arrivals = _fields.Arrays[_fields.Terms.Transfers[i].Arrivals];
            try
            {
                _chances[i].SpreadDensities(_leaving[i], arrivals);
            }
            catch (SimulationException error)
            {
                Failure ??= error;
                Array.Fill(arrivals, double.NaN);
            }
        }
    }

    private static void RaiseToZero(Span<double> field)
    {
        foreach (ref double value in field)
            value = value > 0 ? value : 0;
    }

    /// <summary>The multiplications for each place, with rows of this length.</summary>
    private static double WorkInPlace(Habitat habitat, double row)
    {
        const double Passes = 20;
        const double Transform = 300;
        const double MostDirectOnLine = 3e7;
        return Passes
            + habitat.Rectangle switch
            {
                null => 2 * row,
                { Y.Cells: > 1 } => Math.Min(row, Transform),
                _ => row * habitat.Places > MostDirectOnLine ? Transform : row,
            };
    }
}
