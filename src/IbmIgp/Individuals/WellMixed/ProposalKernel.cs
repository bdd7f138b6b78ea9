using System.Collections.Concurrent;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// A block of proposals in every lane, as one branch-free kernel in single precision. A lane halts, with its counts
/// unchanged, at the first proposal that it cannot carry out for certain: if it has none left, if its total rate may be
/// above the bound, if a count is at a limit, or if the draw is within the margin of a border between outcomes.
/// </summary>
/// <remarks>
/// The kernel works in place, on rows of <see cref="Lanes"/> numbers. A number of 64 bits takes two rows, one for the
/// even lanes and one for the odd.
/// </remarks>
internal sealed class ProposalKernel
{
    public const int Lanes = DirectMethodKernel.Lanes;

    /// <summary>The row of proposals that became events.</summary>
    public const int Events = 0;

    /// <summary>The proposals that are left; in a timed kernel, those that are left of the last block.</summary>
    public const int Left = 1;

    /// <summary>The step of the block at which the lane halted; <see cref="Steps"/> or more if it did not.</summary>
    public const int HaltedAt = 2;

    /// <summary>About the total rate of a lane that halted; infinite or NaN at a limit or a doubtful rate.</summary>
    public const int Total = 3;

    /// <summary>Minus the bound, over 2^24.</summary>
    public const int DrawScale = 4;

    public const int Margin = 5;
    public const int TwoMargins = 6;

    /// <summary>The bound less the margin.</summary>
    public const int SafeBound = 7;

    /// <summary>The row of the first species.</summary>
    public const int Counts = 8;

    /// <summary>The runtime does not optimise a very long method, so larger models keep to the direct method.</summary>
    private const int LongestTape = 700;
    private const int LongestTapeAbreast = 150;
    private const int MostCached = 64;
    private const string Origin = "#origin";

    private static readonly ConcurrentDictionary<string, Lazy<SingleKernelBody>> Cache = new();

    private readonly ExpressionTape _tape;
    private readonly int _width;
    private readonly AlignedSingles _constants;
    private SingleKernelBody? _withLimitChecks;
    private SingleKernelBody? _withoutLimitChecks;

    private ProposalKernel(Model model, SinglePrecisionRates rates, ExpressionTape tape, int width)
    {
        _tape = tape;
        _width = width;
        Rates = rates;
        Species = model.Populations.Count;
        // A lane that halts waits for the block's end, so blocks are shorter where stops may be many.
        Steps = model.Signals.Any(signal => signal.Frequency > 0) ? 8 : 16;
        Floors = Counts + Species;
        Ceilings = Floors + Species;
        Terms = Ceilings + Species;
        TimedTerms = Terms + rates.Terms.Count;
        IsTimed = rates.TimedTerms.Count > 0;
        SharePerTick = TimedTerms + TermEnvelope.Numbers * rates.TimedTerms.Count;
        Streams = SharePerTick + (IsTimed ? 1 : 0);
        Countdown = Streams + (IsTimed ? 2 : 1) * ProposalDraws.Words;
        Draws = Countdown + (IsTimed ? 2 : 0);
        ShareLeft = Draws + Steps;
        Rows = IsTimed ? PastCountdowns(side: 2) : ShareLeft;
        _constants = new(tape.Constants.Length * SingleVectorEmitter.MostLanes);
        foreach (var (index, constant) in tape.Constants.Index())
            _constants
                .Slice(index * SingleVectorEmitter.MostLanes, SingleVectorEmitter.MostLanes)
                .Fill((float)constant);
        ExactRates = PoolRates.Compile(model, rates.Events, [ReservedNames.Time]);
        if (rates.Terms.Count > 0)
            TermValues = new([.. model.Signals.Select(signal => signal.Name)], rates.Terms);
        if (IsTimed)
        {
            Envelopes = new(model, rates.TimedTerms);
            LowestRates = PoolRates.Compile(model, rates.LowestEvents(), rates.LineNames);
            HighestRates = PoolRates.Compile(model, rates.HighestEvents(), rates.LineNames);
        }
        if (rates.Terms.Count > 0 || IsTimed)
            Timetable = TermTimetable.Of(model, rates, TermValues, Envelopes);
    }

    public SinglePrecisionRates Rates { get; }

    /// <summary>Whether some rate uses t, so that each proposal has a time.</summary>
    public bool IsTimed { get; }

    public PoolRates.Compiled ExactRates { get; }

    // These three are null unless it is timed.
    public PoolRates.Compiled? LowestRates { get; }
    public PoolRates.Compiled? HighestRates { get; }
    public TermEnvelopes? Envelopes { get; }

    /// <summary>From the signals, gives the rows from <see cref="Terms"/> on; null if there are none.</summary>
    public ScalarKernel? TermValues { get; }

    public TermTimetable? Timetable { get; }
    public int Species { get; }

    /// <summary>The proposals in a block.</summary>
    public int Steps { get; }

    public int Floors { get; }
    public int Ceilings { get; }
    public int Terms { get; }

