using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.Models.Dispersing;

/// <summary>Works out some expressions of a place from the present state, into fields. It serves one thread.</summary>
internal sealed class PlaceTermEvaluator
{
    private readonly Model _model;
    private readonly double[][] _fields;
    private readonly Input[] _inputs;
    private readonly ScalarKernel _code;
    private readonly double[] _values;
    private readonly double[] _results;
    private readonly WeightRow _row = new();

    public PlaceTermEvaluator(Model model, Expr[] terms, double[][] fields)
    {
        _model = model;
        _fields = fields;
        string[] names = [.. Expr.Nodes(terms).Where(node => node.Op == ExprOp.Name).Select(node => node.Name)];
        var populations = model.PopulationNames.Index().ToDictionary(one => one.Item, one => one.Index);
        _inputs = Array.ConvertAll(names, name => InputOf(name, populations));
        _code = new(names, terms);
        _values = new double[names.Length];
        _results = new double[terms.Length];
    }

    private enum Source
    {
        Time,
        Signal,
        Density,
        Field,
        Near,
    }

    /// <summary>In every place. A density that a solver has let fall below 0 counts as 0.</summary>
    public void Read(double[][] densities, double time, ReadOnlySpan<double> signals)
    {
        foreach (var input in _inputs)
        {
            if (input.Near is { } near)
                _model.MeanOf(near, densities, input.Field);
        }
        for (int place = 0; place < _model.Habitat.Places; place++)
        {
            for (int i = 0; i < _inputs.Length; i++)
            {
                var input = _inputs[i];
                _values[i] = input.Source switch
                {
                    Source.Density => Math.Max(densities[input.Index][place], 0),
                    Source.Near => Math.Max(input.Field[place], 0),
                    _ => input.OfEnvironment(place, time, signals),
                };
            }
            Store(place);
        }
    }

    /// <summary>In one place, from counts, [population × places + place].</summary>
    public void Read(int place, ReadOnlySpan<long> counts, double time, ReadOnlySpan<double> signals)
    {
        var habitat = _model.Habitat;
        for (int i = 0; i < _inputs.Length; i++)
        {
            var input = _inputs[i];
            _values[i] = input.Source switch
            {
                Source.Density => counts[input.Index * habitat.Places + place] / habitat.VolumeOf(place),
                Source.Near => MeanAround(input, place, counts),
                _ => input.OfEnvironment(place, time, signals),
            };
        }
        Store(place);
    }

    private void Store(int place)
    {
        _code.Run(_values, _results);
        for (int i = 0; i < _results.Length; i++)
            _fields[i][place] = _results[i];
    }

    private double MeanAround(Input input, int place, ReadOnlySpan<long> counts)
    {
        input.Weights!.ListRow(place, _row);
        double mean = 0;
        foreach (int member in input.Near!.Members)
            mean += _row.Dot(counts.Slice(member * _model.Habitat.Places, _model.Habitat.Places));
        return mean;
    }

    private Input InputOf(string name, Dictionary<string, int> populations)
    {
        if (name == ReservedNames.Time)
            return new(Source.Time);
        if (populations.TryGetValue(name, out int population))
            return new(Source.Density, population);
        if (_model.NearMeans.FirstOrDefault(mean => mean.Name == name) is { } near)
        {
            var means = new double[_model.Habitat.Places];
            return new(Source.Near)
            {
                Near = near,
                Weights = _model.WeightsOf(near),
                Field = means,
            };
        }
        int signal = _model.Signals.Select(one => one.Name).ToList().IndexOf(name);
        if (signal >= 0)
            return new(Source.Signal, _model.SignalIndex(signal, 0), _model.Signals[signal].Width > 1 ? 1 : 0);
        return new(Source.Field) { Field = _model.Landscape.Evaluate(Expr.Named(name)) };
    }

    private sealed record Input(Source Source, int Index = 0, int Stride = 0)
    {
        public double[] Field { get; init; } = [];

        public NearMean? Near { get; init; }

        public PlaceWeights? Weights { get; init; }

        public double OfEnvironment(int place, double time, ReadOnlySpan<double> signals) =>
            Source switch
            {
                Source.Time => time,
                Source.Signal => signals[Index + Stride * place],
                _ => Field[place],
            };
    }
}
