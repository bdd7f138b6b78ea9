using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Classes;

/// <summary>The counts of some populations, each times a constant, added up.</summary>
internal sealed record WeightedCountSum(int[] Members, double[] Weights)
{
    /// <summary>Whether it is a plain count, so that a running total of it has no rounding error.</summary>
    public bool IsCount { get; } = Array.TrueForAll(Weights, weight => weight == 1);

    public bool IsNonNegative { get; } = Array.TrueForAll(Weights, weight => weight >= 0);
    public double LargestWeight { get; } = Weights.Select(Math.Abs).DefaultIfEmpty().Max();

    /// <summary>Whether it is the plain count of just these populations, which are ascending.</summary>
    public bool Counts(int[] populations) =>
        IsCount && Members.Length == populations.Length && Members.Order().SequenceEqual(populations);

    /// <summary>Its value, and what that would be if no weight were negative.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (double Value, double Size) Of(long[] counts)
    {
        double value = 0;
        double size = 0;
        for (int i = 0; i < Members.Length; i++)
        {
            double term = Weights[i] * counts[Members[i]];
            value += term;
            size += Math.Abs(term);
        }
        return (value, size);
    }
}

/// <summary>
/// Finds the sums over classes in a model's rates, such as a species' total density, and gives each a name. A rate is
/// then a short formula of a few inputs. These are numbered: the time, the noises, and then the sums.
/// </summary>
internal sealed class SharedSums
{
    public const int TimeInput = 0;

    private readonly Model _model;
    private readonly Dictionary<string, int> _populationOf;
    private readonly Dictionary<string, int> _inputOf = new() { [ReservedNames.Time] = TimeInput };
    private readonly Dictionary<Expr, Expr> _nameOf = [];
    private readonly List<WeightedCountSum?> _inputs = [null];

    public SharedSums(Model model)
    {
        _model = model;
        _populationOf = model.PopulationNames.Index().ToDictionary(name => name.Item, name => name.Index);
        SpeciesOf = [.. model.DeclaredSpecies.SelectMany(species => species.Members.Select(_ => species))];
        foreach (var noise in model.Signals)
        {
            _inputOf[noise.Name] = _inputs.Count;
            _inputs.Add(null);
        }
    }

    /// <summary>The sum that each input is; null for the time and the noises.</summary>
    public IReadOnlyList<WeightedCountSum?> Inputs => _inputs;

    /// <summary>The species that each population belongs to.</summary>
    public DeclaredSpecies[] SpeciesOf { get; }

    /// <summary>The number of empty sites.</summary>
    public Expr EmptySites => field ??= Expr.Max(Volume - CountOf(_model.OnSites()), 0);

    private double Volume => _model.Habitat.Volume;

    public int InputOf(string name) => _inputOf[name];

    public bool IsNonNegative(int input) => input == TimeInput || _inputs[input] is { IsNonNegative: true };

    /// <summary>The rates as formulas of the inputs. They are walked together, since most of them is shared.</summary>
    public Expr[] Rewrite(IReadOnlyList<Expr> rates) =>
        [.. rates.Zip(Expr.FoldAll<LinearPart>(rates, Classify), Close)];

    /// <summary>The input for a linear expression in which the populations' names stand for their counts.</summary>
    public Expr CountOf(Expr linear)
    {
        if (_nameOf.TryGetValue(linear, out var known))
            return known;
        var name = Expr.Named($"#sum{_inputs.Count}");
        _nameOf[linear] = name;
        _inputOf[name.Name] = _inputs.Count;
        _inputs.Add(Flatten(linear));
        return name;
    }

    /// <summary>
    /// A sum takes in only single classes of one species. Were a * prey + b * predator one sum, each class with its own
    /// a and b would have a long sum of its own, where two shared ones will do.
    /// </summary>
    private LinearPart Classify(Expr node, LinearPart[] parts)
    {
        switch (node.Op)
        {
            case ExprOp.Name when _populationOf.TryGetValue(node.Name, out int population):
                return new(null, SpeciesOf[population], IsOneTerm: true);
            case ExprOp.Name when node.Name == ReservedNames.Empty:
                return new(EmptySites / Volume);
            case ExprOp.Name or ExprOp.Number:
                return new(node);
            case ExprOp.Negate when parts[0].IsOneTerm:
            case ExprOp.Multiply or ExprOp.Divide when parts[0].IsOneTerm && node[1].IsNumber:
                return parts[0];
            case ExprOp.Multiply when parts[1].IsOneTerm && node[0].IsNumber:
                return parts[1];
            case ExprOp.Add
            or ExprOp.Subtract when parts[0].Species is { } species && ReferenceEquals(species, parts[1].Species):
                return new(null, species);
            default:
                return new(Expr.Apply(node.Op, [.. node.Arguments.Zip(parts, Close)]));
        }
    }

    private Expr Close(Expr node, LinearPart part) =>
        part.Formula ?? (part.IsOneTerm ? node.Substitute(name => DensityOf(Expr.Named(name))) : DensityOf(node));

    private Expr DensityOf(Expr linear) => CountOf(linear) / Volume;

    /// <summary>Hands each node's coefficient down to its arguments, from the root to the names.</summary>
    private WeightedCountSum Flatten(Expr linear)
    {
        var coefficients = new Dictionary<Expr, double> { [linear] = 1 };
        var terms = new List<(int Member, double Weight)>();
        foreach (var node in Enumerable.Reverse(Expr.Nodes(linear)))
        {
            double own = coefficients.GetValueOrDefault(node);
            switch (node.Op)
            {
                case ExprOp.Name when own != 0:
                    terms.Add((_populationOf[node.Name], own));
                    break;
                case ExprOp.Add or ExprOp.Subtract:
                    Give(node[0], own);
                    Give(node[1], node.Op == ExprOp.Add ? own : -own);
                    break;
                case ExprOp.Negate:
                    Give(node[0], -own);
                    break;
                case ExprOp.Divide:
                    Give(node[0], own / node[1].Value);
                    break;
                case ExprOp.Multiply when node[0].IsNumber:
                    Give(node[1], own * node[0].Value);
                    break;
                case ExprOp.Multiply:
                    Give(node[0], own * node[1].Value);
                    break;
            }
        }
        terms.Reverse();
        return new([.. terms.Select(term => term.Member)], [.. terms.Select(term => term.Weight)]);

        void Give(Expr node, double coefficient) =>
            coefficients[node] = coefficients.GetValueOrDefault(node) + coefficient;
    }

    /// <summary>A finished formula of the inputs, or else a linear expression in the classes of one species.</summary>
    private readonly record struct LinearPart(Expr? Formula, DeclaredSpecies? Species = null, bool IsOneTerm = false);
}