    /// <summary>The <see cref="TermLines"/> of each.</summary>
    public int TimedTerms { get; }

    /// <summary>The share of a timed stretch that is one <see cref="ProposalDraws.Tick"/>.</summary>
    public int SharePerTick { get; }

    public int Streams { get; }

    /// <summary>A double, whose logarithm is the time left of the stretch, times the bound.</summary>
    public int Countdown { get; }

    /// <summary>A row for each step, of whole numbers below 2^24. From here on, no row outlasts its block.</summary>
    public int Draws { get; }

    /// <summary>A row for each step, with about the share of a timed stretch that is left.</summary>
    public int ShareLeft { get; }

    public int Rows { get; }

    /// <summary>For the even lanes or the odd, the countdown before each step, and then after the last.</summary>
    public int PastCountdowns(int side) => ShareLeft + Steps + side * (Steps + 1);

    /// <param name="model">A pool.</param>
    /// <param name="width">The doubles in a vector.</param>
    /// <returns>Null if the model is not fit for it.</returns>
    public static ProposalKernel? Of(Model model, int width)
    {
        if (SinglePrecisionRates.Of(model) is not { } rates)
            return null;
        var terms = Enumerable.Range(0, rates.Terms.Count).Select(SinglePrecisionRates.TermName);
        var borders = Borders(outcome => outcome.Lowest);
        var top = Borders(outcome => outcome.Highest)[^1];
        var peak = Borders(outcome => outcome.Peak)[^1];
        var tape = new ExpressionTape(
            [.. model.PopulationNames, .. terms, .. rates.LineNames, .. rates.ExtremeNames, Origin],
            [],
            [.. borders, top, peak, rates.Cancellation, .. rates.SignChecks]
        );
        return LengthOf(tape, model.Populations.Count) <= LongestTape ? new(model, rates, tape, width) : null;

        List<Expr> Borders(Func<PoolOutcome, Expr> rateOf)
        {
            var sums = new List<Expr>();
            foreach (var outcome in rates.Outcomes)
                sums.Add(sums.LastOrDefault(Expr.Named(Origin)) + rateOf(outcome));
            return sums;
        }
    }

    public void Run(AlignedSingles rows, int active, bool checksLimits)
    {
        ref var body = ref checksLimits ? ref _withLimitChecks : ref _withoutLimitChecks;
        body ??= Compile(checksLimits);
        body(rows.Address, _constants.Address, active * sizeof(float));
    }

    // The tape's outputs that follow the borders.
    private int Top => Rates.Outcomes.Length;
    private int Peak => Top + 1;
    private int Cancellation => Top + 2;
    private int SignChecks => Top + 3;

    private static int LengthOf(ExpressionTape tape, int species) => tape.Steps.Length + 8 * species;

    private SingleKernelBody Compile(bool checksLimits)
    {
        if (Cache.Count > MostCached)
            Cache.Clear();
        string changes = string.Join(',', Rates.Outcomes.SelectMany(outcome => outcome.Change));
        string layout = $"{_width} {Steps} {Species} {TimedTerms} {Draws} {Rates.LeastTerm}";
        string shape = $"{layout} {checksLimits} {Rates.Cancellation.IsZero} {changes} ";
        return Cache.GetOrAdd(shape + _tape.Shape, _ => new(() => Emit(checksLimits))).Value;
    }

    private SingleKernelBody Emit(bool checksLimits)
    {
        // Two vectors abreast need the 32 registers that come with the widest ones.
        int abreast = _width == 8 && LengthOf(_tape, Species) <= LongestTapeAbreast ? 2 : 1;
        var code = new SingleVectorEmitter(2 * _width, abreast, Lanes);
        var draws = new ProposalDraws(this, code);
        code.ForEachVector(IsTimed ? draws.EmitTimed : draws.EmitUntimed);
        var step = code.Keep(code.Number(0));
        code.Repeat(Steps, () =>
        {
            code.ForEachVector(() => EmitProposal(code, step, checksLimits));
            code.Assign(step, code.Call("Add", step, code.Number(1)));
        });
        return code.Finish();
    }

    /// <summary>
    /// A border is a running sum of rates, less the target, plus the margin. So the target is surely past a negative
    /// one, and surely short of one that is two margins or more.
    /// </summary>
    private void EmitProposal(SingleVectorEmitter code, EmittedValue step, bool checksLimits)
    {
        EmittedValue[] counts = [.. Enumerable.Range(Counts, Species).Select(row => code.Keep(code.Load(row)))];
        var terms = Enumerable.Range(Terms, Rates.Terms.Count).Select(row => code.Load(row));
        var draw = code.Load(Draws, byTurns: true);
        var origin = code.Keep(code.Call("FusedMultiplyAdd", draw, code.Load(DrawScale), code.Load(Margin)));
        var tape = new SingleTapeEmitter(_tape, code, [.. counts, .. terms, .. EmitTimedTerms(code), origin]);
        tape.EmitDivisions();
        var (changes, isCertain) = EmitChoice(code, tape);
        var total = EmitTotal(code, tape, origin, checksLimits ? counts : []);
        code.Store(Total, total);

        var haltedAt = code.Keep(code.Load(HaltedAt));
        var isBounded = code.Call("LessThan", total, code.Load(SafeBound));
        var mayGoOn = code.Call("BitwiseAnd", code.Call("LessThan", step, haltedAt), isBounded);
        var goesOn = code.Keep(code.Call("BitwiseAnd", mayGoOn, isCertain));
        var oneOrNone = code.Keep(code.Call("BitwiseAnd", goesOn, code.Number(1)));
        for (int s = 0; s < Species; s++)
            code.Store(Counts + s, code.Call("FusedMultiplyAdd", changes[s], oneOrNone, counts[s]));
        code.Store(Events, code.Call("FusedMultiplyAdd", changes[^1], oneOrNone, code.Load(Events)));
        var stepOrNever = code.Call("AsUInt32", code.Call("BitwiseOr", goesOn, step));
        code.Store(HaltedAt, code.Call("Min", code.Call("AsUInt32", haltedAt), stepOrNever));
    }

