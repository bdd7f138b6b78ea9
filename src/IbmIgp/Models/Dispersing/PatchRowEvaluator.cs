using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.Models.Dispersing;

/// <summary>Works out a weight and a survival along the links of one patch at a time. It serves one thread.</summary>
internal sealed class PatchRowEvaluator
{
    private readonly PatchHabitat _habitat;
    private readonly ArrayKernel _code;

    /// <summary>The links' columns that are read, with null for the distance.</summary>
    private readonly double[]?[] _linkColumns;
    private readonly KernelColumn[] _inputs;
    private readonly double[] _scalars;
    private readonly double[] _weights;
    private readonly double[] _survivals;

    public PatchRowEvaluator(PatchHabitat habitat, Expr weight, Expr survival)
    {
        _habitat = habitat;
        Terms = new(weight, survival);
        string[] linkNames = [.. weight.Names().Union(survival.Names()).Where(KernelNames.IsOfLink)];
        _linkColumns = Array.ConvertAll(linkNames, ColumnOf);
        string[] columns = [.. linkNames, .. Terms.DestinationNames];
        _code = new(columns, [.. Terms.OriginNames, ReservedNames.Time], [Terms.Weight, Terms.Survival]);
        _inputs = Array.ConvertAll(columns, _ => new KernelColumn(new double[habitat.Places]));
        _scalars = new double[Terms.OfOrigin.Count + 1];
        _weights = new double[habitat.Places];
        _survivals = new double[habitat.Places];
        TermValues = [.. Terms.OfOrigin.Concat(Terms.OfDestination).Select(_ => new double[habitat.Places])];

        double[]? ColumnOf(string name) =>
            name == KernelNames.Distance ? null : habitat.LinkTable![name[KernelNames.LinkPrefix.Length..]]!.Values;
    }

    public KernelTerms Terms { get; }

    /// <summary>The origin's terms and then the destination's, in each patch. They are set before evaluating.</summary>
    public double[][] TermValues { get; }

    /// <summary>An evaluator of expressions that read nothing but the landscape.</summary>
    public static PatchRowEvaluator OfFixed(Landscape landscape, Expr weight, Expr survival)
    {
        var evaluator = new PatchRowEvaluator((PatchHabitat)landscape.Habitat, weight, survival);
        foreach (var (index, term) in evaluator.Terms.OfOrigin.Concat(evaluator.Terms.OfDestination).Index())
            evaluator.TermValues[index] = landscape.Evaluate(term);
        return evaluator;
    }

    /// <summary>The row that was worked out last, which must be this origin's.</summary>
    public Span<double> Weights(int origin) => _weights.AsSpan(0, _habitat.Network.From(origin).Length);

    /// <inheritdoc cref="Weights"/>
    public Span<double> Survivals(int origin) => _survivals.AsSpan(0, _habitat.Network.From(origin).Length);

    public void Evaluate(int origin, double time = 0)
    {
        var destinations = _habitat.Network.From(origin);
        for (int i = 0; i < _linkColumns.Length; i++)
        {
            if (_linkColumns[i] is { } column)
                _habitat.Network.CopyColumn(column, origin, _inputs[i].Values);
            else
                _habitat.CopyDistances(origin, _inputs[i].Values);
        }
        int origins = Terms.OfOrigin.Count;
        for (int i = 0; i < Terms.OfDestination.Count; i++)
        {
            double[] term = TermValues[origins + i];
            double[] alongLinks = _inputs[_linkColumns.Length + i].Values;
            for (int slot = 0; slot < destinations.Length; slot++)
                alongLinks[slot] = term[destinations[slot]];
        }
        for (int i = 0; i < origins; i++)
            _scalars[i] = TermValues[i][origin];
        _scalars[origins] = time;
        _code.Run(_inputs, _scalars, [_weights, _survivals], destinations.Length);
    }

    /// <summary>Turns the row's weights into the chances of arriving alive.</summary>
    /// <returns>What is wrong, or null.</returns>
    public string? MakeChances(int origin, DispersalKernel kernel)
    {
        var weights = Weights(origin);
        int own = _habitat.Network.OwnSlot(origin);
        if (!kernel.IncludesOrigin)
            weights[own] = 0;
        if (CheckWeights(origin, kernel, KernelErrors.Subject) is { } problem)
            return problem;
        double sum = RowArithmetic.Sum(weights);
        for (int slot = 0; slot < weights.Length; slot++)
        {
            if (weights[slot] == 0)
                continue;
            double survival = KernelErrors.AsChance(_survivals[slot]);
            if (double.IsNaN(survival))
                return KernelErrors.BadSurvival(kernel, _survivals[slot], _habitat.DescribeLink(origin, slot));
            weights[slot] = weights[slot] / sum * survival;
        }
        if (sum == 0)
            weights[own] = 1;
        return null;
    }

    /// <returns>What keeps the row's weights from being scaled, or null.</returns>
    public string? CheckWeights<T>(int origin, T owner, Func<T, string> subject)
    {
        var weights = Weights(origin);
        double sum = 0;
        for (int slot = 0; slot < weights.Length; slot++)
        {
            sum += weights[slot];
            if (weights[slot] >= 0 && double.IsFinite(sum))
                continue;
            return KernelErrors.BadWeight(subject(owner), weights[slot], _habitat.DescribeLink(origin, slot));
        }
        return null;
    }
}
