namespace IbmIgp.Models;

/// <summary>
/// What a site of a lattice can hold: nobody, which is state 0, or one of the populations that are not tallies. Pairs
/// of states are unordered, and numbered by <see cref="PairIndex"/>.
/// </summary>
internal sealed class SiteStates
{
    private readonly int[] _ofPopulation;

    public SiteStates(Model model)
    {
        var species = model.DeclaredSpecies.Where(one => !one.IsTally).ToList();
        Populations = [StoichiometricTerm.Empty, .. species.SelectMany(one => one.Members)];
        Names = [ReservedNames.Empty, .. Populations.Skip(1).Select(s => model.PopulationNames[s])];
        ReportedNames = [ReservedNames.Empty, .. species.Select(one => one.Name)];
        Reported = [0, .. species.SelectMany((one, index) => one.Members.Select(_ => index + 1))];
        _ofPopulation = [.. model.Populations.Select((_, s) => Array.IndexOf(Populations, s))];
    }

    public int Count => Populations.Length;

    /// <summary>The population in each state.</summary>
    public int[] Populations { get; }

    /// <summary>The names by which rates know the states.</summary>
    public string[] Names { get; }

    /// <summary>The states that tables tell apart: `empty`, and each species with all its classes.</summary>
    public string[] ReportedNames { get; }

    /// <summary>For each state, its place in <see cref="ReportedNames"/>.</summary>
    public int[] Reported { get; }

    public static int PairCount(int states) => states * (states + 1) / 2;

    public static int PairIndex(int first, int second) => PairCount(Math.Max(first, second)) + Math.Min(first, second);

    /// <summary>The state of a population or of the empty site; -1 for a tally.</summary>
    public int Of(int population) => population == StoichiometricTerm.Empty ? 0 : _ofPopulation[population];
}
