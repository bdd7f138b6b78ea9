using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>Draws what a pulse does to individuals. Counts are [species × cells + cell], changed in place.</summary>
internal readonly ref struct PulsedCounts : IPulseTarget
{
    private readonly Model _model;
    private readonly Span<long> _counts;
    private readonly ref RandomStream _random;

    private PulsedCounts(Model model, Span<long> counts, ref RandomStream random)
    {
        _model = model;
        _counts = counts;
        _random = ref random;
    }

    public static void Apply(Model model, IReadOnlyList<Pulse> pulses, Span<long> counts, ref RandomStream random)
    {
        var target = new PulsedCounts(model, counts, ref random);
        for (int i = 0; i < pulses.Count; i++)
            pulses[i].ApplyTo(ref target);
    }

    public void Thin(int species, double survival)
    {
        foreach (ref long count in CountsOf(species))
            count = count == 0 ? 0 : BinomialSampler.Draw(ref _random, count, survival);
    }

    public void CutDown(int species, long most)
    {
        if (most < IndividualPlacement.Sum(CountsOf(species)))
            IndividualPlacement.KeepAtRandom(CountsOf(species), most, ref _random);
    }

    public void Add(int species, long number, long? topUpTo)
    {
        long arriving = number + (topUpTo - IndividualPlacement.Sum(CountsOf(species)) ?? 0);
        if (_model.HasSites)
            arriving = Math.Min(arriving, (long)_model.Habitat.Volume - IndividualPlacement.Sum(_counts));
        IndividualPlacement.Add(_model, _counts, species, arriving, null, ref _random);
    }

    private Span<long> CountsOf(int species) => _counts.Slice(species * _model.Habitat.Places, _model.Habitat.Places);
}
