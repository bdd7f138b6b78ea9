using System.Diagnostics;
using IbmIgp.Text;

namespace IbmIgp.Cli.Terminal;

/// <summary>
/// Standard output for findings; standard error for progress, warnings and errors. A terminal gets a bar, and a log a
/// line now and then.
/// </summary>
internal sealed class TerminalOutput(TextWriter output, TextWriter error, bool interactive = false) : ProgressListener
{
    private const int BarWidth = 24;
    private const int FirstLogSeconds = 5;
    private static readonly TimeSpan TickEvery = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan RedrawEvery = TimeSpan.FromMilliseconds(90);
    private static readonly TimeSpan LogEvery = TimeSpan.FromSeconds(30);

    private readonly Lock _lock = new();
    private readonly Stopwatch _stageClock = new();
    private TimeSpan _shownAt;
    private string _stage = "";
    private int _drawnLength;

    /// <summary>The lines of the summary that were printed early.</summary>
    private readonly HashSet<string> _printedEarly = [];

    private double _share;

    public TextWriter Output => output;
    public TextWriter Error => error;

    /// <summary>Whether to leave out progress and notes. Warnings bear on the results, and are always shown.</summary>
    public bool Quiet { get; set; }

    /// <summary>
    /// Whether standard error gets the messages of the <see cref="ClientProtocol"/> in place of text.
    /// </summary>
    public bool SendsJson { get; init; }

    /// <summary>Text from a model file, with nothing in it that a terminal would obey.</summary>
    private static string WithoutControlCharacters(string text) =>
        string.Concat(text.Select(sign => char.IsControl(sign) && sign is not ('\n' or '\t') ? ' ' : sign));

    public override void BeginStage(string doing)
    {
        lock (_lock)
        {
            _stage = doing;
            _shownAt = TimeSpan.Zero;
            _share = 0;
            _stageClock.Restart();
            if (interactive && !Quiet && !SendsJson)
                Draw(doing + " …");
        }
    }

    public override void ReportProgress(double share)
    {
        lock (_lock)
        {
            var elapsed = _stageClock.Elapsed;
            _share = double.IsFinite(share) ? Math.Clamp(share, 0, 1) : 0;
            if (Quiet || elapsed - _shownAt < (interactive ? RedrawEvery : LogEvery))
                return;
            ShowProgress(elapsed);
        }
    }

    /// <summary>
    /// Until it is disposed, shows that work goes on also in stages that seldom or never report their progress.
    /// </summary>
    public IDisposable StartProgressTimer() => new Timer(_ => Tick(), null, TickEvery, TickEvery);

    public override void ShowEarlySummary(string lines)
    {
        lock (_lock)
        {
            if (Quiet)
                return;
            PrintNewLines(lines);
            _printedEarly.UnionWith(lines.Split('\n'));
            output.Flush();
        }
    }

    public override void Note(string news)
    {
        if (!Quiet)
            PrintToError(news);
    }

    public override void Warn(string warning) => Send("warning", warning, "warning: ");

    public void ShowError(string message)
    {
        EndStage();
        Send("error", message, "error: ");
    }

    /// <summary>A line on standard error.</summary>
    public void PrintToError(string line) => Send("note", line);

    /// <summary>A line on standard output.</summary>
    public void Print(string line)
    {
        EndProgress();
        output.WriteLine(WithoutControlCharacters(line));
    }

    /// <summary>The summary, and where to find the rest.</summary>
    public void Print(Results results)
    {
        EndStage();
        if (Quiet)
            return;
        PrintNewLines(results.Summary);
        _printedEarly.Clear();
        if (results.Tables.Count > 0)
            Print($"\nTables: {Path.GetFullPath(results.Folder)} ({string.Join(", ", results.Tables)})");
        if (results.ReportPath is { } report)
            Print($"Report: {Path.GetFullPath(report)}");
    }

    public void EndProgress()
    {
        lock (_lock)
        {
            if (_drawnLength > 0)
                error.Write($"\r{new string(' ', _drawnLength)}\r");
            _drawnLength = 0;
        }
    }

    public void EndStage()
    {
        lock (_lock)
            _stageClock.Reset();
    }

    private void Send(string kind, string text, string prefix = "")
    {
        text = WithoutControlCharacters(text);
        lock (_lock)
        {
            EndProgress();
            error.WriteLine(SendsJson ? ClientProtocol.Message(kind, text) : prefix + text);
        }
    }

    private void PrintNewLines(string lines)
    {
        foreach (string line in lines.Split('\n').Where(line => !_printedEarly.Contains(line)))
            Print(line);
    }

    private void Tick()
    {
        lock (_lock)
        {
            var elapsed = _stageClock.Elapsed;
            // A log hears of a long stage soon, and then less and less often.
            double wait = interactive ? 1 : Math.Min(LogEvery.TotalSeconds, FirstLogSeconds + _shownAt.TotalSeconds);
            if (!Quiet && (elapsed - _shownAt).TotalSeconds >= wait)
                ShowProgress(elapsed);
        }
    }

    private void ShowProgress(TimeSpan elapsed)
    {
        _shownAt = elapsed;
        double seconds = elapsed.TotalSeconds;
        string state = $"{(int)(100 * _share)}%";
        if (seconds > 1 && _share is > 0 and < 1)
            state += $", {DurationText.Rough(seconds * (1 - _share) / _share)} left";
        else if (seconds > 1)
            state = $"{DurationText.Rough(seconds)} so far";
        if (interactive && !SendsJson)
        {
            string bar = new string('█', (int)(BarWidth * _share)).PadRight(BarWidth, '░');
            Draw($"{_stage} {bar} {state}");
        }
        else
            Send("progress", $"{_stage}: {state}");
    }

    /// <summary>
    /// A line that wrapped could not be drawn over, so it is kept within the narrowest usual terminal.
    /// </summary>
    private void Draw(string line)
    {
        line = WithoutControlCharacters(line[..Math.Min(line.Length, 79)]);
        error.Write("\r" + line.PadRight(_drawnLength));
        _drawnLength = line.Length;
    }
}
