using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// How the arrivals by a kernel that varies respond to the densities that it reads, while the leavers stay as they are.
/// With weights w and survivals s, the chances are W(i, j) = w s / Σ w. A change in w on one link draws leavers to it,
/// and takes as many from all the links of that origin. Leavers and arrivals are counts.
/// </summary>
internal sealed class VaryingKernelSlopes
{
    private readonly PatchHabitat _habitat;
    private readonly DispersalKernel _kernel;
    private readonly LinkValues _values;

    /// <summary>The weights and their slopes lack the kernel's exponential, which is here; null without one.</summary>
    private readonly LinkValues? _exponents;
    private readonly List<InputSlopes> _inputs = [];
    private readonly double[] _chances;
    private readonly double[] _weights;
    private readonly double[] _perOrigin;
    private readonly double[] _perDestination;

    /// <param name="model">A model on patches.</param>
    /// <param name="kernel">One of its kernels.</param>
    /// <param name="names">
    /// The densities and means of `near` that may change; null stands for any other unknown.
    /// </param>
    public VaryingKernelSlopes(Model model, DispersalKernel kernel, IReadOnlyList<string?> names)
    {
        _habitat = (PatchHabitat)model.Habitat;
        _kernel = kernel;
        var weight = ExponentialWeight.Of(kernel.Weight);
        _values = new(model, weight.Factor, kernel.Survival);
        _exponents = weight.Exponent.IsZero ? null : new(model, weight.Exponent, Expr.Zero);
        _chances = new double[_habitat.Network.Starts[^1]];
        _weights = new double[_habitat.Places];
        _perOrigin = new double[_habitat.Places];
        _perDestination = new double[_habitat.Places];
        Chances = Table(_chances);
        foreach (string name in kernel.Weight.Names().Union(kernel.Survival.Names()))
        {
            int unknown = names.ToList().IndexOf(KernelNames.Plain(name));
            if (unknown < 0)
                continue;
            var slopes = new LinkValues(model, weight.FactorOfSlope(name), kernel.Survival.Differentiate(name));
            var links = new double[_chances.Length];
            double[]? attracted = KernelNames.IsOfDestination(name) ? new double[_habitat.Places] : null;
            _inputs.Add(new(unknown, slopes, links, Table(links), attracted));
        }

        TabulatedWeights Table(double[] values) => new(_habitat.Network.Starts, _habitat.Network.Destinations, values);
    }

    /// <summary>The chances in the state of the last update. A row that has no meaning there is 0.</summary>
    public PlaceWeights Chances { get; }

    public double Work => 4.0 * _inputs.Count * _chances.Length;

    /// <summary>For each unknown that is read, the most arrivals that one more individual there can shift.</summary>
    public IEnumerable<(int Unknown, double Norm)> Norms() =>
        _inputs.Select(input => (input.Unknown, Norm(input))).ToList();

    /// <summary>Linearises about some densities, [population][patch], and the density that leaves each patch.</summary>
    public void Update(double[][] densities, double time, ReadOnlySpan<double> signals, double[] leaving)
    {
        _values.Read(densities, time, signals);
        _exponents?.Read(densities, time, signals);
        foreach (var input in _inputs)
        {
            input.Slopes.Read(densities, time, signals);
            Array.Clear(input.Links);
            input.Attracted.AsSpan().Clear();
        }
        Array.Clear(_chances);
        var rows = _values.Rows;
        for (int origin = 0; origin < _habitat.Places; origin++)
        {
            rows.Evaluate(origin, time);
            if (_exponents is { Rows: var exponents })
            {
                LeaveOutOrigin(origin, rows.Weights(origin));
                exponents.Evaluate(origin, time);
                ExponentialWeight.Exponentiate(rows.Weights(origin), exponents.Weights(origin));
            }
            Complete(origin, rows.Weights(origin));
            rows.Weights(origin).CopyTo(_weights);
            double sum = RowArithmetic.Sum(rows.Weights(origin));
            if (rows.MakeChances(origin, _kernel) is not null)
                continue;
            rows.Weights(origin).CopyTo(_chances.AsSpan(_habitat.Network.Starts[origin]));
            if (!(sum > 0 && leaving[origin] > 0))
                continue;
            foreach (var input in _inputs)
                FillRow(input, origin, time, leaving[origin] * _habitat.VolumeOf(origin) / sum);
        }
    }

    /// <summary>Adds to the arrivals their response to a change in each unknown.</summary>
    public void AddResponse(double[][] changes, Span<double> arrivals)
    {
        foreach (var (unknown, _, _, table, attracted) in _inputs)
        {
            if (attracted is null)
            {
                table.Spread(changes[unknown], _perDestination);
                RowArithmetic.Add(arrivals, 1, _perDestination);
                continue;
            }
            SmallMatrices.AddProducts(arrivals, attracted, changes[unknown]);
            table.Gather(changes[unknown], _perOrigin);
            Chances.Spread(_perOrigin, _perDestination);
            RowArithmetic.Add(arrivals, -1, _perDestination);
        }
    }

