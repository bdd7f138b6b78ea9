using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Comparison;

/// <summary>
/// Finds the species whose expected numbers obey the mean field exactly, at any size. That is so when every event and
/// pulse that changes them is of first degree in species of the same kind. A species with classes, or a group, is
/// linear if all of it is.
/// </summary>
internal sealed class LinearSpeciesFinder
{
    private const int Nonlinear = 2;

    private readonly Model _model;
    private readonly SpeciesDependencies _dependencies;
    private readonly bool[] _linear;

    private LinearSpeciesFinder(Model model, Func<SpeciesDependencies, int, bool> condition)
    {
        _model = model;
        _dependencies = new(model);
        _linear = [.. model.DeclaredSpecies.Select((_, s) => condition(_dependencies, s))];
    }

    /// <summary>For each of <see cref="Model.Sums"/>, whether its expected total is that of the mean field.</summary>
    public static bool[] InTotal(Model model)
    {
        // Where rates are the same everywhere and all leavers arrive, it does not matter to the total how individuals
        // move.
        bool[] anywhere = new LinearSpeciesFinder(model, (of, s) => !of.VariesInSpace(s)).ClosedSet();
        return model.Habitat.IsWellMixed ? anywhere : [.. anywhere.Zip(InCells(model), (a, b) => a || b)];
    }

    /// <summary>For each of them, whether its expected number in every place is that of the mean field.</summary>
    public static bool[] InCells(Model model) =>
        new LinearSpeciesFinder(model, (of, s) => of.MovesIndependently(s)).ClosedSet();

    /// <summary>The largest set of species that meet the condition, and depend linearly on each other alone.</summary>
    private bool[] ClosedSet()
    {
        bool shrunk = true;
        while (shrunk)
        {
            shrunk = false;
            for (int s = 0; s < _linear.Length; s++)
            {
                if (!_linear[s] || DependsLinearly(s))
                    continue;
                _linear[s] = false;
                shrunk = true;
            }
        }
        return [.. _model.Sums.Select(sum => _model.SpeciesIn(sum).All(s => _linear[s]))];
    }

    private bool DependsLinearly(int species) =>
        _dependencies.Events[species].TrueForAll(happening => Degree(happening) < Nonlinear)
        && _dependencies.PulseEffects[species].TrueForAll(IsLinear);

    private bool IsLinear(PulseEffect effect)
    {
        if (effect.IsCapped || effect.Pulse.When is { ReadsState: true })
            return false;
        int ofActor = effect.Actor is { } actor ? DegreeOfPopulation(actor) : 0;
        return ofActor + effect.Factors.Sum(Degree) < Nonlinear;
    }

    private int Degree(ModelEvent happening) =>
        Degree(happening.Rate)
        + happening.Left.Sum(term => Math.Min(term.Count, Nonlinear) * DegreeOfPopulation(term.Species));

    private int Degree(Expr expression) =>
        expression.Fold<int>(
            (node, arguments) =>
                node.Op switch
                {
                    ExprOp.Number => 0,
                    ExprOp.Name => DegreeOfName(node.Name),
                    ExprOp.Add or ExprOp.Subtract or ExprOp.Negate => arguments.Max(),
                    ExprOp.Multiply => Math.Min(arguments.Sum(), Nonlinear),
                    ExprOp.Divide when arguments[1] == 0 => arguments[0],
                    ExprOp.If when arguments[0] == 0 => arguments.Max(),
                    _ => arguments.Max() == 0 ? 0 : Nonlinear,
                }
        );

    private int DegreeOfName(string name) =>
        _dependencies.PopulationsNamed(name).Select(DegreeOfPopulation).DefaultIfEmpty().Max();

    private int DegreeOfPopulation(int population)
    {
        bool isLinear =
            population == StoichiometricTerm.Empty
                ? _model.DeclaredSpecies.Index().All(one => one.Item.IsTally || _linear[one.Index])
                : _linear[_dependencies.SpeciesOf[population]];
        return isLinear ? 1 : Nonlinear;
    }
}
