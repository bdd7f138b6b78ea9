using System.CommandLine;
using IbmIgp.Cli.Options;

namespace IbmIgp.Cli.Commands;

internal static class CompareCommand
{
    public static Command Create()
    {
        var folder = new Argument<string>("DIR")
        {
            Description = "The results folder of a run, or of an unfinished study.",
        };
        var points = new Option<string>("--points")
        {
            HelpName = "FILE",
            Description = "For an unfinished sweep over a table of points: that table.",
        };
        return new Subcommand(
            "compare",
            "Make a run's comparison and report again, or summarise an unfinished study.",
            SharedOption.Workers | SharedOption.Quiet | SharedOption.NoReport,
            [folder, points],
            request =>
            {
                var options = request.ApplySharedOptions(new SweepOptions { Points = request.Text(points) });
                request.ThrowIfAnyMistakes();
                request.Terminal.Print(Study.Compare(request.Text(folder)!, options, request.Cancellation));
            }
        );
    }
}
