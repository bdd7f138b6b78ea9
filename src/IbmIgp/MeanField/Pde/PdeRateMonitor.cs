using System.Runtime.InteropServices;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Looks over a solution for rates that make no sense and for limits on fluxes, and adds up how much is going on.
/// </summary>
internal sealed class PdeRateMonitor
{
    private readonly PdeFieldValues _fields;
    private readonly PdeTerms _terms;
    private readonly List<(string What, Expr Value, Expr IsBad)> _unprovenRates = [];
    private readonly List<(int Species, int Axis, PdeKernel Kernel)> _limits = [];
    private readonly List<string> _warnings;
    private readonly PdeKernel? _anyBad;
    private readonly double[][] _values;
    private readonly double _slack;
    private PdeKernel[]? _activity;

    /// <param name="fields">The PDE's values.</param>
    /// <param name="slack">
    /// The relative error that densities may have. A rate such as 1 - n/K may be that far below zero.
    /// </param>
    /// <param name="warnings">Where to say, once for each species, that its flux was limited.</param>
    public PdeRateMonitor(PdeFieldValues fields, double slack, List<string> warnings)
    {
        _warnings = warnings;
        _fields = fields;
        _terms = fields.Terms;
        _slack = slack;
        _values = [new double[fields.Terms.Rectangle.Cells]];
        foreach (var (happening, rate) in _terms.Model.Events.Zip(_terms.EventRates))
            AddCheck(RateDiagnosis.Describe(happening), rate, _terms.CanHappen(happening), mustBeNonNegative: true);
        foreach (var (species, rate, _) in _terms.LeavingRates)
        {
            string what = $"the rate of dispersal of {_terms.Model.PopulationNames[species]}";
            AddCheck(what, rate, _terms.Density(species) > 0, mustBeNonNegative: true);
        }
        foreach (var quantity in _terms.Quantities)
            AddCheck(quantity.Description, quantity.Value, 1, quantity.MustBeNonNegative);
        _anyBad =
            _unprovenRates.Count > 0 ? new(fields, [Expr.Sum(_unprovenRates.Select(suspect => suspect.IsBad))]) : null;
        foreach (int species in _terms.Movers)
        {
            foreach (int axis in _terms.Axes.Where(axis => !_terms.Faces[species, axis].Limited.IsZero))
                _limits.Add((species, axis, new(fields, [_terms.Faces[species, axis].Limited], axis)));
        }
    }

    /// <summary>Checks the state that the fields were last set to.</summary>
    /// <exception cref="SimulationException">A rate is negative or not finite.</exception>
    public void Check(double time)
    {
        int cell = _anyBad is null ? -1 : FirstCell(_anyBad);
        if (cell >= 0)
            ThrowIfBad(time, cell);
        if (_fields.Nonlocal?.Failure is { } failure)
            throw new SimulationException($"In the mean field: {failure.Message}", failure);
        for (int i = 0; i < _limits.Count; i++)
        {
            int place = FirstCell(_limits[i].Kernel);
            if (place < 0)
                continue;
            int species = _limits[i].Species;
            string name = _terms.Model.PopulationNames[species];
            string opening = $"The taxis flux of {name} was limited";
            if (!_warnings.Exists(warning => warning.StartsWith(opening, StringComparison.Ordinal)))
            {
                _warnings.Add(
                    $"{opening}, first at t = {NumberText.Short(time)}{_terms.Rectangle.Locate(place)}, "
                        + "where too few are left to carry it. "
                        + $"The equation as written would take {name} below zero, or needs a finer grid there; "
                        + "this solution stays at zero or above."
                );
            }
            _limits.RemoveAll(limit => limit.Species == species);
            i = -1;
        }
    }

    /// <summary>The rates of events and of hops among individuals, over the whole habitat. Leaving is a hop.</summary>
    public (double Events, double Hops) EventAndHopRates()
    {
        _activity ??= [.. ActivityKernels()];
        var habitat = _terms.Model.Habitat;
        var totals = Array.ConvertAll(_activity, kernel =>
        {
            kernel.Fill(_values);
            double sum = habitat.Rectangle is null ? habitat.WeightedSum(_values[0]) : RowArithmetic.Sum(_values[0]);
            return sum * _terms.Rectangle.CellVolume;
        });
        return (totals[0], RowArithmetic.Sum(totals.AsSpan(1)));
    }

    /// <summary>The first is that of events, and the others those of hops.</summary>
    private IEnumerable<PdeKernel> ActivityKernels()
    {
        yield return new(_fields, [Expr.Sum(_terms.EventFluxes)]);
        foreach (int axis in _terms.Axes)
            yield return new(_fields, [Expr.Sum(_terms.Movers.Select(s => _terms.GrossFlow(s, axis)))], axis);
        if (_terms.LeavingRates.Count > 0)
            yield return new(_fields, [Expr.Sum(_terms.LeavingRates.Select(leaving => leaving.Flux))]);
    }

    private void AddCheck(string what, Expr value, Expr matters, bool mustBeNonNegative)
    {
        if (_terms.IsSafe(value))
            return;
        var isFine = Expr.Abs(value) < double.PositiveInfinity;
        if (mustBeNonNegative)
        {
            var doubt = Expr.Sum(
                _terms
                    .DensityNames.Where(value.Uses)
                    .Select(name => Expr.Abs(Expr.Named(name) * value.Differentiate(name)))
            );
            isFine &= value >= 0 | value + _slack * doubt >= 0;
        }
        _unprovenRates.Add((what, value, matters & !isFine));
    }

    private int FirstCell(PdeKernel test)
    {
        test.Fill(_values);
        return MemoryMarshal.Cast<double, long>(_values[0]).IndexOfAnyExcept(0);
    }

    private void ThrowIfBad(double time, int cell)
    {
        foreach (var (what, value, isBad) in _unprovenRates)
        {
            // Compiled again one by one, as the interpreter may round the other way.
            new PdeKernel(_fields, [isBad]).Fill(_values);
            if (_values[0][cell] == 0)
                continue;
            new PdeKernel(_fields, [value]).Fill(_values);
            var densities = _terms.Model.PopulationNames.Select(
                (_, s) => _fields.State[s * _terms.Rectangle.Cells + cell]
            );
            var diagnosis = new RateDiagnosis(_terms.Model, time, [.. densities], [.. _fields.Signals])
            {
                Setting = RateDiagnosis.InMeanField,
                Place = cell,
            };
            throw diagnosis.Error(what, _values[0][cell]);
        }
    }
}
