using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// What one sudden change does to the fluctuations ξ of some densities. They become Kept × ξ, plus a share of the
/// fluctuation in their total count, plus a noise whose covariance is diag(Variances) + OfTotal × Shares Sharesᵀ.
/// </summary>
/// <param name="Unknowns">Where the densities are in a vector.</param>
/// <param name="Volumes">Of their places.</param>
/// <param name="Kept">The factor for each.</param>
/// <param name="Variances">The noise of each alone.</param>
/// <param name="Shares">What one more individual in all adds to each.</param>
internal sealed record SamplingStep(
    int[] Unknowns,
    double[] Volumes,
    double[] Kept,
    double[] Variances,
    double[] Shares
)
{
    /// <summary>The factor by which the total's fluctuation is shared out.</summary>
    public double TotalShared { get; init; }

    /// <summary>A variance that is added to the total count. Where that is fixed, it cancels the others.</summary>
    public double OfTotal { get; init; }

    /// <summary>The covariance that the noise gives to the products of some vectors with the densities.</summary>
    public double[][] Noise(double[][] vectors)
    {
        double[][] own = Array.ConvertAll(vectors, vector => Array.ConvertAll(Unknowns, unknown => vector[unknown]));
        double[][] weighted = SmallMatrices.Zero(own.Length, Unknowns.Length);
        for (int i = 0; i < own.Length; i++)
            SmallMatrices.AddProducts(weighted[i], own[i], Variances);
        double[][] noise = own.TimesTransposed(weighted);
        double[][] shares = own.TimesTransposed([Shares]);
        noise.Add(OfTotal, shares.TimesTransposed(shares));
        return noise;
    }

    /// <summary>Turns a vector for the densities after the step into that for those before.</summary>
    public void MultiplyByTransposed(double[] vector)
    {
        double shared = 0;
        for (int i = 0; i < Unknowns.Length; i++)
            shared += TotalShared * Shares[i] * vector[Unknowns[i]];
        for (int i = 0; i < Unknowns.Length; i++)
            vector[Unknowns[i]] = Kept[i] * vector[Unknowns[i]] + shared * Volumes[i];
    }
}

