using IbmIgp.Compilation;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// Writes the first part of a <see cref="ProposalKernel"/>, which makes a block's random draws and says how many
/// proposals each lane may take. The generators are Blackman and Vigna's, which they give for floating-point numbers.
/// </summary>
internal sealed class ProposalDraws(ProposalKernel kernel, SingleVectorEmitter code)
{
    /// <summary>The words in a generator's state.</summary>
    public const int Words = 4;

    /// <summary>The upper half of a double of 1 or more gives its logarithm, in units of this size.</summary>
    public const double Tick = 0.6931471805599453 / (1 << 20);

    /// <summary>That logarithm is never too large, and too small by less than this many mean waits.</summary>
    public const double ClockError = 0.06;

    private const int DrawBits = 24;
    private const ulong BitsOfOne = 0x3FF0_0000_0000_0000;
    private const ulong LowerHalf = uint.MaxValue;

    /// <summary>The 40 bits of a double's fraction that are drawn.</summary>
    private const ulong DrawnFraction = 0x000F_FFFF_FFFF_F000;

    /// <summary>The bit after those, which puts a draw in the middle of what it stands for.</summary>
    private const ulong HalfStep = 0x800;

    /// <summary>Each draw is the upper 24 bits of xoshiro128+.</summary>
    public void EmitUntimed()
    {
        var words = LoadWords("AsUInt32", word => kernel.Streams + word);
        code.Repeat(kernel.Steps, () =>
        {
            var bits = code.Shift("ShiftRightLogical", code.Call("Add", words[0], words[3]), 32 - DrawBits);
            code.Store(kernel.Draws, ToSingle(bits), byTurns: true);
            Advance(words, shift: 9, rotation: 11);
        });
        for (int word = 0; word < Words; word++)
            code.Store(kernel.Streams + word, words[word]);
        code.Store(ProposalKernel.HaltedAt, code.Load(ProposalKernel.Left));
    }

    /// <summary>
    /// Each number of xoshiro256+ gives a draw of 24 bits, and a uniform factor of 40 for the lane's countdown. That
    /// starts at e to the mean number of proposals, so its logarithm falls by exponential waits, and the stretch is
    /// over when it is below 1 (Knuth 1997, section 3.4.1).
    /// </summary>
    public void EmitTimed()
    {
        int[] sides = [0, 1];
        var words = Array.ConvertAll(sides, side => LoadWords("AsUInt64", word => kernel.Streams + 2 * word + side));
        var countdowns = Array.ConvertAll(sides, side =>
            code.Keep(code.Call("AsDouble", code.Load(kernel.Countdown + side)))
        );
        var left = code.Keep(code.Whole(kernel.Steps));
        code.Repeat(kernel.Steps, () =>
        {
            var bits = Array.ConvertAll(words, own => code.Keep(code.Call("Add", own[0], own[3])));
            foreach (int side in sides)
            {
                code.Store(kernel.PastCountdowns(side), countdowns[side], byTurns: true);
                code.Assign(countdowns[side], TimesUniform(countdowns[side], bits[side]));
                Advance(words[side], shift: 17, rotation: 45);
            }
            var draws = code.Call("BitwiseAnd", LowerHalves(bits[0], bits[1]), code.Whole((1 << DrawBits) - 1));
            code.Store(kernel.Draws, ToSingle(draws), byTurns: true);
            var upper = UpperHalves(code.Call("AsUInt64", countdowns[0]), code.Call("AsUInt64", countdowns[1]));
            var ticks = code.Keep(code.Call("Subtract", upper, code.Whole((int)(BitsOfOne >> 32))));
            var share = code.Call("Multiply", ToSingle(ticks), code.Load(kernel.SharePerTick));
            code.Store(kernel.ShareLeft, share, byTurns: true);
            code.Assign(left, code.Call("Add", left, code.Shift("ShiftRightArithmetic", ticks, 31)));
        });
        foreach (int side in sides)
        {
            code.Store(kernel.Countdown + side, countdowns[side]);
            code.Store(kernel.PastCountdowns(side) + kernel.Steps, countdowns[side]);
            for (int word = 0; word < Words; word++)
                code.Store(kernel.Streams + 2 * word + side, words[side][word]);
        }
        code.Store(ProposalKernel.Left, ToSingle(left));
        code.Store(ProposalKernel.HaltedAt, ToSingle(left));
    }

    private EmittedVariable[] LoadWords(string conversion, Func<int, int> rowOf) =>
        [.. Enumerable.Range(0, Words).Select(word => code.Keep(code.Call(conversion, code.Load(rowOf(word)))))];

    private void Advance(EmittedVariable[] words, int shift, int rotation)
    {
        var shifted = code.Keep(code.Shift("ShiftLeft", words[1], shift));
        var across = code.Keep(code.Call("Xor", words[3], words[1]));
        code.Assign(words[1], code.Xor(words[1], words[2], words[0]));
        code.Assign(words[2], code.Xor(shifted, words[2], words[0]));
        code.Assign(words[0], code.Call("Xor", words[0], across));
        code.Assign(words[3], code.RotateLeft(across, rotation));
    }

    private EmittedValue TimesUniform(EmittedVariable value, EmittedValue bits)
    {
        var fraction = code.Call("BitwiseAnd", code.Shift("ShiftRightLogical", bits, 12), code.Bits(DrawnFraction));
        var fromOneToTwo = code.Call("AsDouble", code.Call("BitwiseOr", fraction, code.Bits(BitsOfOne | HalfStep)));
        return code.Call("FusedMultiplyAdd", value, fromOneToTwo, code.Call("Negate", value));
    }

    private EmittedValue LowerHalves(EmittedValue even, EmittedValue odd) =>
        Interleave(even, code.Shift("ShiftLeft", odd, 32));

    private EmittedValue UpperHalves(EmittedValue even, EmittedValue odd) =>
        Interleave(code.Shift("ShiftRightLogical", even, 32), odd);

    private EmittedValue Interleave(EmittedValue lower, EmittedValue upper) =>
        code.Call("AsInt32", code.Call("ConditionalSelect", code.Bits(LowerHalf), lower, upper));

    private EmittedValue ToSingle(EmittedValue whole) => code.Call("ConvertToSingle", code.Call("AsInt32", whole));
}
