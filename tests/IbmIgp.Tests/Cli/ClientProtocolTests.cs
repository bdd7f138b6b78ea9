using System.Text.Json;
using IbmIgp.Cli.Terminal;

namespace IbmIgp.Tests.Cli;

/// <summary>What the R and Python packages rely on. Their own tests interrupt a real process.</summary>
public sealed class ClientProtocolTests : IDisposable
{
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void Each_message_is_one_line_of_json()
    {
        using var error = new StringWriter();
        var terminal = new TerminalOutput(TextWriter.Null, error, interactive: true) { SendsJson = true };
        terminal.BeginStage("Simulating");
        terminal.Warn("Two\n\"lines\" of μ");
        terminal.Note("Cut \ud83d");
        terminal.ShowError("Wrong");

        var messages = error
            .ToString()
            .Split(error.NewLine, StringSplitOptions.RemoveEmptyEntries)
            .Select(line => JsonSerializer.Deserialize<Dictionary<string, string>>(line))
            .Select(message => (message["kind"], message["text"]));
        Assert.Equal([("warning", "Two\n\"lines\" of μ"), ("note", "Cut \ufffd"), ("error", "Wrong")], messages);
    }

    [Fact]
    public void A_typed_export_tells_types_and_marks_all_text()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "patches", size = 1, patches = [{ name = "=1" }, { name = "'=1" }] }
            species.A = { initial = 2, classes.age = { from = 0, to = 1 } }
            events.dies = "A -> 0 @ 0"
            run = { until = 1, every = 1 }
            """
        );
        Study.Solve(model, new() { Out = _space["out"], Report = false });

        Assert.StartsWith(
            "time:real,patch:text,species:text,density:real\n0,''=1,'A,4\n0,'=1,'A,4\n",
            Workspace.Command("export", _space["out"], "meanfield_patches", "--typed").Output
        );
        Assert.Contains(
            "\n0,'A,'age,0,,2\n",
            Workspace.Command("export", _space["out"], "meanfield_classes", "--typed").Output
        );
    }
}