    /// <returns>The terms' lines at this proposal, and then their extremes.</returns>
    private List<EmittedValue> EmitTimedTerms(SingleVectorEmitter code)
    {
        List<EmittedValue> lines = [];
        List<EmittedValue> extremes = [];
        for (int row = TimedTerms; row < SharePerTick; row += TermEnvelope.Numbers)
        {
            var share = code.Load(ShareLeft, byTurns: true);
            var line = code.Keep(
                code.Call("FusedMultiplyAdd", share, code.Load(row + TermLines.Fall), code.Load(row + TermLines.AtEnd))
            );
            var isInRange = code.Call("GreaterThan", line, code.Number((float)Rates.LeastTerm));
            lines.Add(code.Keep(code.Call("ConditionalSelect", isInRange, line, code.Number(0))));
            lines.Add(code.Keep(code.Call("Add", line, code.Load(row + TermLines.Width))));
            extremes.AddRange(code.Load(row + TermLines.Least), code.Load(row + TermLines.Most));
        }
        return [.. lines, .. extremes];
    }

    /// <returns>The change in each count and in the events, and whether the draw is clear of every border.</returns>
    private (EmittedValue[] Changes, EmittedValue IsCertain) EmitChoice(
        SingleVectorEmitter code,
        SingleTapeEmitter tape
    )
    {
        int[][] outcomes =
        [
            .. Rates.Outcomes.Select(outcome => outcome.Change.Append(1).ToArray()),
            new int[Species + 1],
        ];
        var changes = Array.ConvertAll(outcomes[0], change => code.Number(change));
        // Read as unsigned whole numbers, positive numbers keep their order, and negative ones are above them all.
        var nearest = code.Call("AsUInt32", code.Load(TwoMargins));
        for (int next = 1; next < outcomes.Length; next++)
        {
            var border = tape.Output(next - 1);
            var ifPast = code.IfNegative(border);
            nearest = code.Keep(code.Call("Min", nearest, code.Call("AsUInt32", border)));
            for (int s = 0; s < changes.Length; s++)
            {
                if (outcomes[next][s] != outcomes[next - 1][s])
                    changes[s] = code.Keep(ifPast(code.Number(outcomes[next][s]), changes[s]));
            }
        }
        var isClear = code.Call("Equals", code.Call("AsSingle", nearest), code.Load(TwoMargins));
        return (changes, IsTimed ? code.Call("BitwiseAnd", isClear, EmitIsOutsideLines(code, tape)) : isClear);
    }

    /// <summary>
    /// Whether the draw is short of the lowest total or past the highest. It is not if either is NaN.
    /// </summary>
    private EmittedValue EmitIsOutsideLines(SingleVectorEmitter code, SingleTapeEmitter tape)
    {
        var product = code.Call("Multiply", tape.Output(Top - 1), tape.Output(Top));
        return code.Call("GreaterThan", product, code.Number(0));
    }

    private EmittedVariable EmitTotal(
        SingleVectorEmitter code,
        SingleTapeEmitter tape,
        EmittedValue origin,
        EmittedValue[] watched
    )
    {
        var total = code.Keep(code.Call("Subtract", tape.Output(Peak), origin));
        if (!Rates.Cancellation.IsZero)
            code.Assign(total, code.Call("Max", total, tape.Output(Cancellation)));
        var tests = new List<EmittedValue>();
        for (int check = 0; check < Rates.SignChecks.Length; check++)
            tests.Add(code.Call("GreaterThanOrEqual", tape.Output(SignChecks + check), code.Number(0)));
        for (int s = 0; s < watched.Length; s++)
        {
            tests.Add(code.Call("GreaterThan", watched[s], code.Load(Floors + s)));
            tests.Add(code.Call("LessThan", watched[s], code.Load(Ceilings + s)));
        }
        if (tests.Count == 0)
            return total;
        var allHold = tests.Aggregate((a, b) => code.Call("BitwiseAnd", a, b));
        return code.Keep(code.Call("ConditionalSelect", allHold, total, code.Number(float.PositiveInfinity)));
    }
}
