using IbmIgp.Habitats;
using IbmIgp.Models.Reading;
using IbmIgp.Text;

namespace IbmIgp.Models.Dispersing;

/// <summary>A model's dispersal and its `near` in words, and what may not have been meant.</summary>
internal static class DispersalDescription
{
    /// <summary>Below this mean distance, in cells, the cells' width makes much of the spread.</summary>
    private const double NarrowestKernel = 0.75;

    private const int MostOriginsAveraged = 200;

    /// <summary>A few lines for each dispersal as written, however many classes it stands for.</summary>
    /// <param name="model">The model.</param>
    /// <param name="withDistances">
    /// False where parameters are varied, so that there may be no one mean distance.
    /// </param>
    public static IEnumerable<string> DescribeDispersal(this Model model, bool withDistances = true)
    {
        foreach (var species in model.DeclaredSpecies)
        {
            var written = TomlNode.ItemsOf(model.Source.Root.Table("species").Table(species.Name)["dispersal"]);
            foreach (var (index, keys) in written.OfType<TomlTableNode>().Index())
            {
                string survival = keys["survival"] is null ? "" : $", and arrives with chance {Text(keys, "survival")}";
                string kernel = Text(keys, "kernel", "1");
                yield return $"{species.Name} leaves {When(keys)}, by the kernel {kernel}{survival}.";
                var kernels = species
                    .Members.SelectMany(member => model.Populations[member].Dispersals)
                    .Where(dispersal => dispersal.Index == index)
                    .Select(dispersal => dispersal.Kernel);
                string edges = model.Habitat.Rectangle is { } grid ? DescribeEdges(grid, Text(keys, "outside")) : "";
                string distance = withDistances ? DescribeDistance(model, [.. kernels.Distinct()]) : "";
                string details = $"{distance} {edges}".Trim();
                if (details.Length > 0)
                    yield return $"  {details}";
            }
        }
    }

    /// <summary>A line for each name of the habitat or of dispersal that the equations may use.</summary>
    public static IEnumerable<string> DescribeNames(Model model)
    {
        if (model.Habitat is PatchHabitat patches)
        {
            foreach (var table in new[] { patches.Table, patches.LinkTable })
            {
                var numeric = table?.Columns.Where(column => column is { IsText: false, Problem: null }).ToList();
                if (numeric is { Count: > 0 })
                    yield return $"{table!.Name} gives {string.Join(", ", numeric.Select(column => column.Heading))}";
            }
        }
        if (model.Populations.Any(one => one.Dispersals.Any(dispersal => dispersal.Timing != DispersalTiming.InPulse)))
            yield return "arriving(f) is the density that arrives here alive, by the kernel, if f leaves each place.";
        if (model.NearMeans.Count > 0)
            yield return "near(A, w) is the sum of w·count over that of w·volume, in the places around and the own.";
    }

    /// <summary>Builds all the fixed weights, so that their mistakes are found before anything is run.</summary>
    /// <exception cref="InputException">A kernel or a weight is negative, or cannot be scaled.</exception>
    public static List<string> Warnings(Model model)
    {
        var warnings = new List<string>();
        var kernels = model.DispersalKernels().Distinct();
        foreach (var kernel in kernels.Where(kernel => !kernel.Varies && !kernel.Weight.IsZero))
        {
            var chances = model.ChancesOf(kernel);
            if (chances.MeanDistances is null && model.Habitat.InsidePlaces == 1)
                continue;
            if (chances.MeanDistances is null && !LeadsAnywhere(model.Habitat, chances))
                warnings.Add($"{KernelErrors.Subject(kernel)} takes nobody to another place. Check its units.");
            else if (model.Habitat.Rectangle is { } grid)
            {
                double mean = chances.MeanDistances?.Least ?? MeanDistanceOfArrivals(model, kernel);
                double cell = Math.Max(grid.X.Spacing, grid.Dimensions == 2 ? grid.Y.Spacing : 0);
                if (mean < NarrowestKernel * cell)
                    warnings.Add(NarrowWarning(kernel, mean, cell));
            }
        }
        foreach (var near in model.NearMeans)
        {
            if (model.WeightsOf(near).RowLength <= 1 && model.Habitat is GridHabitat { InsidePlaces: > 1 })
                warnings.Add($"{near.Name} reaches no other cell's centre. Check its units, or use smaller cells.");
        }
        return [.. warnings.Concat(UnusedWarnings(model)).DistinctBy(warning => warning.Split(':')[0])];
    }

    private static IEnumerable<string> UnusedWarnings(Model model)
    {
        foreach (var species in model.DeclaredSpecies)
        {
            var population = model.Populations[species.Members[0]];
            if (population.DispersalAt(DispersalTiming.AtBirth) is not null && !IsEverBorn(model, species))
                yield return $"{species.Name} disperses at birth, but no event leaves a newborn {species.Name}.";
            // The file is asked, since a scenario may set the chance to 0.
            var pulses = TomlNode.ItemsOf(model.Source.Root["pulses"]).OfType<TomlTableNode>();
            if (
                population.DispersalAt(DispersalTiming.InPulse) is not null
                && pulses.All(one => one["disperse"] is null)
            )
                yield return $"{species.Name} disperses in a pulse, but no pulse has the key 'disperse'.";
        }
    }

