namespace IbmIgp.Experiments;

/// <summary>The claims in this folder's README, then a method that tests each, then the commands they share.</summary>
internal static class HeritableAvoidance
{
    private const string Free = "free";
    private const string Costly = "costly";
    private const string Control = "control";
    private const string TablesOnly = "--no-mean-field --no-report";
    private const int End = 100;
    private const int Settled = 3000;
    private const int FineCells = 100;
    private const int Cells = 16;
    private const int SmallSize = 500;
    private const double StartingMean = 3;

    public static readonly Paper Paper = new(
        "heritable-avoidance",
        Printed: [],
        OfIndividuals:
        [
            new("In the PDE, avoidance that costs nothing grows stronger.", RisesWhenFree),
            new("A cost holds it back.", CostHoldsBack, HasQuickForm: false),
            new(
                "In the long run the strongest class leads if avoidance is free, and a middle one if it costs.",
                LongRun,
                HasQuickForm: false
            ),
            new("Free avoidance grows stronger from a start of 35 prey too.", RisesAmongFew),
            new("In the control it does not.", ControlStays, HasQuickForm: false),
            new("Free avoidance at size 1,000,000, by leaps, agrees with the PDE.", LargeAgree, HasQuickForm: false),
            new("So it does at size 2000.", MiddlingAgree, HasQuickForm: false),
            new("So it does at size 500.", SmallAgree, HasQuickForm: false),
            new("So does costly avoidance at size 500.", SmallAgreeWithCost, HasQuickForm: false),
            new("The small populations' results do not depend on the grid.", OtherGrids, HasQuickForm: false),
        ]
    );

    /// <summary>The prey of one replicate, or of the PDE, by their strength of avoidance.</summary>
    private sealed record Prey((double Strength, double Amount)[] Classes)
    {
        public double Total => Classes.Sum(one => one.Amount);
        public double Mean => Classes.Sum(one => one.Strength * one.Amount) / Total;
        public double Commonest => Classes.MaxBy(one => one.Amount).Strength;
        public double LargestShare => Classes.Max(one => one.Amount) / Total;

        public static Prey From(IEnumerable<IReadOnlyDictionary<string, object?>> rows, string column) =>
            new([.. rows.Select(row => (row.Number("value"), row.Number(column)))]);
    }

    /// <summary>The replicates at the end. Only those that still have prey have a mean strength.</summary>
    private sealed class Ensemble(Results results, int size)
    {
        private readonly List<Prey> _replicates =
        [
            .. results
                .Where("classes", ("time", End))
                .GroupBy(row => row.Number("replicate"))
                .Select(rows => Prey.From(rows, "count")),
        ];

        public Results Results => results;
        public Estimate Density => Estimate.Mean(_replicates.ConvertAll(prey => prey.Total / size));
        public Estimate Mean => Estimate.Mean(Survivors.ConvertAll(prey => prey.Mean));
        public Estimate LargestShare => Estimate.Mean(Survivors.ConvertAll(prey => prey.LargestShare));
        private int Losses => _replicates.Count(prey => prey.Total == 0);
        private List<Prey> Survivors => _replicates.FindAll(prey => prey.Total > 0);

        public override string ToString() =>
            $"mean λ {Mean}, density {Density}, prey lost in {Losses} of {_replicates.Count}";
    }

    private static Finding RisesWhenFree(Lab lab)
    {
        double mean = CheckedMean(lab, Free);
        return new($"Mean λ goes from 3 to {mean:F3} by t = 100.", mean > StartingMean);
    }

    private static Finding CostHoldsBack(Lab lab)
    {
        double mean = CheckedMean(lab, Costly);
        return new($"Mean λ goes from 3 to {mean:F3} by t = 100.", mean < CheckedMean(lab, Free));
    }

    private static Finding LongRun(Lab lab)
    {
        Results From(string scenario, int ancestor) =>
            lab.Run($"solve {Setting(scenario, 64)} --set ancestor={ancestor} --until {Settled}");
        lab.Keep(From(Costly, 1), "classes-v-lambda", "costly");
        var free = Solved(From(Free, 1), Settled);
        var fromBelow = Solved(From(Costly, 1), Settled);
        var fromAbove = Solved(From(Costly, 6), Settled);
        return new(
            $"PDE on 64 cells at t = {Settled}. Free, from λ = 1: {Described(free)}. "
                + $"Costly, from λ = 1: {Described(fromBelow)}; from λ = 6: {Described(fromAbove)}.",
            free.Commonest == 6,
            fromBelow.Commonest is > 1 and < 6 && fromAbove.Commonest == fromBelow.Commonest
        );

        static string Described(Prey prey) =>
            $"mean {prey.Mean:F2}, commonest {prey.Commonest}, density {prey.Total:F3}";
    }

