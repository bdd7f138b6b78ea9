using System.Runtime.InteropServices;
using System.Security.Cryptography;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>Where the values of the uncertain parameters come from.</summary>
/// <param name="names">The parameters that are drawn, in the order of [parameters].</param>
internal abstract class ParameterDraws(string[] names)
{
    /// <summary>
    /// Added to a replicate's number, it gives a twin that has the same draws and meets another environment.
    /// </summary>
    public const long TwinOffset = 1L << 62;

    public IReadOnlyList<string> Names => names;

    public double Value(int parameter, ReplicateSeed replicate) =>
        Draw(parameter, replicate with { Number = replicate.Number % TwinOffset });

    /// <summary>Such as "birth = 1.2, death = 0.83".</summary>
    public string Describe(ReplicateSeed replicate) =>
        string.Join(", ", names.Select((name, i) => $"{name} = {NumberText.Short(Value(i, replicate), 6)}"));

    /// <summary>What one parameter is drawn from.</summary>
    public abstract string DescribeSource(int parameter);

    /// <summary>What to do about a draw that makes the model invalid, to follow "If a draw is the cause,".</summary>
    public abstract string Remedy(ReplicateSeed replicate);

    /// <summary>A stream for one name, so that what is drawn for it does not depend on what else is drawn.</summary>
    public static RandomStream StreamOf(string name, ReplicateSeed replicate)
    {
        // The hash is FNV-1a, since the framework's differs from process to process.
        ulong hash = 0xCBF29CE484222325;
        foreach (char letter in name)
            hash = (hash ^ letter) * 0x100000001B3;
        return new(replicate.Seed ^ (long)hash, RandomStreamPurpose.Parameters, replicate.Number);
    }

    protected abstract double Draw(int parameter, ReplicateSeed replicate);
}

/// <summary>Each parameter is drawn from a distribution of its own.</summary>
internal sealed class IndependentDraws(string[] names, ValueDistribution[] distributions) : ParameterDraws(names)
{
    public override string DescribeSource(int parameter) => distributions[parameter].Describe();

    public override string Remedy(ReplicateSeed replicate) =>
        "give that parameter a distribution that cannot take such a value: lognormal for a rate, beta for a chance";

    protected override double Draw(int parameter, ReplicateSeed replicate)
    {
        var random = StreamOf(Names[parameter], replicate);
        return distributions[parameter].Draw(ref random);
    }
}

/// <summary>Each replicate takes a row of a table of joint draws, at random.</summary>
/// <param name="names">The parameters.</param>
/// <param name="columns">Their values, [parameter][row].</param>
/// <param name="path">The table's file, as the model writes it.</param>
internal sealed class PosteriorDraws(string[] names, double[][] columns, string path) : ParameterDraws(names)
{
    public IReadOnlyList<double[]> Columns => columns;
    public int Rows => columns[0].Length;

    /// <summary>It changes with any value that may be drawn.</summary>
    public string Fingerprint()
    {
        double[] values = [.. columns.SelectMany(column => column)];
        string hash = Convert.ToHexStringLower(SHA256.HashData(MemoryMarshal.AsBytes(values.AsSpan())));
        return $"{NumberText.Count(Rows, "row")} with checksum {hash[..16]}";
    }

    public int RowOf(ReplicateSeed replicate)
    {
        var random = StreamOf("", replicate);
        return (int)random.NextBelow(Rows);
    }

    public override string DescribeSource(int parameter) => $"one of the {NumberText.Count(Rows, "row")} of {path}";

    public override string Remedy(ReplicateSeed replicate) =>
        $"look at draw {NumberText.Count(RowOf(replicate) + 1)} of {path}, and at the scale of its columns";

    protected override double Draw(int parameter, ReplicateSeed replicate) => columns[parameter][RowOf(replicate)];
}

/// <summary>A drawn parameter as a signal, which keeps the value that it starts with.</summary>
/// <param name="Draws">Where the value comes from.</param>
/// <param name="Index">The parameter's place among them.</param>
/// <param name="Replicate">In a replicate's own model, its number.</param>
internal sealed record DrawnParameter(ParameterDraws Draws, int Index, long? Replicate)
    : EnvironmentSignal(Draws.Names[Index])
{
    public override long Start(Span<double> values, ReplicateSeed replicate, ref RandomStream random)
    {
        values[0] = Draws.Value(Index, replicate with { Number = Replicate ?? replicate.Number });
        return 0;
    }

    public override string Describe() => $"{Name} is drawn for each replicate: {Draws.DescribeSource(Index)}";
}