    private static bool IsEverBorn(Model model, DeclaredSpecies species)
    {
        var root = model.Source.Root;
        var tables = TomlNode.ItemsOf(root["pulses"]).OfType<TomlTableNode>().Append(root);
        var events = tables
            .SelectMany(table => table.Table("events").Entries)
            .Select(entry => (TomlTextNode)entry.Value);
        return events.Any(text => new EventText(model, text.Value).HasNewbornOf(species));
    }

    private static string DescribeEdges(CellRectangle grid, string outside) =>
        outside == "lost" ? "Who lands outside the habitat dies."
        : grid.HasAbsorbingAxis ? "Who lands beyond an absorbing edge dies; anywhere else outside, it draws again."
        : "Who lands outside the habitat draws again.";

    private static string NarrowWarning(DispersalKernel kernel, double mean, double cell) =>
        $"{KernelErrors.Subject(kernel)} is narrower than a cell: its mean distance is {NumberText.Short(mean)}, and "
        + $"cells are {NumberText.Short(cell)} wide. The spread then depends on the cells. Use smaller ones.";

    private static bool LeadsAnywhere(Habitat habitat, DispersalChances chances)
    {
        var row = new WeightRow();
        foreach (int origin in habitat.ListedPlaces())
        {
            chances.ListRow(origin, row);
            if (row.Count == 0 || row.Places.ContainsAnyExcept(origin))
                return true;
        }
        return false;
    }

    private static string Text(TomlTableNode keys, string key, string otherwise = "") =>
        keys[key] is { } node ? PulseValueList.AsWritten(node) : otherwise;

    private static string When(TomlTableNode keys) =>
        Text(keys, "at") switch
        {
            "birth" => "at birth",
            "pulse" => "in a pulse",
            _ => $"at the rate {Text(keys, "rate")}",
        };

    private static string DescribeDistance(Model model, List<DispersalKernel> kernels)
    {
        if (kernels.Exists(kernel => kernel.Varies))
            return "The distance gone changes as the run goes on.";
        if (model.Habitat is PatchHabitat { HasDistances: false })
            return "";
        var all = kernels.ConvertAll(model.ChancesOf);
        if (all.Count > 0 && all.TrueForAll(chances => double.IsFinite(chances.MeanDistances?.Most ?? double.NaN)))
        {
            var ends = all.SelectMany(one => new[] { one.MeanDistances!.Value.Least, one.MeanDistances.Value.Most });
            if (!kernels.Exists(kernel => kernel.Weight.Names().Any(KernelNames.IsOfDestination)))
                return $"The kernel's mean distance is {RangeText(ends)}.";
        }
        string arrivals = RangeText(kernels.Select(kernel => MeanDistanceOfArrivals(model, kernel)));
        string about = model.Habitat.InsidePlaces > MostOriginsAveraged ? "about " : "";
        return arrivals.Length == 0
            ? ""
            : $"With equally many leaving each place, the mean distance of those who arrive is {about}{arrivals}.";
    }

    private static string RangeText(IEnumerable<double> means)
    {
        if (GridWeights.RangeOf(means) is not var (least, most))
            return "";
        string low = NumberText.Short(least);
        string high = NumberText.Short(most);
        return low == high ? low : $"from {low} to {high}";
    }

    private static double MeanDistanceOfArrivals(Model model, DispersalKernel kernel)
    {
        var habitat = model.Habitat;
        var chances = model.ChancesOf(kernel);
        int[] places = habitat.ListedPlaces();
        var row = new WeightRow();
        var distances = new double[habitat.Places];
        var ofLinks = new double[habitat.Places];
        double sum = 0;
        double arrived = 0;
        for (int i = 0; i < Math.Min(places.Length, MostOriginsAveraged); i++)
        {
            // Steps by the golden ratio fall in with no row or column of a grid.
            double share = (i + 0.5) * 0.6180339887498949 % 1;
            int origin = places[places.Length > MostOriginsAveraged ? (int)(share * places.Length) : i];
            chances.ListRow(origin, row);
            // Who has no destination stays, and makes no journey.
            if (!kernel.IncludesOrigin && row.Places.Contains(origin))
                continue;
            if (habitat is PatchHabitat patches)
            {
                patches.CopyDistances(origin, ofLinks);
                for (int slot = 0; slot < patches.Network.From(origin).Length; slot++)
                    distances[patches.Network.From(origin)[slot]] = ofLinks[slot];
            }
            else
            {
                var grid = habitat.Rectangle!;
                foreach (int cell in row.Places)
                {
                    var (x, y) = GridKernel.Offset(grid, origin, cell);
                    distances[cell] = double.Hypot(x * grid.X.Spacing, y * grid.Y.Spacing);
                }
            }
            sum += row.Dot(distances);
            arrived += Numerics.RowArithmetic.Sum(row.Weights);
        }
        return sum / arrived;
    }
}
