using IbmIgp.Ensembles;

namespace IbmIgp.Tests.Ensembles;

public class WorkUnitIdRangesTests
{
    [Fact]
    public void A_unit_set_agrees_with_a_plain_set()
    {
        var random = new Random(1);
        for (int trial = 0; trial < 200; trial++)
        {
            var (one, plain) = Draw(30);
            var (other, otherPlain) = Draw(3);
            int from = random.Next(20);
            int to = random.Next(20, 45);
            Assert.Equal(plain.Count, one.Count);
            Assert.Equal(plain.Overlaps(otherPlain), one.Overlaps(other));
            Assert.Equal(plain.Order(), Enumerable.Range(0, 45).Where(n => one.Contains(new(0, n))));
            Assert.Equal(
                Enumerable.Range(from, to - from).Except(plain),
                one.Gaps(from, to).SelectMany(gap => Enumerable.Range((int)gap.From, (int)(gap.To - gap.From)))
            );
            var rest = new WorkUnitIdRanges();
            foreach (int number in Enumerable.Range(from, to - from).Except(plain))
                rest.Add(new WorkUnit(0, number));
            one.Add(rest);
            Assert.Equal(
                plain.Union(Enumerable.Range(from, to - from)).Order(),
                one.IdRanges.SelectMany(run => Enumerable.Range((int)run.From, (int)(run.To - run.From)))
            );
            Assert.Equal(one.IdRanges.Sum(run => run.To - run.From), one.Count);
        }

        (WorkUnitIdRanges, HashSet<int>) Draw(int most)
        {
            var set = new WorkUnitIdRanges();
            var plain = new HashSet<int>();
            foreach (int number in Enumerable.Range(0, random.Next(most)).Select(_ => random.Next(40)).Where(plain.Add))
                set.Add(new WorkUnit(0, number));
            return (WorkUnitIdRanges.Parse(set.ToString()), plain);
        }
    }
}
