namespace IbmIgp.Tests.Comparison;

public sealed class SpectraTests : IDisposable
{
    private const string QuasiCycles = """
        habitat = { kind = "well-mixed", size = 3200 }
        species = { predator = { initial = 0.2 }, prey = { initial = 0.2 } }
        run = { until = 2000, every = 1, replicates = 32 }
        [events]
        prey_born = "prey + empty -> prey + prey @ 0.2"
        predator_dies = "predator -> empty @ 0.1"
        eats_and_breeds = "predator + prey -> predator + predator @ 0.5"
        eats = "predator + prey -> predator + empty @ 0.1"
        """;

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void McKane_and_Newmans_predator_cycles_as_their_formula_says()
    {
        var results = Run(QuasiCycles);
        var rows = Rows(results, "spectrum", "predator");
        var peak = rows.MaxBy(row => row.Predicted);
        Assert.Equal(0.125292543, peak.At, 1e-6);
        Assert.Equal(0.0125446267, peak.Predicted, 1e-8);
        Assert.Equal(peak.Predicted, peak.Measured, 4 * peak.Se);
        Assert.Equal(0.0158113883, Math.Sqrt(Integral(rows)), 2e-5);
        AssertAgree(rows);
        Assert.Contains("chance keeps up cycles: predator with a period of 50.1 and an sd of 7.9%", results.Summary);
    }

    /// <summary>
    /// Here aliasing more than doubles the highest frequencies, and the record is a few memories long.
    /// </summary>
    [Fact]
    public void Sparse_outputs_and_a_short_record_leave_no_bias()
    {
        var results = Run(
            """
            habitat = { kind = "well-mixed", size = 50 }
            species.A.initial = 0.5
            events = { arrives = "0 -> A @ 0.6", dies = "A -> 0 @ 0.3" }
            run = { until = 70, every = 1.5, replicates = 1000 }
            """
        );
        var rows = Rows(results, "spectrum", "A");
        Assert.All(rows, row => Assert.Equal(1.2 / 50 / (0.09 + row.At * row.At), row.Predicted, 1e-5 * row.Predicted));
        AssertAgree(rows);
        Assert.DoesNotContain("cycles", results.Summary);
    }

    [Theory]
    [InlineData( // An epidemic whose total is conserved, with a tally and an invader that is absent.
            """
            habitat = { kind = "well-mixed", size = 500 }
            species = { A = { initial = 0.2 }, S = { initial = 0.8 }, B = { initial = 0 }, cases = { tally = true } }
            groups.all = ["A", "S"]
            events = { infects = "A + S -> 2 A + cases @ 2", recovers = "A -> S @ 1", invades = "B -> 2 B @ 0.1" }
            """
    )]
    [InlineData( // Stages.
            """
            habitat = { kind = "well-mixed", size = 500 }
            species.A = { classes.stage = ["young", "old"], initial = 0.5 }
            events.born = "A[old] -> A + A[young] @ 2"
            events.grows = "A[young] -> A[old] @ 1"
            events.dies = "A -> 0 @ A"
            """
    )]
    [InlineData( // A source and a sink.
            """
            habitat = { kind = "grid", size = 500, x = [0, 2], cells = [10] }
            species.A = { initial = 1, diffusion = 0.05 }
            events = { born = "A -> 2 A @ 3 * x", dies = "A -> 0 @ 1", crowded = "2 A -> A @ 2" }
            """
    )]
    public void A_spectrum_integrates_to_the_predicted_variance_and_the_individuals_agree(string model)
    {
        var results = Run(model + "\nrun = { until = 40, every = 0.2, replicates = 40 }");
        var rows = Rows(results, "spectrum", "A");
        double sd = (double)results.Read("comparison").Last(row => "A".Equals(row["species"]))["predicted_sd"];
        Assert.Equal(sd * sd, Integral(rows), 0.01 * sd * sd);
        AssertAgree(rows);
        Assert.All(results.Read("spectrum"), row => Assert.Contains((string)row["species"], "A S"));
        Assert.DoesNotContain("cycles", results.Summary);
    }

    /// <summary>A's spectrum peaks near ω = 1, but the eigenvalues are real: -1 ± √0.1.</summary>
    [Fact]
    public void A_hump_in_an_overdamped_spectrum_is_no_cycle()
    {
        var results = Run(
            """
            habitat = { kind = "well-mixed", size = 200 }
            species = { A = { initial = 1 }, B = { initial = 20 } }
            events.arrives = "0 -> A @ 2"
            events.eaten = "A + B -> B @ 0.1"
            events.grows = "A + B -> A + 2 B @ 0.45"
            events.dies = "B -> 0 @ 0.45"
            run = { until = 50, replicates = 2 }
            """
        );
        var rows = Rows(results, "spectrum", "A");
        Assert.True(rows.Max(row => row.Predicted) > 2 * rows[0].Predicted);
        Assert.DoesNotContain("cycles", results.Summary);
    }

