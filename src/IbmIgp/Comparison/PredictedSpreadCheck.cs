using System.Runtime.CompilerServices;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Text;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Comparison;

/// <summary>
/// Sets the predicted sd against the replicates' own. Unless rates are linear, the approximation lets a disturbance
/// grow without bound where real ones level off. Ahead of an invasion it does so from fractions of an individual, and
/// is many times too high while still a small share of the mean. Left in place, it would also hide real gaps.
/// </summary>
internal sealed class PredictedSpreadCheck(EnsembleSums sums, SpeciesCurves[] curves, MeanFieldSolution meanField)
{
    /// <summary>
    /// A prediction is refuted if it is this many times the replicates' sd, and a normal sample would fall so short
    /// with less than <see cref="Significance"/>.
    /// </summary>
    private const double RefutingRatio = 2;
    private const double Significance = 1e-4;

    /// <summary>The times next to a refuted one go with it while their ratio is above this.</summary>
    private const double DoubtfulRatio = 1.5;

    /// <summary>With a predicted sd of fewer individuals, a sample may well have no scatter at all.</summary>
    private const double FewestIndividuals = 3;

    /// <summary>Fewer replicates cannot refute a prediction that is 2.5 times too high.</summary>
    private const int FewestForCheck = 16;

    /// <summary>A place whose mean field has fewer individuals is as good as empty.</summary>
    private const double NextToNobody = 0.01;

    /// <summary>
    /// The prediction with a note on where it is refuted. On a grid or patches it is also withheld there.
    /// </summary>
    public LinearNoisePrediction Checked(LinearNoisePrediction prediction)
    {
        if (prediction.Sd is not { } sd)
            return prediction;
        double[][] ratios = [.. curves.Select((_, s) => Ratios(sd, s))];
        bool[][] refuted = Array.ConvertAll(ratios, Refuted);
        int first = Array.FindIndex(refuted, times => times.Contains(true));
        if (first < 0)
            return WithCaveat(prediction);
        prediction = WithNote(prediction, Describe(first, ratios[first], refuted));
        if (!sums.Model.Habitat.HasLocalDensities)
            return prediction;
        bool[][] withheld = [.. refuted.Zip(ratios, UntilAgreement)];
        return prediction with { Sd = [.. sd.Select(Withheld)], FieldSd = null };

        double[] Withheld(double[] row, int time) => [.. row.Select((one, s) => withheld[s][time] ? double.NaN : one)];
    }

    private static LinearNoisePrediction WithNote(LinearNoisePrediction prediction, string note) =>
        prediction with
        {
            Note = $"{prediction.Note} {note}".TrimStart(),
        };

    /// <summary>The predicted sd over the replicates' at each time; NaN where that says nothing.</summary>
    private double[] Ratios(double[][] predicted, int s)
    {
        double least = FewestIndividuals / sums.Model.Habitat.Volume;
        return [.. predicted.Select((row, time) => CanTell(row[s], time) ? row[s] / curves[s].Sd[time] : double.NaN)];

        // Where the species is mostly lost, the sample lacks the few large counts that make up the sd.
        bool CanTell(double sd, int time) => !sums.IsLinear[s] && sd >= least && curves[s].AbsentShare[time] <= 0.5;
    }

    private bool[] Refuted(double[] ratios)
    {
        bool[] refuted = Array.ConvertAll(ratios, ratio => ratio > RefutingRatio && IsBeyondChance(ratio));
        for (int time = 1; time < ratios.Length; time++)
            refuted[time] |= refuted[time - 1] && ratios[time] > DoubtfulRatio;
        for (int time = ratios.Length - 2; time >= 0; time--)
            refuted[time] |= refuted[time + 1] && ratios[time] > DoubtfulRatio;
        return refuted;
    }

    /// <summary>The mean field ends an invasion before the individuals do, and its sd is then too low.</summary>
    private static bool[] UntilAgreement(bool[] refuted, double[] ratios)
    {
        bool[] withheld = [.. refuted];
        for (int time = 1; time < ratios.Length; time++)
            withheld[time] |= withheld[time - 1] && ratios[time] is > DoubtfulRatio or < 1 / DoubtfulRatio;
        return withheld;
    }

    private bool IsBeyondChance(double ratio)
    {
        double freedom = sums.Count - 1;
        return freedom > 0 && ChiSquared.CDF(freedom, freedom / ratio / ratio) < Significance;
    }

    private string Describe(int s, double[] ratios, bool[][] refuted)
    {
        string from = NumberText.Short(sums.Times[Array.IndexOf(refuted[s], true)], 6);
        string to = NumberText.Short(sums.Times[Array.LastIndexOf(refuted[s], true)], 6);
        string when = from == to ? $"At t = {from}" : $"Between t = {from} and {to}";
        double worst = ratios.Where((_, time) => refuted[s][time]).Max();
        string factor = double.IsFinite(worst) ? $", by a factor of up to {NumberText.Short(worst, 2)}" : "";
        int others = refuted.Count(times => times.Contains(true)) - 1;
        string likewise = others > 0 ? $" So it is for {others} more of the species and groups." : "";
        string advice = sums.Model.Habitat.HasLocalDensities
            ? "It is left out until the two agree again."
            : "Do not rely on it there.";
        return $"{when} the predicted sd of {sums.Model.Sums[s].Name} is far above that of the replicates{factor}."
            + $"{likewise} The theory lets disturbances grow where real ones level off, as ahead of an invasion; "
            + $"or else the sample lacks rare large departures. {advice}";
    }

    private LinearNoisePrediction WithCaveat(LinearNoisePrediction prediction)
    {
        var model = sums.Model;
        if (sums.Count >= FewestForCheck || !model.Habitat.HasLocalDensities || meanField.Fields.Length < 2)
            return prediction;
        var invader = model
            .DeclaredSpecies.Where((one, s) => !one.IsTally && !sums.IsLinear[s] && Invades(s))
            .FirstOrDefault();
        if (invader is null)
            return prediction;
        string caveat =
            $"{invader.Name} spreads into empty places, which can make the predicted sd many times too high. "
            + $"It takes {FewestForCheck} replicates to check that.";
        return WithNote(prediction, caveat);
    }

    /// <summary>Whether the species comes to hold a place that was empty while it lived elsewhere.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Invades(int s)
    {
        var wasEmpty = new bool[sums.Model.Habitat.Places];
        var counts = new double[wasEmpty.Length];
        var ofOneIndividual = new double[wasEmpty.Length];
        Array.Fill(ofOneIndividual, 1);
        sums.Model.Habitat.DivideByVolumes(ofOneIndividual);
        // A gap in the start that fills at once is no invasion.
        foreach (double[][] fields in meanField.Fields.Skip(1))
        {
            for (int place = 0; place < counts.Length; place++)
                counts[place] = fields[s][place] / ofOneIndividual[place];
            if (!Array.Exists(counts, count => count >= 1))
                continue;
            for (int place = 0; place < counts.Length; place++)
            {
                if (wasEmpty[place] && counts[place] >= 1)
                    return true;
                wasEmpty[place] |= counts[place] < NextToNobody;
            }
        }
        return false;
    }
}
