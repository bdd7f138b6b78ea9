using IbmIgp.Compilation;
using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory;

/// <summary>A model's ODE at given values of the varied parameters. It keeps scratch space, so each thread needs its own.</summary>
internal sealed class Dynamics
{
    private readonly double[] _inputs, _linear;

    public Dynamics(Flow flow, params double[] parameters)
    {
        (Flow, Species, Parameters) = (flow, flow.Species, parameters);
        (_inputs, _linear) = ([.. new double[Species], .. parameters], new double[Species * (Species + 2)]);
        Totals = ConservedTotal.Find(this);
    }

    public Flow Flow { get; }
    public int Species { get; }
    public ulong Everyone => SpeciesSets.All(Species);
    public double[] Parameters { get; private set; }
    public IReadOnlyList<ConservedTotal> Totals { get; private set; }

    /// <summary>Moves to other values of the parameters.</summary>
    public void Set(params double[] parameters)
    {
        (Parameters = parameters).CopyTo(_inputs, Species);
        if (Totals.Count > 0 && ConservedTotal.Find(this) is var totals && totals.Count == Totals.Count)
            Totals = totals;
    }

    /// <summary>Each species' rate of change.</summary>
    public void Rates(ReadOnlySpan<double> densities, Span<double> change) => Run(Flow.Rates, densities, change[..Species]);

    /// <summary>Computes what <see cref="Change"/>, <see cref="Turnover"/> and <see cref="Slope"/> then give.</summary>
    public void Linearise(ReadOnlySpan<double> densities) => Run(Flow.Linearisation, densities, _linear);

    public double Change(int species) => _linear[species];

    /// <summary>Gains plus losses, against which a rate of change counts as small or large.</summary>
    public double Turnover(int species) => _linear[Species + species];

    /// <summary>An entry of the Jacobian.</summary>
    public double Slope(int species, int by) => _linear[Species * (2 + species) + by];

    /// <summary>Whether individuals fit on the sites, in a model that has them.</summary>
    public bool Fits(double[] densities) => !Flow.Model.HasSites || densities.Sum() <= 1 + 1e-9;

    /// <summary>A state with just these species, each within so many powers of ten of its typical density.</summary>
    public double[] Sample(ulong present, double decades, Random random)
    {
        var densities = new double[Species];
        for (int s = 0; s < Species; s++)
            densities[s] = present.Has(s) ? Flow.Typical[s] * Math.Pow(10, decades * (2 * random.NextDouble() - 1)) : 0;
        return Flow.Model.HasSites ? densities.Times(1 / (densities.Sum() + random.NextDouble())) : densities;
    }

    private void Run(ScalarKernel kernel, ReadOnlySpan<double> densities, Span<double> outputs)
    {
        densities[..Species].CopyTo(_inputs);
        kernel.Run(_inputs, outputs);
        if (!double.IsFinite(Vectors.Largest(outputs)) && densities[..Species].Contains(0))
            TakeLimits(kernel, densities, outputs);
    }

    /// <summary>
    /// A formula such as I / (S + I) or X^0.5 can fail where a species is absent. Its limit is used if two approaches, at
    /// different distances and from different directions, agree on one.
    /// </summary>
    private void TakeLimits(ScalarKernel kernel, ReadOnlySpan<double> densities, Span<double> outputs)
    {
        double[] near = new double[outputs.Length], nearer = new double[outputs.Length];
        for (int s = 0; s < Species; s++)
            _inputs[s] = densities[s] == 0 ? 1e-100 * (1 + s) : densities[s];
        kernel.Run(_inputs, near);
        for (int s = 0; s < Species; s++)
            _inputs[s] = densities[s] == 0 ? 1e-140 / (1 + s) : densities[s];
        kernel.Run(_inputs, nearer);
        for (int i = 0; i < outputs.Length; i++)
        {
            if (!double.IsFinite(outputs[i]))
                outputs[i] = Math.Abs(near[i] - nearer[i]) <= 1e-8 * Math.Abs(near[i]) ? nearer[i] : Math.Abs(nearer[i]) < 1e-3 * Math.Abs(near[i]) ? 0 : double.NaN;
        }
    }
}
