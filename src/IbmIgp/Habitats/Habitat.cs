namespace IbmIgp.Habitats;

/// <summary>
/// Where individuals live: places, each with a volume, and links between them. Arrays over places include any that are
/// masked out, which hold 0. Only the reader, and the factories that choose an engine, a solver or a figure, ask which
/// kind it is.
/// </summary>
internal abstract class Habitat
{
    private readonly Lazy<PlaceLinks> _links;

    protected Habitat(double size, bool[] inside)
    {
        Size = size;
        Inside = inside;
        InsidePlaces = inside.AsSpan().Count(true);
        _links = new(CreateLinks);
    }

    /// <summary>Individuals in a unit of area at density 1.</summary>
    public double Size { get; }

    /// <summary>For each place, whether it belongs to the habitat.</summary>
    public bool[] Inside { get; }

    public int Places => Inside.Length;

    public int InsidePlaces { get; }

    /// <summary>A species' total count divided by this is its mean density.</summary>
    public abstract double Volume { get; }

    /// <summary>The mean volume of the places that the mean field tells apart.</summary>
    public abstract double TypicalVolume { get; }

    public PlaceLinks Links => _links.Value;

    /// <summary>Whether everybody meets everybody, so that the totals are the whole state.</summary>
    public virtual bool IsWellMixed => false;

    /// <summary>Whether each place has densities of its own, which the mean field follows.</summary>
    public virtual bool HasLocalDensities => false;

    /// <summary>Whether a place holds one individual at most, who meets those in the places linked to it.</summary>
    public virtual bool PlacesAreSites => false;

    /// <summary>The rate at which each place swaps what it holds with one that is linked to it.</summary>
    public virtual double Stirring => 0;

    /// <summary>The places that the mean field tells apart.</summary>
    public int MeanFieldPlaces => HasLocalDensities ? Places : 1;

    /// <summary>The equal cells that the tuned engines and solvers work on; null if the places are not such.</summary>
    public abstract CellRectangle? Rectangle { get; }

    /// <summary>The names by which expressions know a place's position.</summary>
    public virtual IReadOnlyList<string> CoordinateNames => [];

    /// <summary>What the model file calls this kind of habitat.</summary>
    public abstract string KindName { get; }

    /// <summary>What `--size` sets.</summary>
    public virtual double NominalSize => Size;

    /// <summary>Ω: a place's count divided by this is its density.</summary>
    public abstract double VolumeOf(int place);

    /// <summary>A place's volume over <see cref="TypicalVolume"/>: its weight in a mean over the habitat.</summary>
    public virtual double RelativeVolumeOf(int place) => 1;

    /// <summary>The sum of a field over <see cref="MeanFieldPlaces"/>, each place by its relative volume.</summary>
    public double WeightedSum(ReadOnlySpan<double> field)
    {
        double sum = 0;
        for (int place = 0; place < field.Length; place++)
            sum += field[place] * RelativeVolumeOf(place);
        return sum;
    }

    /// <summary>
    /// The mean of a field that is 0 outside the habitat. Of densities, it is the total over the volume.
    /// </summary>
    public double MeanOf(ReadOnlySpan<double> field) => WeightedSum(field) / (HasLocalDensities ? InsidePlaces : 1);

    /// <summary>A species' density in each place, from its count there.</summary>
    public double[] Densities(ReadOnlySpan<long> counts)
    {
        var densities = new double[counts.Length];
        for (int place = 0; place < counts.Length; place++)
            densities[place] = counts[place];
        DivideByVolumes(densities);
        return densities;
    }

    /// <summary>Turns a species' count in each place into its density there. Fields have millions of places.</summary>
    public abstract void DivideByVolumes(Span<double> counts);

    /// <summary>Where tables and figures put a place.</summary>
    public abstract (double X, double Y) PositionOf(int place);

    /// <summary>The places that are inside, in the order in which tables list them.</summary>
    public abstract int[] ListedPlaces();

    /// <summary>The places that are inside, in an order that keeps linked ones close, and so a matrix banded.</summary>
    public abstract int[] BandedPlaces();

    /// <summary>" at x = 0.25, y = 0.5", to follow a time in a message; nothing if there is but one place.</summary>
    public abstract string Locate(int place);

    /// <summary>Such as "a grid of 32 × 32 cells with no-flux edges, size 250,000".</summary>
    /// <param name="hasSites">Whether individuals share a fixed number of sites.</param>
    public abstract string Describe(bool hasSites);

    /// <summary>The key and value that give the habitat about this <see cref="NominalSize"/>.</summary>
    public virtual KeyValuePair<string, string> SizeOverride(double size) =>
        new("habitat.size", Text.NumberText.Exact(size));

    /// <summary>A size near the one asked for that <see cref="SizeOverride"/> gives exactly.</summary>
    public virtual double PossibleSize(double size, bool hasSites) => hasSites ? Math.Round(size) : size;

    protected abstract PlaceLinks CreateLinks();
}