    /// <summary>The Brusselator with a = 2 and diffusion in the ratio 9 has Turing's threshold at b = 25/9.</summary>
    [Theory]
    [InlineData("x = [0, 32], cells = [16], size = 1e5", 16, 1, 40)]
    [InlineData("x = [0, 20], y = [0, 20], cells = [10, 10], size = 1e5", 10, 10, 10)]
    public void Below_Turings_threshold_chance_makes_the_pattern(string grid, int columns, int lines, int replicates)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "grid", boundary = "periodic", {{grid}} }
            species = { X = { initial = 2, diffusion = 1 }, Y = { initial = 1.3, diffusion = 9 } }
            events = { fed = "0 -> X @ 2", lost = "X -> 0 @ 1", turns = "X -> Y @ 2.6", back = "2 X + Y -> 3 X @ 1" }
            run = { until = 40, replicates = {{replicates}}, method = "leap", step = 0.005 }
            """
        );
        var results = Study.Run(model, new() { Out = _space["out"], Report = false });
        var shells = (
            from x in Enumerable.Range(1 - columns / 2, columns)
            from y in Enumerable.Range((1 - lines) / 2, lines)
            let radius = double.Hypot(x, y)
            where radius > 0 && radius <= columns / 2
            let square = Math.Pow(double.SinPi((double)x / columns), 2) + Math.Pow(double.SinPi((double)y / lines), 2)
            group Brusselator(square) / model.Habitat.Size by Math.Round(radius) into shell
            orderby shell.Key
            select shell.Average()
        ).ToList();
        var rows = Rows(results, "structure_factor", "X");
        Assert.Equal(shells.Count, rows.Count);
        foreach (var (expected, row) in shells.Zip(rows))
        {
            Assert.Equal(expected, row.Predicted, 1e-5 * expected);
            Assert.Equal(expected, row.Measured, 4 * row.Se * expected / row.Measured);
        }
        Assert.Contains("chance makes a pattern: X has ripples with a wavelength of about", results.Summary);

        // The variance of the first of two variables (Gardiner's formula), where cells of side 2 make k² into this.
        static double Brusselator(double square)
        {
            double xx = 1.6 - square;
            double yy = -4 - 9 * square;
            double determinant = xx * yy + 4 * 2.6;
            double noiseOfX = 14.4 + 2 * square * 2;
            double noiseOfY = 10.4 + 2 * 9 * square * 1.3;
            double driven = yy * yy * noiseOfX + 2 * 4 * yy * 10.4 + 16 * noiseOfY;
            return (determinant * noiseOfX + driven) / (-2 * (xx + yy) * determinant);
        }
    }

    [Fact]
    public void Independent_individuals_have_the_density_over_size_however_the_work_is_split()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", boundary = "periodic", x = [0, 3], y = [0, 2], cells = [9, 5], size = 40 }
            species.A = { initial = 1.5, diffusion = 0.02, drift = [0.3, 0] }
            species.still.initial = 0.5
            run = { until = 2, replicates = 100 }
            """
        );
        var whole = Study.Run(model, new() { Out = _space["whole"] });
        foreach (var (species, density) in new[] { ("A", 1.5), ("still", 0.5) })
        {
            Assert.All(Rows(whole, "structure_factor", species), row =>
            {
                Assert.Equal(density / 40, row.Predicted, 1e-7);
                Assert.Equal(density / 40, row.Measured, 4 * row.Se);
            });
        }
        Assert.DoesNotContain("pattern", whole.Summary);
        Study.Run(model, new() { Out = _space["split"], Shard = (2, 2) });
        Study.Run(model, new() { Out = _space["split"], Report = false });
        Assert.Equal(
            Rows(whole, "structure_factor", "A"),
            Rows(Study.Compare(_space["split"]), "structure_factor", "A")
        );
    }

    [Theory]
    [InlineData("kind = 'lattice', cells = [12, 12]", "A -> empty @ 1", "empty -> A @ 1", "neighbours")]
    [InlineData("kind = 'well-mixed', size = 50", "A -> 0 @ 1", "A -> 2 A @ 1", "do not die away")]
    public void Where_the_theory_does_not_apply_its_column_is_null_and_the_report_says_why(
        string habitat,
        string first,
        string second,
        string reason
    )
    {
        var model = Model.Parse(
            $$"""
            habitat = { {{habitat}} }
            species.A.initial = 0.5
            events = { first = "{{first}}", second = "{{second}}" }
            run = { until = 5, replicates = 8 }
            """
        );
        var results = Study.Run(model, new() { Out = _space["out"] });
        Assert.All(Rows(results, "spectrum", "A"), row => Assert.True(double.IsNaN(row.Predicted) && row.Measured > 0));
        Assert.Matches($"There is no predicted spectrum: [^.]*{reason}", File.ReadAllText(results.ReportPath));
    }

    private static double Integral(List<Row> rows) =>
        rows.Zip(rows.Skip(1), (a, b) => (b.At - a.At) * (a.Predicted + b.Predicted) / 2).Sum() / Math.PI;

    /// <summary>
    /// The ratio's mean over each third of the measured frequencies, of which about half are independent.
    /// </summary>
    private static void AssertAgree(List<Row> rows)
    {
        var measured = rows.FindAll(row => double.IsFinite(row.Measured));
        Assert.True(measured.Count >= 12);
        foreach (var third in measured.Chunk((measured.Count + 2) / 3))
        {
            double error = third.Average(row => row.Se / row.Predicted) * Math.Sqrt(3.0 / third.Length);
            Assert.Equal(1, third.Average(row => row.Measured / row.Predicted), 4 * error);
        }
    }

    private static List<Row> Rows(Results results, string table, string species) =>
        [
            .. from row in results.Read(table)
            where species.Equals(row["species"])
            select new Row(
                (double)row[table == "spectrum" ? "frequency" : "wavenumber"],
                (double?)row["measured"] ?? double.NaN,
                (double?)row["se"] ?? double.NaN,
                (double?)row["predicted"] ?? double.NaN
            ),
        ];

    private Results Run(string model) => Study.Run(Model.Parse(model), new() { Out = _space["out"], Report = false });

    private sealed record Row(double At, double Measured, double Se, double Predicted);
}
