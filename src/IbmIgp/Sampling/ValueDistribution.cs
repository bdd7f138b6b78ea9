using IbmIgp.Text;
using MathNet.Numerics;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Sampling;

/// <summary>
/// The law of a noise or of an uncertain parameter. Values are drawn by inversion, so that correlated normal values
/// give correlated values of any law.
/// </summary>
internal abstract record ValueDistribution(double Mean, double Sd)
{
    /// <summary>The word for it in a model file.</summary>
    public abstract string Kind { get; }

    /// <summary>The value that has the same quantile as this value of a standard normal.</summary>
    public abstract double FromNormal(double score);

    /// <summary>The value below which this share of the law lies, for a share between 0 and 1.</summary>
    public virtual double Quantile(double share) => FromNormal(Normal.InvCDF(0, 1, share));

    public double Draw(ref RandomStream random) => FromNormal(random.NextNormal());

    /// <summary>Such as "beta with mean 0.8 and sd 0.1".</summary>
    public virtual string Describe() =>
        $"{Kind} with mean {NumberText.Short(Mean, 6)} and sd {NumberText.Short(Sd, 6)}";

    protected static double ShareBelow(double score) => 0.5 * SpecialFunctions.Erfc(-score / Math.Sqrt(2));
}

internal sealed record NormalDistribution(double Mean, double Sd) : ValueDistribution(Mean, Sd)
{
    public override string Kind => "normal";

    public override double FromNormal(double score) => Mean + Sd * score;
}

internal sealed record LognormalDistribution(double Mean, double Sd) : ValueDistribution(Mean, Sd)
{
    private readonly double _sdOfLog = Math.Sqrt(SpecialFunctions.Log1p(Sd / Mean * (Sd / Mean)));

    public override string Kind => "lognormal";

    public override double FromNormal(double score) => Mean * Math.Exp(_sdOfLog * (score - _sdOfLog / 2));
}

internal sealed record UniformDistribution(double Low, double High)
    : ValueDistribution((Low + High) / 2, (High - Low) / Math.Sqrt(12))
{
    public override string Kind => "uniform";

    public override double FromNormal(double score) => Quantile(ShareBelow(score));

    public override double Quantile(double share) => Math.Min(High, Low + (High - Low) * share);

    public override string Describe() => $"uniform from {NumberText.Short(Low, 6)} to {NumberText.Short(High, 6)}";
}

/// <summary>
/// A law whose quantiles are found by Newton's method, on a scale (log or logit) on which its density is log-concave.
/// The log of either tail is then concave, so the method converges from any start.
/// </summary>
internal abstract record LogConcaveDistribution(double Mean, double Sd) : ValueDistribution(Mean, Sd)
{
    /// <summary>Below this log of x, a tail is the first term of its series.</summary>
    protected const double FarTail = -33;

    /// <summary>
    /// From this shape on the special functions lose digits, and a normal law with its skew is right to 1e-6 sd.
    /// </summary>
    private const double NearlyNormalShape = 1e7;

    private const int MostSteps = 300;

    protected abstract double SmallestShape { get; }
    protected abstract double Skewness { get; }

    /// <summary>The mode on the log-concave scale, and the sd of the normal law that fits there.</summary>
    protected abstract (double Mode, double Width) Peak { get; }

    public override double FromNormal(double score)
    {
        if (Sd == 0)
            return Mean;
        if (SmallestShape > NearlyNormalShape)
            return Mean + Sd * (score + Skewness * (score * score - 1) / 6);
        bool isUpper = score > 0;
        double target = Math.Log(ShareBelow(-Math.Abs(score)));
        double usable = Peak.Mode;
        double point = usable + score * Math.Min(Peak.Width, 1);
        for (int i = 0; i < MostSteps; i++)
        {
            double logTail = Math.Log(Tail(point, isUpper));
            double step = (target - logTail) * Math.Exp(logTail - LogDensity(point));
            if (!double.IsFinite(step))
            {
                point = (point + usable) / 2;
                continue;
            }
            usable = point;
            point += isUpper ? -step : step;
            // The error after a step is about the square of that before it.
            if (Math.Abs(target - logTail) < 1e-7)
                return ValueAt(point);
        }
        return ValueAt(usable);
    }

    protected abstract double Tail(double point, bool isUpper);

    protected abstract double LogDensity(double point);

    protected abstract double ValueAt(double point);
}

internal sealed record GammaDistribution(double Mean, double Sd) : LogConcaveDistribution(Mean, Sd)
{
    private readonly double _shape = Mean / Sd * (Mean / Sd);
    private readonly double _logGamma = SpecialFunctions.GammaLn(Mean / Sd * (Mean / Sd));

    public override string Kind => "gamma";
    protected override double SmallestShape => _shape;
    protected override double Skewness => 2 * Sd / Mean;
    protected override (double Mode, double Width) Peak => (Math.Log(_shape), Sd / Mean);

    protected override double Tail(double point, bool isUpper)
    {
        if (point < FarTail)
        {
            double below = Math.Exp(_shape * point - _logGamma) / _shape;
            return isUpper ? 1 - below : below;
        }
        double x = Math.Exp(Math.Min(point, 100));
        return isUpper
            ? SpecialFunctions.GammaUpperRegularized(_shape, x)
            : SpecialFunctions.GammaLowerRegularized(_shape, x);
    }

    protected override double LogDensity(double point) => _shape * point - Math.Exp(point) - _logGamma;

    protected override double ValueAt(double point) => Math.Exp(point) * Mean / _shape;
}

internal sealed record BetaDistribution : LogConcaveDistribution
{
    private readonly double _a;
    private readonly double _b;
    private readonly double _logBeta;

    public BetaDistribution(double mean, double sd)
        : base(mean, sd)
    {
        double both = mean * (1 - mean) / (sd * sd) - 1;
        _a = mean * both;
        _b = (1 - mean) * both;
        _logBeta = sd > 0 ? SpecialFunctions.BetaLn(_a, _b) : 0;
    }

    public override string Kind => "beta";
    protected override double SmallestShape => Math.Min(_a, _b);
    protected override double Skewness => 2 * (1 - 2 * Mean) * Sd / (Mean * (1 - Mean) + Sd * Sd);
    protected override (double Mode, double Width) Peak => (Math.Log(_a / _b), Math.Sqrt(1 / _a + 1 / _b));

    protected override double Tail(double point, bool isUpper) =>
        isUpper ? Below(_b, _a, -point) : Below(_a, _b, point);

    protected override double LogDensity(double point) =>
        (point < 0 ? _a : -_b) * point - (_a + _b) * SpecialFunctions.Log1p(Math.Exp(-Math.Abs(point))) - _logBeta;

    protected override double ValueAt(double point) => 1 / (1 + Math.Exp(-point));

    private double Below(double a, double b, double point)
    {
        if (point < FarTail)
            return Math.Exp(a * point - _logBeta) / a;
        // So near to 1, a value has lost the digits that its distance from 1 still has.
        if (point > 15)
            return 1 - Below(b, a, -point);
        return SpecialFunctions.BetaRegularized(a, b, ValueAt(point));
    }
}
