using IbmIgp.Models;

namespace IbmIgp.Theory.Bifurcations;

internal enum BifurcationKind
{
    SaddleNode,
    Transcritical,
    Pitchfork,
    Hopf,
}

/// <summary>A value of the parameter at which an eigenvalue of an equilibrium crosses the imaginary axis.</summary>
/// <param name="Kind">What happens there.</param>
/// <param name="Value">The parameter.</param>
/// <param name="State">The equilibrium.</param>
/// <param name="Invaders">The absent species whose invasion rate changes sign, if that is what happens.</param>
/// <param name="Period">At a Hopf point, the period of the cycle that is born.</param>
internal sealed record Bifurcation(
    BifurcationKind Kind,
    double Value,
    Equilibrium State,
    SpeciesSet Invaders = default,
    double? Period = null
)
{
    public string KindName => NameOf(Kind);

    public static string NameOf(BifurcationKind kind) =>
        kind switch
        {
            BifurcationKind.SaddleNode => "saddle-node",
            BifurcationKind.Transcritical => "transcritical",
            BifurcationKind.Pitchfork => "pitchfork",
            _ => "hopf",
        };
}
