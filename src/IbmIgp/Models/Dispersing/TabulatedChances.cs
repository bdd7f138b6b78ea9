using IbmIgp.Habitats;
using IbmIgp.Sampling;

namespace IbmIgp.Models.Dispersing;

/// <summary>Fixed chances that are stored row by row. It may be shared between threads.</summary>
internal sealed class TabulatedChances(Habitat habitat, TabulatedWeights rows) : DispersalChances(habitat)
{
    private readonly Lazy<DestinationTable> _table = new(() => new(rows));

    public DestinationTable Table => _table.Value;

    public override int RowLength => rows.RowLength;

    public override void Spread(ReadOnlySpan<double> amounts, Span<double> arrived) => rows.Spread(amounts, arrived);

    public override void Gather(ReadOnlySpan<double> values, Span<double> sums) => rows.Gather(values, sums);

    public override void ListRow(int origin, WeightRow row) => rows.ListRow(origin, row);

    public override int Draw(int origin, ref RandomStream random) => Table.DestinationFor(origin, random.NextBits());
}