/// <summary>
/// Lists the <see cref="SamplingStep"/>s of a pulse, by the same rules as <see cref="PulsedCovariance"/>, and applies
/// it to the mean field.
/// </summary>
internal sealed class PulseSamplingSteps(Model model, Pulse pulse, PulseEvaluator values, double[][] densities)
    : IPulseTarget
{
    private readonly PulsedDensities _means = new(model, pulse, values, densities);
    private readonly double[] _volumes = LinearisedMeanField.Volumes(model);
    private readonly List<SamplingStep> _steps = [];

    /// <summary>Whether the pulse is made of such steps.</summary>
    public static bool CanFollow(Pulse pulse) =>
        !pulse.ReadsState && pulse.Steps.All(step => step is MortalityStep or CullStep or RemovalStep or ArrivalStep);

    /// <summary>The steps of a pulse, in order. The densities are changed in place.</summary>
    public static List<SamplingStep> Of(Model model, Pulse pulse, double[][] densities, double time, double[] signals)
    {
        var values = new PulseEvaluator(model);
        var target = new PulseSamplingSteps(model, pulse, values, densities);
        if (values.Read(pulse, time, signals, densities))
            pulse.ApplyTo(ref target);
        return target._steps;
    }

    /// <summary>The start: each population's total is fixed, and its individuals are placed independently.</summary>
    public static IEnumerable<SamplingStep> AtStart(Model model)
    {
        double[] volumes = LinearisedMeanField.Volumes(model);
        foreach (var (s, field) in model.Start.RoundedDensities.Index())
        {
            double total = RowArithmetic.Dot(field, volumes);
            if (total <= 0)
                continue;
            int[] unknowns = [.. Enumerable.Range(s * field.Length, field.Length)];
            double[] variances = LinearisedMeanField.PoissonVariances(field, volumes);
            yield return new(unknowns, volumes, new double[field.Length], variances, field.Times(1 / total))
            {
                OfTotal = -total,
            };
        }
    }

    public void Thin(int species, PulseValue survival)
    {
        int[] unknowns = UnknownsOf([species]);
        double[] chances = Each(unknowns, (place, density) => density > 0 ? values.Of(survival, place) : 0);
        double[] variances = Each(unknowns, (place, density) => density / _volumes[place]);
        for (int i = 0; i < variances.Length; i++)
            variances[i] *= chances[i] * (1 - chances[i]);
        _steps.Add(new(unknowns, VolumesOf(unknowns), chances, variances, new double[unknowns.Length]));
        _means.Thin(species, survival);
    }

    public void CutDown(int[] members, PulseValue most)
    {
        KeepShare(members, _means.ShareKept(members, most), ofTotal: 0, rounding: 0);
        _means.CutDown(members, most);
    }

    public void Remove(int[] members, PulseValue number)
    {
        double kept = 1 - _means.ShareTaken(members, number);
        KeepShare(members, kept, ofTotal: kept > 0 ? 1 : 0, rounding: kept > 0 ? Rounding(number) : 0);
        _means.Remove(members, number);
    }

    public void Add(int species, PulseValue? number, PulseValue? topUpTo)
    {
        int[] unknowns = UnknownsOf([species]);
        double[] volumes = VolumesOf(unknowns);
        double share = 1 / volumes.Sum();
        double arriving = _means.Arriving(species, number, topUpTo) * model.Habitat.Volume;
        double[] variances = Array.ConvertAll(volumes, volume => arriving * share / volume);
        _steps.Add(
            new(unknowns, volumes, Each(unknowns, (_, _) => 1), variances, Each(unknowns, (_, _) => share))
            {
                TotalShared = topUpTo is null ? 0 : -1,
                OfTotal = Rounding(number) + Rounding(topUpTo) - arriving,
            }
        );
        _means.Add(species, number, topUpTo);
    }

    public void Move(int[] members, PulseValue number, bool[] to) => throw new NotSupportedException();

    public void Disperse(int species, PulseValue chance) => throw new NotSupportedException();

    public void Project(IReadOnlyList<PulseActor> actors) => throw new NotSupportedException();

    private void KeepShare(int[] members, double kept, double ofTotal, double rounding)
    {
        int[] unknowns = UnknownsOf(members);
        double total = Each(unknowns, (place, density) => density * _volumes[place]).Sum();
        if (kept == 1 || total <= 0)
            return;
        double[] variances = Each(unknowns, (place, density) => kept * (1 - kept) * density / _volumes[place]);
        double[] shares = Each(unknowns, (_, density) => density / total);
        _steps.Add(
            new(unknowns, VolumesOf(unknowns), Each(unknowns, (_, _) => kept), variances, shares)
            {
                TotalShared = ofTotal - kept,
                OfTotal = rounding - kept * (1 - kept) * total,
            }
        );
    }

    private double Rounding(PulseValue? number)
    {
        double fraction = number is null || number.IsWhole ? 0 : values.Of(number) % 1;
        return fraction * (1 - fraction);
    }

    private int[] UnknownsOf(int[] members) =>
        [
            .. from member in members
            from place in Enumerable.Range(0, _volumes.Length)
            where _volumes[place] > 0 && pulse.ActsIn(place)
            select member * _volumes.Length + place,
        ];

    private double[] VolumesOf(int[] unknowns) => Each(unknowns, (place, _) => _volumes[place]);

    private double[] Each(int[] unknowns, Func<int, double, double> ofPlaceAndDensity) =>
        Array.ConvertAll(unknowns, unknown =>
        {
            var (population, place) = Math.DivRem(unknown, _volumes.Length);
            return ofPlaceAndDensity(place, densities[population][place]);
        });
}
