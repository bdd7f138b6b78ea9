using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Models.Dispersing;

/// <summary>The names that only a resolved kernel has: "distance", "link.flow", and "to." before any other.</summary>
internal static class KernelNames
{
    public const string Distance = "distance";
    public const string DestinationPrefix = "to.";
    public const string LinkPrefix = "link.";

    public static bool IsOfDestination(string name) => name.StartsWith(DestinationPrefix, StringComparison.Ordinal);

    public static bool IsOfLink(string name) =>
        name == Distance || name.StartsWith(LinkPrefix, StringComparison.Ordinal);

    /// <summary>The values of a link's name, for each of a patch's links in turn.</summary>
    public static double[] ValuesAlongLinks(string name, PatchHabitat patches, int origin)
    {
        var values = new double[patches.Network.From(origin).Length];
        if (name == Distance)
            patches.CopyDistances(origin, values);
        else
            patches.Network.CopyColumn(patches.LinkTable![name[LinkPrefix.Length..]]!.Values, origin, values);
        return values;
    }

    /// <summary>The name without "to.".</summary>
    public static string Plain(string name) => IsOfDestination(name) ? name[DestinationPrefix.Length..] : name;

    /// <summary>An expression of the destination, as one of any place.</summary>
    public static Expr Plain(Expr expr) => expr.Substitute(name => Expr.Named(Plain(name)));
}
