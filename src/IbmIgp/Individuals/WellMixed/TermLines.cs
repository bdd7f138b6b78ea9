using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// A <see cref="TermEnvelope"/> as a <see cref="ProposalKernel"/> reads it: five numbers in single precision, with the
/// lines moved apart by all that the kernel can err in them and in the time.
/// </summary>
internal static class TermLines
{
    /// <summary>The lower line at the stretch's end.</summary>
    public const int AtEnd = 0;

    /// <summary>How much higher it is at the start.</summary>
    public const int Fall = 1;

    public const int Width = 2;
    public const int Least = 3;
    public const int Most = 4;

    /// <summary>This share of a term's greatest value is more than rounding can move its lines.</summary>
    private const double Rounding = 1e-6;

    /// <param name="envelopes">They hold throughout the stretch.</param>
    /// <param name="length">That of the stretch.</param>
    /// <param name="timeToSpare">How long after it the envelopes end.</param>
    /// <param name="proposals">The mean number in the stretch, or less; 1 at least.</param>
    /// <param name="leastTerm">See <see cref="SinglePrecisionRates.LeastTerm"/>.</param>
    /// <param name="lines">Gets the numbers of each term in turn.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Write(
        ReadOnlySpan<TermEnvelope> envelopes,
        double length,
        double timeToSpare,
        double proposals,
        double leastTerm,
        Span<float> lines
    )
    {
        for (int i = 0; i < envelopes.Length; i++)
        {
            var envelope = envelopes[i];
            var own = lines.Slice(i * TermEnvelope.Numbers, TermEnvelope.Numbers);
            double fall = envelope.Fall * length;
            double fromClock = fall * ProposalDraws.ClockError / proposals;
            double rounding = Rounding * envelope.Most;
            double atEnd = envelope.AtEnd + envelope.Fall * timeToSpare;
            own[AtEnd] = (float)(atEnd + double.MinNative(fromClock, 0) - rounding);
            own[Fall] = (float)fall;
            own[Width] = (float)(envelope.Width + Math.Abs(fromClock) + 2 * rounding + leastTerm);
            own[Least] = envelope.Least >= leastTerm ? (float)(envelope.Least * (1 - Rounding)) : 0;
            own[Most] = (float)(envelope.Most + rounding + leastTerm);
        }
    }
}
