using System.Net;
using System.Text.RegularExpressions;
using IbmIgp.Drawing;

namespace IbmIgp.Tests.Reports;

/// <summary>A report opens with the summary's answer and a picture, and a slight gap is no alarm.</summary>
public sealed class OpeningTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();

    private string Out => _folder.FullName;

    /// <summary>Its mean field rests at N = 1 - d, and the mean of individuals lies about 1/size below that.</summary>
    private static Model Logistic =>
        Model.Parse(
            """
            title = "Logistic"
            habitat = { kind = "well-mixed", size = 300 }
            parameters.d = 0
            species.N.initial = 1
            events = { born = "N -> 2 N @ 1", dies = "N -> 0 @ d + N" }
            run = { until = 3, replicates = 20 }
            """
        );

    public void Dispose() => _folder.Delete(recursive: true);

    [Theory]
    [InlineData("run", "The mean of the replicates follows the mean field, as far as 20 replicates can tell.")]
    [InlineData("noisy", "No gap to the mean field was found, but 20 replicates could miss one as large as ")]
    [InlineData("few", "replicates to test whether the mean field holds, and this run has 2.")]
    [InlineData("alone", "At t = 3 the replicates have a mean density of 0 for N; N is absent from 100% of them.")]
    [InlineData("solve", "At t = 3 the mean field has a density of 1 for N.")]
    [InlineData("analyze", "In the mean field, N persists, and recovers if it becomes rare.")]
    [InlineData("lost", "In the mean field, N is not sure to persist; the stable states that were found hold nobody.")]
    [InlineData("scan", "In the mean field, N persists for d from 0.5 to 1, of the values tried from 0.5 to 2.")]
    [InlineData("converge", "From size 100, the smallest tried, single replicates stay within 90% of the mean field")]
    [InlineData("sweep", "Across the sweep of d, N ends extinct in 0% to 100% of replicates.")]
    [InlineData("extinction", "The risk that N dies out by t = 3 is 1 (")]
    public void The_summary_and_the_report_open_with_one_answer(string study, string expected)
    {
        var results = study switch
        {
            "run" => Study.Run(Logistic, new() { Out = Out }),
            "noisy" => Study.Run(Logistic.With("habitat.size", 5).With("run.until", 0.3), new() { Out = Out }),
            "few" => Study.Run(Logistic.With("run.replicates", 2), new() { Out = Out }),
            "alone" => Study.Run(Logistic.With("d", 20), new() { Out = Out, MeanField = false }),
            "solve" => Study.Solve(Logistic, new() { Out = Out }),
            "analyze" => Study.Analyze(Logistic, new() { Out = Out }),
            "lost" => Study.Analyze(Logistic.With("d", 2), new() { Out = Out }),
            "scan" => Study.Analyze(Logistic, new() { Out = Out, Vary = ["d=0.5:2"] }),
            "converge" => Study.Converge(
                Logistic,
                new()
                {
                    Out = Out,
                    Sizes = [100, 200, 400],
                    Tolerance = 0.9,
                }
            ),
            "sweep" => Study.Sweep(Logistic, new() { Out = Out, Vary = ["d=0,20"] }),
            _ => Study.Extinction(Logistic.With("d", 20), new() { Out = Out }),
        };

        string answer = results.Summary.Split('\n').First(line => line != "Logistic");
        Assert.Contains(expected, answer);
        var opening = Regex.Match(
            File.ReadAllText(results.ReportPath),
            """<main>\s*<p class="answer">([^<]*)</p>\s*<div class="figures main"><figure><svg"""
        );
        Assert.Equal(answer, WebUtility.HtmlDecode(opening.Groups[1].Value));
    }

    [Theory]
    [InlineData(300, @"follows the mean field to within 0\.[3-6]%", "good")]
    [InlineData(20, @"departs from the mean field, for N by -[4-9](\.\d)?%", "caution")]
    public void A_real_gap_is_worded_by_its_size(double size, string answer, string tone)
    {
        var model = Logistic.With("habitat.size", size).With("run.replicates", 10_000);
        var results = Study.Run(model, new() { Out = Out });

        Assert.Matches(answer, results.Summary.Split('\n')[1]);
        Assert.Contains("an effect of finite numbers", results.Summary);
        Assert.Contains($"<div class=\"verdict {tone}\"><strong>N: ", File.ReadAllText(results.ReportPath));
    }

    [Fact]
    public void A_late_warning_stands_under_the_answer_and_the_main_picture_is_not_repeated()
    {
        var chart = new Chart("main", "Main", "x", "y").Line([0, 1], [0, 1], Colours.Ink);
        var page = new ReportPage("", "", "So it is.").MainPicture(chart).Section("More").Figures(chart);

        string html = page.Warnings(["Too coarse.", "Too coarse."]).Html();

        var parts = Regex.Matches(html, "So it is|Too coarse|<figure>|<h2").Select(match => match.Value);
        Assert.Equal(["So it is", "Too coarse", "<figure>", "<h2"], parts);
        Assert.Equal(["main.svg"], page.FigureFiles.Keys);
    }
}
