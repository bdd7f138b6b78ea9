using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using MathNet.Numerics.LinearAlgebra;

namespace IbmIgp.Tests.Individuals.Grids;

/// <summary>
/// Something that can happen next. A hop has the species that hops and its direction; an event has -1 for both.
/// </summary>
internal readonly record struct Move(double Rate, (int At, int By)[] Changes, int Cell, int Species, int Direction);

/// <summary>
/// Every rate of a grid, worked out from nothing but the definitions each time. It shares no code with the engine.
/// </summary>
internal sealed class PlainRates
{
    private readonly Model _model;
    private readonly int _cells;
    private readonly double[][] _places;
    private readonly ScalarKernel _events;
    private readonly List<(
        JumpRates Jumps,
        ScalarKernel Quantities,
        ScalarKernel Faces,
        Matrix<double>[] Smoothers
    )> _movers = [];

    public PlainRates(Model model)
    {
        (_model, _cells) = (model, model.Habitat.Places);
        string[] names =
        [
            .. model.SpeciesNames,
            .. model.Landscape.Names,
            "t",
            .. model.Noises.Select(noise => noise.Name),
        ];
        _places = [.. model.Landscape.Names.Select(name => model.Landscape.Evaluate(Expr.Named(name)))];
        _events = new(
            names,
            [.. model.Events.Select(model.Propensity).Select(part => Expr.If(part.Ways > 0, part.K * part.Ways, 0))]
        );
        foreach (var jumps in model.Species.Select((_, s) => new JumpRates(model, s)))
        {
            var faces = Enumerable
                .Range(0, model.Rectangle.Dimensions)
                .Select(jumps.Across)
                .SelectMany(face => new[] { face.Forward, face.Backward });
            _movers.Add(
                (
                    jumps,
                    new(names, [.. jumps.Quantities.Select(quantity => quantity.Value)]),
                    new(
                        [.. jumps.Quantities.Select(JumpRates.Lower), .. jumps.Quantities.Select(JumpRates.Upper)],
                        [.. faces]
                    ),
                    [
                        .. jumps.Quantities.Select(quantity =>
                            quantity.Smoothing > 0 ? Smoother(quantity.Smoothing) : null
                        ),
                    ]
                )
            );
        }
    }

    public List<Move> Moves(long[] counts, double time, double[] signals)
    {
        var moves = new List<Move>();
        var inside = Enumerable.Range(0, _cells).Where(cell => _model.Habitat.Inside[cell]).ToList();
        var rates = new double[Math.Max(_model.Events.Count, 4)];
        foreach (int cell in inside)
        {
            _events.Run(Inputs(cell, 1), rates);
            moves.AddRange(
                _model.Events.Select(
                    (happening, e) =>
                        new Move(
                            rates[e],
                            [.. happening.Change.Select((by, s) => (s * _cells + cell, by))],
                            cell,
                            -1,
                            -1
                        )
                )
            );
        }
        foreach (var (s, (jumps, quantities, faces, smoothers)) in _movers.Index())
        {
            var values = Enumerable.Range(0, _cells).Select(_ => new double[jumps.Quantities.Count]).ToArray();
            inside.ForEach(cell => quantities.Run(Inputs(cell, _model.Rectangle.CellVolume), values[cell]));
            foreach (var (q, smoother) in smoothers.Index().Where(pair => pair.Item is not null))
            {
                foreach (
                    var (cell, value) in (
                        smoother * Vector<double>.Build.Dense(_cells, cell => values[cell][q])
                    ).Index()
                )
                    values[cell][q] = value;
            }
            foreach (var (lower, upper, axis) in Faces())
            {
                faces.Run([.. values[lower], .. values[upper]], rates);
                Hop(lower, upper, 2 * axis + 1, rates[2 * axis]);
                Hop(upper, lower, 2 * axis, rates[2 * axis + 1]);
            }

            void Hop(int from, int to, int direction, double rate) =>
                moves.Add(
                    new(
                        counts[s * _cells + from] == 0 ? 0 : rate * counts[s * _cells + from],
                        [(s * _cells + from, -1), (s * _cells + to, 1)],
                        from,
                        s,
                        direction
                    )
                );
        }
        return moves;

        double[] Inputs(int cell, double volume) =>
            [
                .. _model.Species.Select((_, s) => counts[s * _cells + cell] / volume),
                .. _places.Select(place => place[cell]),
                time,
                .. signals,
            ];
    }

    private IEnumerable<(int Lower, int Upper, int Axis)> Faces() =>
        from cell in Enumerable.Range(0, _cells)
        from axis in Enumerable.Range(0, _model.Rectangle.Dimensions)
        let upper = _model.Rectangle.Neighbour(cell, axis, 1)
        where _model.Habitat.Inside[cell] && upper >= 0
        select (cell, upper, axis);

    private Matrix<double> Smoother(double smoothing)
    {
        var matrix = Matrix<double>.Build.DenseIdentity(_cells);
        foreach (var (a, b, axis) in Faces())
        {
            double coupling = smoothing / Math.Pow(_model.Rectangle.Along(axis).Spacing, 2);
            (matrix[a, a], matrix[b, b], matrix[a, b], matrix[b, a]) = (
                matrix[a, a] + coupling,
                matrix[b, b] + coupling,
                matrix[a, b] - coupling,
                matrix[b, a] - coupling
            );
        }
        return matrix.Inverse();
    }
}
