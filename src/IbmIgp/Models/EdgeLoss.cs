using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Models;

/// <summary>
/// The one definition of an absorbing edge. A jump over it is a death in the cell beside it, so it is lowered to an
/// event, and engines, solvers and analyses see a wall with a rate that depends on place.
/// </summary>
/// <remarks>
/// The rate is that of <see cref="JumpRates"/> for a jump of half a cell, to a point where the density is 0. This puts
/// the zero on the edge itself, to second order in the cell's width. The rate holds for cells of one width only.
/// </remarks>
internal static class EdgeLoss
{
    /// <summary>One event for each population that can cross an absorbing edge.</summary>
    public static List<ModelEvent> Events(Habitat habitat, IReadOnlyList<Population> populations)
    {
        var events = new List<ModelEvent>();
        if (habitat.Rectangle is not { HasAbsorbingAxis: true } rectangle)
            return events;
        var spreading = populations
            .Where(one => !one.Diffusion.IsZero || !one.Motility.IsZero)
            .Select(one => one.Name)
            .ToHashSet();
        foreach (var (index, mover) in populations.Index())
        {
            var edges = Enumerable
                .Range(0, 2 * rectangle.Dimensions)
                .Where(side => rectangle.Along(side / 2).IsAbsorbing)
                .Select(side => new Edge(rectangle.Along(side / 2), side / 2, side % 2 * 2 - 1, spreading));
            var rate = Expr.Sum(edges.Select(edge => edge.RateOfLoss(mover)));
            if (rate.IsZero)
                continue;
            var change = new int[populations.Count];
            change[index] = -1;
            events.Add(
                new($"loss of {mover.Name} at the edge", [new(index, 1)], [], change, rate) { IsEdgeLoss = true }
            );
        }
        return events;
    }

    /// <summary>The events of the model file, without those that stand for an edge.</summary>
    public static IEnumerable<ModelEvent> EventsOfFile(this Model model) =>
        model.Events.Where(happening => !happening.IsEdgeLoss);

    /// <summary>Whether anybody is lost at an absorbing edge.</summary>
    public static bool LosesAtEdges(this Model model) => model.Events.Any(happening => happening.IsEdgeLoss);

    /// <summary>
    /// What keeps an even density from staying even, though all rates in the file may be the same everywhere; null if
    /// nothing does.
    /// </summary>
    public static string? WhatEdgesMakeUneven(this Model model)
    {
        if (model.LosesAtEdges())
            return "the loss at the absorbing edges";
        var blocked = model.Populations.FirstOrDefault(one =>
            one.Drift.Where((velocity, axis) => !velocity.IsZero && HasWallAcross(model.Rectangle, axis)).Any()
        );
        return blocked is null ? null : $"the flow of {blocked.Name}, whose drift meets a wall,";
    }

    private static bool HasWallAcross(CellRectangle rectangle, int axis) =>
        rectangle.Along(axis).Cells > 1
        && Enumerable
            .Range(0, rectangle.Cells)
            .Any(cell => rectangle.Inside[cell] && rectangle.Neighbour(cell, axis, 1) == PlaceLinks.Closed);

    /// <summary>One end of an axis.</summary>
    /// <param name="Along">The axis's cells.</param>
    /// <param name="Axis">0 for x.</param>
    /// <param name="Outward">-1 at the lower end, and 1 at the upper.</param>
    /// <param name="Spreading">The populations whose densities fall to 0 at the edge.</param>
    private sealed record Edge(GridAxis Along, int Axis, int Outward, HashSet<string> Spreading)
    {
        private string Coordinate => Axis == 0 ? ReservedNames.X : ReservedNames.Y;

        public Expr RateOfLoss(Population mover)
        {
            double width = Along.Spacing;
            var spread = WithDensitiesHalfway(mover.Diffusion) + mover.Motility;
            var velocity = mover.DriftAlong(Axis);
            var pull = Outward * width / 2 * (velocity + RiseToEdge(velocity));
            Expr carried = 0;

            // A smoothed signal is level at the edge.
            foreach (var taxis in mover.Taxis.Where(taxis => taxis.Smoothing == 0))
            {
                if (taxis.IsFlux)
                    carried += CarriedFlux(mover, taxis, spread);
                else
                    pull += WithDensitiesHalfway(taxis.Strength) * RiseToEdge(taxis.Along);
            }
            var jump = Expr.Drift(spread, pull);
            if (!carried.IsZero)
                jump = Expr.Max(jump + carried, 0);
            if (jump.IsZero)
                return 0;
            var position = Expr.Named(Coordinate);
            var isBeside = Outward < 0 ? position < Along.From + width : position > Along.To - width;
            return Expr.If(isBeside, 2 / (width * width) * jump, 0);
        }

        /// <summary>Each individual's share of a flux, with the limit that it has between cells.</summary>
        private Expr CarriedFlux(Population mover, Taxis taxis, Expr spread)
        {
            var density = Expr.Named(mover.Name);
            var rise = RiseToEdge(taxis.Along);
            if (rise.IsZero)
                return 0;
            var strength = WithDensitiesHalfway(taxis.Strength);
            var slope = strength.Differentiate(mover.Name) * rise;
            var fastest = 2 * (spread + Expr.Abs(slope));
            var share = strength * rise / Expr.Max(density, 1e-100);
            return Expr.Max(Expr.Min(share, fastest), -fastest);
        }

        /// <summary>It is taken from halfway to the edge, since a formula may fail on the edge itself.</summary>
        private Expr RiseToEdge(Expr signal)
        {
            var halfway = WithDensitiesHalfway(signal)
                .Substitute(Coordinate, Expr.Named(Coordinate) + Outward * Along.Spacing / 4);
            return halfway.Equals(signal) ? 0 : 2 * (halfway - signal);
        }

        private Expr WithDensitiesHalfway(Expr value) =>
            value.Substitute(name => Spreading.Contains(name) ? 0.5 * Expr.Named(name) : null);
    }
}
