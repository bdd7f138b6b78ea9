using System.Runtime.CompilerServices;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// The explicit Runge-Kutta pair of orders 5 and 4 of Dormand and Prince (1980). Best wherever the problem is not
/// stiff.
/// </summary>
internal sealed class DormandPrinceMethod : IOdeMethod
{
    private readonly OdeIntegrator _owner;
    private readonly double[] _stage;
    private readonly double[] _k2;
    private readonly double[] _k3;
    private readonly double[] _k4;
    private readonly double[] _k5;
    private readonly double[] _k6;

    public DormandPrinceMethod(OdeIntegrator owner)
    {
        _owner = owner;
        int n = owner.State.Length;
        _stage = new double[n];
        _k2 = new double[n];
        _k3 = new double[n];
        _k4 = new double[n];
        _k5 = new double[n];
        _k6 = new double[n];
        Next = new double[n];
        NextSlope = new double[n];
        Error = new double[n];
    }

    public int ErrorOrder => 5;
    public double[] Next { get; }
    public double[] NextSlope { get; }
    public double[] Error { get; }
    public double Stiffness { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Try(double time, double end, double[] state, double[] slope)
    {
        double[] y = state;
        double[] s = _stage;
        double[] k1 = slope;
        double[] k2 = _k2;
        double[] k3 = _k3;
        double[] k4 = _k4;
        double[] k5 = _k5;
        double[] k6 = _k6;
        double[] k7 = NextSlope;
        double[] next = Next;
        var f = _owner.Slope;
        double h = end - time;
        for (int i = 0; i < y.Length; i++)
            s[i] = y[i] + h * (1.0 / 5 * k1[i]);
        f(time + h / 5, s, k2);
        for (int i = 0; i < y.Length; i++)
            s[i] = y[i] + h * (3.0 / 40 * k1[i] + 9.0 / 40 * k2[i]);
        f(time + 0.3 * h, s, k3);
        for (int i = 0; i < y.Length; i++)
            s[i] = y[i] + h * (44.0 / 45 * k1[i] - 56.0 / 15 * k2[i] + 32.0 / 9 * k3[i]);
        f(time + 0.8 * h, s, k4);
        for (int i = 0; i < y.Length; i++)
            s[i] =
                y[i]
                + h * (19372.0 / 6561 * k1[i] - 25360.0 / 2187 * k2[i] + 64448.0 / 6561 * k3[i] - 212.0 / 729 * k4[i]);
        f(time + 8.0 / 9 * h, s, k5);
        for (int i = 0; i < y.Length; i++)
            s[i] =
                y[i]
                + h
                    * (
                        9017.0 / 3168 * k1[i]
                        - 355.0 / 33 * k2[i]
                        + 46732.0 / 5247 * k3[i]
                        + 49.0 / 176 * k4[i]
                        - 5103.0 / 18656 * k5[i]
                    );
        f(end, s, k6);
        for (int i = 0; i < y.Length; i++)
            next[i] =
                y[i]
                + h
                    * (
                        35.0 / 384 * k1[i]
                        + 500.0 / 1113 * k3[i]
                        + 125.0 / 192 * k4[i]
                        - 2187.0 / 6784 * k5[i]
                        + 11.0 / 84 * k6[i]
                    );
        f(end, next, k7);

        // The last two stages are at the same time, so the change in slope over the change in state measures the
        // fastest rate.
        double worst = 0;
        double slopeGap = 0;
        double stateGap = 0;
        for (int i = 0; i < y.Length; i++)
        {
            double weight = 1 / _owner.Allowed(i, y[i], next[i]);
            Error[i] =
                h
                * (
                    71.0 / 57600 * k1[i]
                    - 71.0 / 16695 * k3[i]
                    + 71.0 / 1920 * k4[i]
                    - 17253.0 / 339200 * k5[i]
                    + 22.0 / 525 * k6[i]
                    - 1.0 / 40 * k7[i]
                );
            if (!double.IsFinite(Error[i] + next[i]))
                return double.NaN;
            worst = Math.Max(worst, Math.Abs(Error[i]) * weight);
            slopeGap += Math.Abs(k7[i] - k6[i]) * weight;
            stateGap += Math.Abs(next[i] - s[i]) * weight;
        }
        Stiffness = stateGap > 0 ? h * slopeGap / stateGap : 0;
        return worst;
    }
}
