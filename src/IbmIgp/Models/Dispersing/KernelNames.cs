using IbmIgp.Expressions;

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

    /// <summary>The name without "to.".</summary>
    public static string Plain(string name) => IsOfDestination(name) ? name[DestinationPrefix.Length..] : name;

    /// <summary>An expression of the destination, as one of any place.</summary>
    public static Expr Plain(Expr expr) => expr.Substitute(name => Expr.Named(Plain(name)));
}