    /// <summary>The transpose of <see cref="AddResponse"/>.</summary>
    /// <param name="values">The value of an arrival in each patch.</param>
    /// <param name="gathered">Those values, gathered by <see cref="Chances"/>.</param>
    /// <param name="results">A field for each unknown, to be added to.</param>
    public void AddTransposed(ReadOnlySpan<double> values, ReadOnlySpan<double> gathered, double[][] results)
    {
        foreach (var (unknown, _, _, table, attracted) in _inputs)
        {
            if (attracted is null)
            {
                table.Gather(values, _perOrigin);
                RowArithmetic.Add(results[unknown], 1, _perOrigin);
                continue;
            }
            SmallMatrices.AddProducts(results[unknown], attracted, values);
            table.Spread(gathered, _perDestination);
            RowArithmetic.Add(results[unknown], -1, _perDestination);
        }
    }

    /// <summary>A slope that does not exist counts as 0.</summary>
    private static double Finite(double slope) => double.IsFinite(slope) ? slope : 0;

    /// <summary>Turns an origin's factors into its weights, or the factors of their slopes into those.</summary>
    private void Complete(int origin, Span<double> factors)
    {
        if (_exponents is not null)
        {
            var exponentials = _exponents.Rows.Weights(origin);
            for (int slot = 0; slot < factors.Length; slot++)
                factors[slot] *= exponentials[slot];
        }
        LeaveOutOrigin(origin, factors);
    }

    private void LeaveOutOrigin(int origin, Span<double> row)
    {
        if (!_kernel.IncludesOrigin)
            row[_habitat.Network.OwnSlot(origin)] = 0;
    }

    private void FillRow(InputSlopes input, int origin, double time, double leaversPerWeight)
    {
        var slopes = input.Slopes.Rows;
        slopes.Evaluate(origin, time);
        var ofWeights = slopes.Weights(origin);
        var ofSurvivals = slopes.Survivals(origin);
        var survivals = _values.Rows.Survivals(origin);
        var destinations = _habitat.Network.From(origin);
        var links = input.Links.AsSpan(_habitat.Network.Starts[origin], destinations.Length);
        Complete(origin, ofWeights);
        double allDrawn = 0;
        for (int slot = 0; slot < links.Length; slot++)
        {
            double drawn = Finite(leaversPerWeight * ofWeights[slot]);
            double saved = Finite(leaversPerWeight * _weights[slot] * ofSurvivals[slot]);
            double arriving = Finite(drawn * survivals[slot]) + saved;
            allDrawn += drawn;
            links[slot] = input.Attracted is null ? arriving : drawn;
            input.Attracted?[destinations[slot]] += arriving;
        }
        if (input.Attracted is null)
            RowArithmetic.Add(links, -allDrawn, _values.Rows.Weights(origin));
    }

    private double Norm(InputSlopes input)
    {
        double[] sums = _perOrigin;
        for (int patch = 0; patch < sums.Length; patch++)
            sums[patch] = Math.Abs(input.Attracted?[patch] ?? 0);
        for (int origin = 0; origin < sums.Length; origin++)
        {
            var destinations = _habitat.Network.From(origin);
            var links = input.Table.From(origin);
            for (int slot = 0; slot < links.Length; slot++)
                sums[input.Attracted is null ? origin : destinations[slot]] += Math.Abs(links[slot]);
        }
        _habitat.DivideByVolumes(sums);
        return VectorArithmetic.MaxNorm(sums);
    }

    /// <summary>The response to one unknown at one end of the links.</summary>
    /// <param name="Unknown">Which it is.</param>
    /// <param name="Slopes">The slopes of the weight and of the survival.</param>
    /// <param name="Links">At the origin, the change in arrivals; at the destination, the leavers drawn.</param>
    /// <param name="Table">The same as weights.</param>
    /// <param name="Attracted">At the destination, the arrivals that it gains; at the origin, null.</param>
    private sealed record InputSlopes(
        int Unknown,
        LinkValues Slopes,
        double[] Links,
        TabulatedWeights Table,
        double[]? Attracted
    );

    /// <summary>Two expressions with a kernel's names, which are worked out along the links.</summary>
    private sealed class LinkValues
    {
        private readonly PlaceTermEvaluator? _terms;

        public LinkValues(Model model, Expr first, Expr second)
        {
            Rows = new((PatchHabitat)model.Habitat, first, second);
            Expr[] terms = [.. Rows.Terms.OfOrigin, .. Rows.Terms.OfDestination];
            _terms = terms.Length > 0 ? new(model, terms, Rows.TermValues) : null;
        }

        public PatchRowEvaluator Rows { get; }

        public void Read(double[][] densities, double time, ReadOnlySpan<double> signals) =>
            _terms?.Read(densities, time, signals);
    }
}
