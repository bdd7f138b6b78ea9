namespace IbmIgp.Theory.Growth;

/// <summary>
/// A value of a trait at which selection changes direction (Geritz and others 1998). Whether small steps lead to it is
/// read from the selection gradient on its two sides, and whether it can be invaded from the curvature of the mutants'
/// growth. Both are differences between neighbouring classes, which are evenly spaced.
/// </summary>
internal sealed record SingularTraitValue(double Value, string Kind, string Meaning)
{
    public const string EndPoint = "end point";
    public const string BranchingPoint = "branching point";
    public const string Repeller = "repeller";
    public const string Undecided = "undecided";

    public static List<SingularTraitValue> Find(double[] values, IReadOnlyList<ResidentInvasions> residents)
    {
        var found = new List<SingularTraitValue>();
        int? before = null;
        for (int i = 1; i < values.Length - 1; i++)
        {
            double gradient = Gradient(residents, i);
            if (!double.IsFinite(gradient))
                before = null;
            if (!double.IsFinite(gradient) || Math.Abs(gradient) <= 2 * residents[i].Error)
                continue;
            if (before is { } low && gradient * Gradient(residents, low) < 0)
                found.Add(Between(low, i, values, residents));
            before = i;
        }
        return found;
    }

    private static double Gradient(IReadOnlyList<ResidentInvasions> residents, int at) =>
        residents[at].Rates[at + 1] - residents[at].Rates[at - 1];

    /// <summary>The gradient has opposite signs at the two classes, and none at any between them.</summary>
    private static SingularTraitValue Between(
        int low,
        int high,
        double[] values,
        IReadOnlyList<ResidentInvasions> residents
    )
    {
        double rising = Gradient(residents, low);
        double share = high - low > 1 ? 0.5 : rising / (rising - Gradient(residents, high));
        double value = double.Lerp(values[low], values[high], share);
        if (Math.Abs(value) < 1e-9 * (values[high] - values[low]))
            value = 0;
        if (high - low > 2)
            return new(value, Undecided, "selection is too weak to measure over several classes around it");
        if (rising < 0)
            return new(value, Repeller, "selection leads away from it on both sides");
        int[] nearest = high - low == 2 ? [low + 1] : [low, high];
        var signs = nearest.Select(at => CurvatureSign(residents[at], at)).Distinct().ToList();
        return signs switch
        {
            [< 0] => new(value, EndPoint, "selection leads to it, and no nearby mutant can invade it"),
            [> 0] => new(value, BranchingPoint, "selection leads to it, and then mutants on both sides invade"),
            _ => new(value, Undecided, "selection leads to it, but these classes cannot tell if mutants then invade"),
        };
    }

    /// <summary>0 if the curvature is within the rates' error, or might change sign with finer classes.</summary>
    private static int CurvatureSign(ResidentInvasions resident, int at)
    {
        var rates = resident.Rates;
        double curvature = rates[at + 1] + rates[at - 1];
        if (!(Math.Abs(curvature) > 2 * resident.Error))
            return 0;
        if (at < 2 || at + 2 >= rates.Length)
            return Math.Sign(curvature);
        // Richardson's extrapolation, from the classes twice as far away.
        double wider = (rates[at + 2] + rates[at - 2]) / 4;
        double error = Math.Abs(wider - curvature) / 3;
        return error < 0.5 * Math.Abs(curvature) ? Math.Sign(curvature) : 0;
    }
}
