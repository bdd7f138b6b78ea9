using IbmIgp.Models.Dispersing;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

/// <summary>A population and a kernel by which it travels. It may be shared between threads.</summary>
/// <param name="Population">Who travels.</param>
/// <param name="Kernel">Where they go.</param>
/// <param name="Fixed">The kernel's chances; null if it varies.</param>
internal sealed record LeapRoute(int Population, DispersalKernel Kernel, FixedLeapKernel? Fixed)
{
    /// <summary>Whether all who leave are known to arrive.</summary>
    public bool IsSafe => Fixed?.IsSafe ?? Kernel.Survival is { IsNumber: true, Value: 1 };
}

/// <summary>A kernel that does not vary, with its rows ready for drawing. It may be shared between threads.</summary>
internal sealed class FixedLeapKernel
{
    /// <summary>Rows are kept if they have no more entries than this in all.</summary>
    private const double MostKeptEntries = 2e6;

    private const double BytesPerEntry = 28;

    /// <summary>Each is made when it is first needed. Two threads that race make the same.</summary>
    private readonly LandingRow?[] _rows;

    public FixedLeapKernel(Model model, DispersalChances chances)
    {
        int places = model.Habitat.Places;
        Chances = chances;
        _rows = new LandingRow?[(double)places * chances.RowLength <= MostKeptEntries ? places : 0];
        var sums = new double[places];
        chances.Gather([.. Enumerable.Repeat(1.0, places)], sums);
        Survivals = Array.ConvertAll(sums, sum => sum > 1 - 1e-9 ? 1 : sum);
        IsSafe = Enumerable.Range(0, places).All(place => Survivals[place] == 1 || !model.Habitat.Inside[place]);
    }

    public DispersalChances Chances { get; }

    /// <summary>For each origin, the chance of arriving anywhere.</summary>
    public double[] Survivals { get; }

    public bool IsSafe { get; }

    public bool KeepsRows => _rows.Length > 0;

    public double Bytes => BytesPerEntry * _rows.Length * Chances.RowLength;

    public LandingRow RowOf(int origin) => _rows[origin] ?? MakeRow(origin);

    private LandingRow MakeRow(int origin)
    {
        var listed = new WeightRow();
        Chances.ListRow(origin, listed);
        var chances = new double[LeapKernelInputs.Pad(listed.Count + 1)];
        listed.Weights.CopyTo(chances);
        chances[listed.Count] = DispersalChances.ChanceOfDying(listed.Weights);
        var row = new LandingRow([.. listed.Places, _rows.Length], chances, new(chances.AsSpan(0, listed.Count + 1)));
        Volatile.Write(ref _rows[origin], row);
        return row;
    }
}

/// <summary>Where those who leave one place land.</summary>
/// <param name="Places">The destinations. The last is one beyond the habitat's places, and stands for death.</param>
/// <param name="Chances">Their chances, padded with zeros to whole vectors.</param>
/// <param name="Alias">Draws an index among them.</param>
internal sealed record LandingRow(int[] Places, double[] Chances, AliasTable Alias);
