using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Text;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>
/// A model's ODE and its exact Jacobian, compiled once with the varied parameters left open. Threads may share it.
/// </summary>
internal sealed class CompiledOde
{
    private readonly IReadOnlyList<ParameterRange> _varied;
    private readonly double[] _start;
    private readonly Lazy<bool> _startVaries;
    private readonly Lazy<double[][]?> _startSlopes;

    public CompiledOde(Model model, params IReadOnlyList<ParameterRange> varied)
    {
        Model = model;
        _varied = varied;
        string[] parameters = [.. varied.Select(range => range.Name)];
        string[] inputs = [.. model.PopulationNames, .. parameters];
        var open = varied.Count == 0 ? model : model.WithFreeParameters(parameters).AsOde();
        var written = open.Equations();
        Smoothness = new(
            written,
            model.PopulationNames,
            [.. varied.Where(range => range.From > 0).Select(range => range.Name)]
        );
        Thresholds =
        [
            .. Smoothness.Thresholds.Select(level => new ScalarKernel(
                inputs,
                [level, .. model.PopulationNames.Select(level.Differentiate)]
            )),
        ];
        var equations = EquationSmoothness.WithoutCancellation(written);
        var fluxes = open.Events.Select(happening => Expr.Abs(open.Flux(happening))).ToList();
        var turnover = open.Populations.Select(
            (_, s) => Expr.Sum(open.Events.Select((happening, e) => Math.Abs(happening.Change[s]) * fluxes[e]))
        );
        Rates = new(inputs, equations);
        Linearisation = new(
            inputs,
            [
                .. equations,
                .. turnover,
                .. equations.SelectMany(equation => model.PopulationNames.Select(equation.Differentiate)),
            ]
        );
        UsedNames = [.. Expr.Nodes(equations).Where(node => node.Op == ExprOp.Name).Select(node => node.Name)];
        _start = MeanStart(model);
        TypicalDensities = Array.ConvertAll(_start, density => density > 0 ? density
            : _start.Max() > 0 ? _start.Max()
            : 1);
        _startVaries = new(() =>
            varied.Any(range =>
                VectorArithmetic.MaxDifference(Read(MidpointExcept(range, 0.3)), Read(MidpointExcept(range, 0.7))) > 0
            )
        );
        _startSlopes = new(StartSlopes);
    }

    public Model Model { get; }
    public int Species => Model.Populations.Count;
    public IReadOnlyList<string> Names => Model.PopulationNames;

    /// <summary>The names that the equations depend on.</summary>
    public HashSet<string> UsedNames { get; }

    /// <summary>From the densities and parameters: each species' rate of change.</summary>
    public ScalarKernel Rates { get; }

    /// <summary>The same, then each species' gains plus losses, then the Jacobian row by row.</summary>
    public ScalarKernel Linearisation { get; }

    public EquationSmoothness Smoothness { get; }

    /// <summary>
    /// For each place where a rate may jump: an expression that is 0 there, then its slope in each density.
    /// </summary>
    public IReadOnlyList<ScalarKernel> Thresholds { get; }

    /// <summary>A positive density for each species, on which searches are centred.</summary>
    public double[] TypicalDensities { get; }

    /// <summary>
    /// The starting densities, which fix any conserved totals and may themselves depend on the parameters.
    /// </summary>
    public double[] Start(double[] parameters)
    {
        if (!_startVaries.Value)
            return _start;
        return _startSlopes.Value is { } slopes ? Interpolate(slopes, parameters) : Read(parameters);
    }

    private static double[] MeanStart(Model model) =>
        Array.ConvertAll(model.Start.WrittenDensities, cells =>
            cells.Length == 1 ? cells[0] : model.Habitat.MeanOf(cells)
        );

    private double[] Read(double[] parameters) =>
        MeanStart(
            Model
                .With(
                    _varied.Select(
                        (range, p) =>
                            KeyValuePair.Create(
                                range.Name,
                                NumberText.Exact(Math.Clamp(parameters[p], range.From, range.To))
                            )
                    )
                )
                .AsOde()
        );

    /// <summary>The middle of every range but one.</summary>
    private double[] MidpointExcept(ParameterRange moved, double share) =>
        [.. _varied.Select(range => range.At(range == moved ? share : 0.5))];

    /// <summary>
    /// The start in the middle of the ranges, then its slopes; null unless it is linear. Reading a model again is slow.
    /// </summary>
    private double[][]? StartSlopes()
    {
        var middle = Read(MidpointExcept(_varied[0], 0.5));
        double[][] slopes =
        [
            middle,
            .. _varied.Select(range =>
                Read(MidpointExcept(range, 0.9)).Plus(-1, middle).Times(1 / (range.At(0.9) - range.At(0.5)))
            ),
        ];
        double[] shares = [0.01, 0.37, 0.99];
        return shares
            .Select(share => _varied.Select(range => range.At(share)).ToArray())
            .All(point => VectorArithmetic.MaxRelativeDifference(Interpolate(slopes, point), Read(point)) < 1e-10)
            ? slopes
            : null;
    }

    private double[] Interpolate(double[][] slopes, double[] parameters) =>
        Enumerable
            .Range(0, _varied.Count)
            .Aggregate(slopes[0], (start, p) => start.Plus(parameters[p] - _varied[p].At(0.5), slopes[p + 1]));
}
