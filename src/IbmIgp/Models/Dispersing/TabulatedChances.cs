using IbmIgp.Habitats;
using IbmIgp.Sampling;

namespace IbmIgp.Models.Dispersing;

/// <summary>Fixed chances that are stored row by row. It may be shared between threads.</summary>
internal sealed class TabulatedChances(Habitat habitat, TabulatedWeights rows) : DispersalChances(habitat)
{
    /// <summary>Each is made when it is first needed. Two threads that race make the same.</summary>
    private readonly AliasTable?[] _tables = new AliasTable?[rows.Places];

    public override int RowLength => rows.RowLength;

    public override void Spread(ReadOnlySpan<double> amounts, Span<double> arrived) => rows.Spread(amounts, arrived);

    public override void Gather(ReadOnlySpan<double> values, Span<double> sums) => rows.Gather(values, sums);

    public override void ListRow(int origin, WeightRow row) => rows.ListRow(origin, row);

    public override int Draw(int origin, ref RandomStream random)
    {
        int drawn = (_tables[origin] ?? MakeTable(origin)).Draw(ref random);
        return drawn == 0 ? Lost : rows.Destination(origin, drawn - 1);
    }

    private AliasTable MakeTable(int origin)
    {
        var table = new AliasTable([ChanceOfDying(rows.From(origin)), .. rows.From(origin)]);
        Volatile.Write(ref _tables[origin], table);
        return table;
    }
}
