using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Leap;

/// <summary>What decides how often one event fires in a span of time, if nothing else happens meanwhile.</summary>
internal sealed class LeapEventKernel
{
    private const string Fired = "#fired";

    /// <param name="inputs">What the kernels read.</param>
    /// <param name="happening">The event, whose changes are only those in its own cell.</param>
    /// <param name="sends">Whom each firing sends off by a kernel.</param>
    public LeapEventKernel(LeapKernelInputs inputs, ModelEvent happening, SentIndividuals[] sends)
    {
        var model = inputs.Model;
        Event = happening;
        Changes = happening.Changes();
        Sends = sends;
        var (k, ways) = model.Propensity(happening, inputs.Volume);
        var named = (k * ways).Names().ToHashSet();
        Reads =
        [
            .. Enumerable
                .Range(0, model.Populations.Count)
                .Where(species => named.Contains(model.PopulationNames[species])),
        ];
        ReadsNear = named.Any(NearMean.IsName);
        bool feedsBack = Changes.Any(change => k.Uses(model.PopulationNames[change.Species]));
        bool mayStall = feedsBack && !StaysPositive(k, model);
        int[] taking = [.. happening.Left.Select(term => term.Species).Distinct()];
        if (taking.Any(species => happening.ReactantCount(species) > 1))
        {
            var plain = taking.Aggregate(VolumeToThe(1 - taking.Sum(happening.ReactantCount)), (product, species) =>
                product * Expr.Power(Count(species), happening.ReactantCount(species))
            );
            ways = Expr.If(LeapKernelInputs.Unit, ways, plain);
        }
        // Cells outside the habitat hold nobody, which stops all events but those that need nobody.
        k = RateExpressionOptimiser.Regroup(k);
        ways = taking.All(species => species == StoichiometricTerm.Empty) ? ways * LeapKernelInputs.Inside : ways;

        var most = taking.Where(species => Change(species) < 0).Select(Supply).DefaultIfEmpty(1e18).Aggregate(Expr.Min);
        var rate = Expr.If(ways > 0, Expr.If((k >= 0) & (k < double.PositiveInfinity), k * ways, double.NaN), 0);
        var firings = rate * LeapKernelInputs.Span;
        bool isLinear = !feedsBack && taking.Where(species => Change(species) != 0).Sum(happening.ReactantCount) <= 1;
        Kernel = inputs.Compile([firings, isLinear ? SlopeOfLine() : SlopeOverOneFiring(), most]);
        RateAfter = mayStall ? inputs.Compile([After(Expr.Named(Fired))], Fired) : null;

        IsEncounter = taking.Where(species => Change(species) < 0).Sum(happening.ReactantCount) > 1;
        MaxRateSlope = isLinear ? 40 : 2;

        Expr SlopeOfLine() =>
            k
            * LeapKernelInputs.Span
            * Expr.Sum(Changes.Select(change => change.By * ways.Differentiate(model.PopulationNames[change.Species])));

        // One firing is what matters among a few; among very many that would be lost in rounding.
        Expr SlopeOverOneFiring()
        {
            var stride = Expr.Min(Expr.Max(LeapKernelInputs.Unit, 1e-4 * firings), most);
            var later = After(stride);
            return (Expr.If(later > 0, later, 0) - rate) * LeapKernelInputs.Span / stride;
        }

        Expr VolumeToThe(int power) =>
            inputs.Volume.IsNumber ? Math.Pow(inputs.Volume.Value, power) : 1 / Expr.Power(inputs.Volume, -power);

        Expr Count(int species) =>
            species == StoichiometricTerm.Empty
                ? inputs.Volume - model.OnSites()
                : Expr.Named(model.PopulationNames[species]);

        int Change(int species) =>
            species == StoichiometricTerm.Empty ? -model.SitesTaken(happening) : happening.Change[species];

        Expr Supply(int species) =>
            happening.ReactantCount(species) == 1
                ? Count(species)
                : Expr.If(
                    LeapKernelInputs.Unit,
                    Expr.Max(
                        Expr.Apply(ExprOp.Floor, (Count(species) - happening.ReactantCount(species)) / -Change(species))
                            + 1,
                        0
                    ),
                    Count(species) / -Change(species)
                );

        Expr After(Expr fired) =>
            (k * ways).Substitute(name =>
                Changes
                    .Where(change => model.PopulationNames[change.Species] == name)
                    .Select(change => Expr.Named(name) + change.By * fired)
                    .FirstOrDefault()
            );
    }

    public ModelEvent Event { get; }

    /// <summary>What a firing does in its own cell.</summary>
    public (int Species, int By)[] Changes { get; }

    public SentIndividuals[] Sends { get; }

    /// <summary>Whether it only stands for leaving by a dispersal.</summary>
    public bool IsDeparture => Event.Departure is not null;

    public bool ReadsNear { get; }

    /// <summary>The species on whose counts in its own cell the rate depends.</summary>
    public int[] Reads { get; }

    /// <summary>
    /// Gives three columns: the rate times the span, or NaN if the rate is bad; the bend, which is how much that
    /// changes with each firing; and the most firings that those present can supply.
    /// </summary>
    public ArrayKernel Kernel { get; }

    /// <summary>
    /// The rate after a first column's number of firings, for an event that may switch itself off, as births do at a
    /// ceiling.
    /// </summary>
    public ArrayKernel? RateAfter { get; }

    /// <summary>
    /// Whether the event thins two of those who must meet for it, so that its rate falls as a square.
    /// </summary>
    public bool IsEncounter { get; }

    /// <summary>
    /// A bend measured across a jump in the rate says little about what follows, so it is trusted only this far.
    /// </summary>
    public double MaxRateSlope { get; }

    private static bool StaysPositive(Expr rateConstant, Model model)
    {
        return rateConstant.Fold<(bool Varies, bool Positive)>(Classify).Positive;

        (bool Varies, bool Positive) Classify(Expr node, (bool Varies, bool Positive)[] arguments)
        {
            if (node.Op == ExprOp.Name)
                return (model.PopulationNames.Contains(node.Name), true);
            if (!Array.Exists(arguments, argument => argument.Varies))
                return (false, node.IsNumber && node.Value > 0);
            if (node.Op == ExprOp.Exp)
                return (true, true);
            bool keepsSign = node.Op is ExprOp.Add or ExprOp.Multiply or ExprOp.Divide or ExprOp.Power or ExprOp.Sqrt;
            return (true, keepsSign && Array.TrueForAll(arguments, argument => argument.Positive));
        }
    }
}

/// <summary>Those whom one firing sends off by a route.</summary>
/// <param name="Route">An index in <see cref="CompiledLeapModel.Routes"/>.</param>
/// <param name="Population">Who they are.</param>
/// <param name="Count">How many.</param>
internal readonly record struct SentIndividuals(int Route, int Population, int Count)
{
    /// <summary>Whether none can die on the way.</summary>
    public bool AllArrive { get; init; }
}
