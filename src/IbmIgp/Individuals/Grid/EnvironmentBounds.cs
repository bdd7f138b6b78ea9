using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid;

/// <summary>The noises' values, and the ranges of time and of each noise for which the bounds hold.</summary>
internal sealed class EnvironmentBounds(GridRateFormulas rates)
{
    /// <summary>Whether a signal that has a value in each patch has changed since the bounds were set.</summary>
    private bool _hasLocalChange;

    /// <summary>One value for each signal; that in the first patch, if each has its own.</summary>
    public double[] Signals { get; } = new double[rates.Model.Signals.Count];

    /// <summary>All the signals' values, as <see cref="Model.SignalIndex"/> finds them.</summary>
    public double[] Values { get; } = new double[rates.Model.SignalValueCount];

    /// <summary>The low and the high end of the time, and then of each noise.</summary>
    public double[] Ranges { get; } = new double[2 * rates.Symbols.TimeAndNoises.Length];

    /// <summary>When the bounds run out.</summary>
    public double ValidUntil { get; private set; }

    /// <summary>Whether there is any use in ranges wider than the present.</summary>
    public bool CanWiden { get; } =
        rates.UsesTime
        || rates.Symbols.Smoothed.Count > 0
        || rates.Model.Signals.Any(noise => noise is OrnsteinUhlenbeckNoise { Width: 1 });

    public bool CoversSignals
    {
        get
        {
            for (int i = 0; i < Signals.Length; i++)
            {
                if (Signals[i] < Ranges[2 * i + 2] || Signals[i] > Ranges[2 * i + 3])
                    return false;
            }
            return !_hasLocalChange;
        }
    }

    public void SetSignals(ReadOnlySpan<double> values)
    {
        int[] offsets = rates.Model.SignalLayout.Offsets;
        for (int i = 0; i < Signals.Length; i++)
        {
            var own = offsets[i]..offsets[i + 1];
            Signals[i] = values[offsets[i]];
            _hasLocalChange |= values[own].Length > 1 && !values[own].SequenceEqual(Values.AsSpan(own));
        }
        values.CopyTo(Values);
    }

    /// <summary>The time at which to evaluate rates: now, unless they are being held for an instant.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double TimeFor(PoissonProposalStream proposals) => double.MinNative(proposals.Now, Ranges[1]);

    /// <summary>
    /// A stretch of time so short that rounding hides it. Rates that cannot be bounded over more are held for so long.
    /// </summary>
    public static double NegligibleSpan(double now) => Math.Max(now * 1e-15, 1e-100);

    /// <summary>Looks so far ahead, and so many standard deviations to each side of every Gaussian noise.</summary>
    public void Set(double now, double span, double deviations)
    {
        _hasLocalChange = false;
        Ranges[0] = now;
        Ranges[1] = now + span;
        ValidUntil = rates.UsesTime ? now + Math.Max(span, NegligibleSpan(now)) : double.PositiveInfinity;
        for (int i = 0; i < Signals.Length; i++)
        {
            double reach = rates.Model.Signals[i] is OrnsteinUhlenbeckNoise noise ? deviations * noise.Sd : 0;
            Ranges[2 * i + 2] = Signals[i] - reach;
            Ranges[2 * i + 3] = Signals[i] + reach;
        }
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(ValidUntil);
        writer.WriteAll<double>(Values);
        writer.WriteAll<double>(Ranges);
    }

    public void Read(BinaryReader reader)
    {
        ValidUntil = reader.ReadDouble();
        reader.ReadAll<double>(Values);
        SetSignals(Values);
        _hasLocalChange = false;
        reader.ReadAll<double>(Ranges);
    }
}
