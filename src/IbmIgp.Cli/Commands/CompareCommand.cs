using System.CommandLine;
using IbmIgp.Cli.Options;

namespace IbmIgp.Cli.Commands;

internal static class CompareCommand
{
    public static Command Create()
    {
        var folder = new Argument<string>("DIR") { Description = "The results folder of a run." };
        return new Verb("compare", "Make a run's comparison and report again, from its stored tables.", Shared.Workers | Shared.Quiet | Shared.NoReport, [folder], request =>
        {
            var options = request.Apply(new StudyOptions());
            request.ThrowIfMistaken();
            request.Screen.Print(Study.Compare(request.Text(folder)!, options, request.Cancellation));
        });
    }
}