    private static Finding RisesAmongFew(Lab lab)
    {
        var small = SmallAndFree(lab);
        return new($"Size {SmallSize}: {small}.", small.Mean.Lower > StartingMean);
    }

    private static Finding ControlStays(Lab lab)
    {
        var control = Simulated(lab, Control, SmallSize, 50);
        var mean = lab.Sampled("control: mean λ among individuals", control.Mean);
        return new($"Size {SmallSize}: {control}.", Holds(mean, StartingMean));
    }

    private static Finding LargeAgree(Lab lab) =>
        AgainstPde(lab, Free, Simulated(lab, Free, 1_000_000, 8, options: $"--method leap {TablesOnly}"));

    private static Finding MiddlingAgree(Lab lab) => AgainstPde(lab, Free, Simulated(lab, Free, 2000, 20));

    private static Finding SmallAgree(Lab lab)
    {
        lab.Keep(SmallAndFree(lab).Results, "structure-v-lambda", "small");
        return AgainstPde(lab, Free, SmallAndFree(lab));
    }

    private static Finding SmallAgreeWithCost(Lab lab) =>
        AgainstPde(lab, Costly, Simulated(lab, Costly, SmallSize, 50));

    private static Finding AgainstPde(Lab lab, string scenario, Ensemble found)
    {
        var pde = Pde(lab, scenario, Cells);
        return new(
            $"Individuals: {found}; the commonest class holds {found.LargestShare}. "
                + $"PDE: mean λ {pde.Mean:F2}, density {pde.Total:F4}, commonest class {pde.LargestShare:F3}.",
            Holds(found.Mean, pde.Mean),
            Holds(found.Density, pde.Total),
            Holds(found.LargestShare, pde.LargestShare)
        );
    }

    private static Finding OtherGrids(Lab lab)
    {
        var usual = SmallAndFree(lab);
        var coarse = Simulated(lab, Free, SmallSize, 50, Cells / 2);
        var fine = Simulated(lab, Free, SmallSize, 16, Cells * 2);
        return new(
            $"Free, size {SmallSize}. On {Cells / 2} cells: {coarse}. On {Cells}: {usual}. On {Cells * 2}: {fine}.",
            AreAlike(coarse.Mean, usual.Mean) && AreAlike(fine.Mean, usual.Mean),
            AreAlike(coarse.Density, usual.Density) && AreAlike(fine.Density, usual.Density)
        );
    }

    private static bool Holds(Estimate estimate, double value) => estimate.Lower <= value && value <= estimate.Upper;

    /// <summary>Whether the 95% interval of the difference holds 0, from the arms that face each other.</summary>
    private static bool AreAlike(Estimate one, Estimate other)
    {
        var (low, high) = one.Value < other.Value ? (one, other) : (other, one);
        return high.Value - low.Value <= double.Hypot(low.Upper - low.Value, high.Value - high.Lower);
    }

    private static string Setting(string scenario, int cells) =>
        $"heritable.toml --scenario {scenario} --set habitat.cells=[{cells}]";

    private static Prey Solved(Results results, double time) =>
        Prey.From(results.Where("meanfield_classes", ("time", time)), "density");

    private static Prey Pde(Lab lab, string scenario, int cells) =>
        Solved(lab.Run($"solve {Setting(scenario, cells)}"), End);

    private static double CheckedMean(Lab lab, string scenario) =>
        lab.IsQuick
            ? Pde(lab, scenario, Cells).Mean
            : lab.Exact($"{scenario}: mean λ at t = 100, on {FineCells} cells", Pde(lab, scenario, FineCells).Mean);

    /// <summary>The full form draws this ensemble beside the mean field.</summary>
    private static Ensemble SmallAndFree(Lab lab) =>
        Simulated(lab, Free, SmallSize, lab.Either(100, 8), options: lab.Either("", "--no-mean-field"));

    /// <summary>The table of classes holds as many replicates as --fields asks for.</summary>
    private static Ensemble Simulated(
        Lab lab,
        string scenario,
        int size,
        int replicates,
        int cells = Cells,
        string options = TablesOnly
    )
    {
        string ensemble = $"--size {size} --replicates {replicates} --fields {replicates} --seed 1";
        return new(lab.Run($"run {Setting(scenario, cells)} {ensemble} {options}"), size);
    }
}
