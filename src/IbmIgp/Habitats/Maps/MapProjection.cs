namespace IbmIgp.Habitats.Maps;

/// <summary>A map's coordinate system, as far as is needed to tell it from another's.</summary>
/// <param name="IsInDegrees">Whether it is longitude and latitude.</param>
/// <param name="Code">Its EPSG code, if it has one.</param>
/// <param name="Parameters">The datum, the method, the origin and so on, by their GeoTIFF keys.</param>
internal sealed record MapProjection(bool IsInDegrees, int? Code, IReadOnlyDictionary<int, double> Parameters)
{
    public string Name =>
        (Code, IsInDegrees) switch
        {
            (null, true) => "degrees",
            (null, false) => "a projection without an EPSG code",
            (_, true) => $"EPSG:{Code} (degrees)",
            (_, false) => $"EPSG:{Code}",
        };

    /// <summary>Null if the two are described in ways that cannot be compared.</summary>
    public bool? IsSameAs(MapProjection other)
    {
        if (IsInDegrees != other.IsInDegrees)
            return false;
        if (Code is not null && other.Code is not null)
            return Code == other.Code;
        var shared = Parameters.Keys.Intersect(other.Parameters.Keys).ToList();
        if (shared.Exists(key => Differ(Parameters[key], other.Parameters[key])))
            return false;
        bool areDescribedAlike =
            Code == other.Code && shared.Count == Parameters.Count && shared.Count == other.Parameters.Count;
        return areDescribedAlike ? true : null;
    }

    private static bool Differ(double one, double other) => Math.Abs(one - other) > 1e-8 * (1 + Math.Abs(one));
}
