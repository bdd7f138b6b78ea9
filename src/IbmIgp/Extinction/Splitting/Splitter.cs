using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.Models;

namespace IbmIgp.Extinction.Splitting;

/// <summary>
/// Splitting made ready for one question. Pilot swarms choose the stages, the forecasts and the number of copies. They count
/// for nothing in the estimate, and depend only on the model and the seed, so every shard makes the same choices.
/// </summary>
internal sealed class Splitter
{
    private const int FewestStages = 100, MostStages = 20_000, MostRefinements = 3;

    /// <summary>The share of a forecast's variance that one stage should hold.</summary>
    private const double Coarseness = 0.03;

    /// <summary>Replicates' numbers below this belong to the pilots.</summary>
    private const int PilotNumbers = 10_000;

    private readonly Question _question;
    private readonly Starts _starts;
    private readonly int? _asked;
    private int _pilots;

    /// <param name="question">What to estimate.</param>
    /// <param name="copies">The copies in each repeat; null to choose.</param>
    /// <param name="cancellation">Stops the pilots.</param>
    public Splitter(Question question, int? copies = null, CancellationToken cancellation = default)
    {
        var plan = new Plan(question.Model) { OutputTimes = [] };
        (_question, _starts, _asked) = (question, new(plan), copies);
        Engine = Engines.Prepare(plan, cancellation);
        var engine = Engine.Create();
        var (levels, events) = Pilot(new(question, FewestStages), engine, cancellation);
        for (int round = 0; round < MostRefinements && StagesWanted(levels, events) is var stages && stages > 1.5 * levels.Stages; round++)
            (levels, events) = Pilot(new(question, stages) { ExpectedRisk = levels.ExpectedRisk }, engine, cancellation);
        // Guided by the first forecasts, the last pilot sees more of the ways in which the loss really comes.
        (Levels, events) = Pilot(levels, engine, cancellation);
        double nanoseconds = NanosecondsACopy(events);
        Copies = copies ?? DefaultCopies(nanoseconds);
        SecondsARepeat = 1e-9 * nanoseconds * Copies;
    }

    public PreparedEngine Engine { get; }
    public Levels Levels { get; }
    public int Copies { get; }

    /// <summary>Roughly, on one core.</summary>
    public double SecondsARepeat { get; }

    private bool WellMixed => _question.Model.Habitat.IsWellMixed;

    /// <summary>The most copies whose counts fit in about 200 MB.</summary>
    private int Room => (int)Math.Clamp(1.25e7 / ((double)_question.Model.Habitat.Places * _question.Model.Species.Count), 10, int.MaxValue);

    /// <summary>One independent repeat: its estimate of the risk at each output time, and the events that it took.</summary>
    public (double[] Risk, long Events) Repeat(long number, IEngine engine, CancellationToken cancellation = default)
    {
        var swarm = new Swarm(_question, _starts, Levels, Copies, PilotNumbers + number * Copies);
        return (swarm.Run(engine, cancellation), swarm.Events);
    }

    /// <summary>Nothing is gained from stages that hold less than one event.</summary>
    private static int StagesWanted(Levels levels, double events) => (int)Math.Min(Math.Min(MostStages, events), levels.Stages * levels.Forecasts[^1].Coarseness / Coarseness);

    /// <returns>Levels that have learnt from this pilot, and the events of one copy over the whole run.</returns>
    private (Levels, double) Pilot(Levels levels, IEngine engine, CancellationToken cancellation)
    {
        int size = Math.Min(Math.Min(Room, Math.Max(100, _asked ?? int.MaxValue)), WellMixed && levels.Stages <= 1000 ? 1000 : 250);
        List<Forecast> forecasts = [new(_question, CountScale.Logarithm, levels.Stages), new(_question, CountScale.Root, levels.Stages)];
        var swarm = new Swarm(_question, _starts, levels, size, 1000 * _pilots++);
        swarm.Run(engine, cancellation,
            (_, copies) => forecasts.ForEach(forecast => forecast.BeforeStage(copies)),
            (stage, copies) => forecasts.ForEach(forecast => forecast.AfterStage(stage, copies)));
        forecasts.ForEach(forecast => forecast.Finish());
        return (levels with { Forecasts = forecasts, ExpectedRisk = swarm.Lost }, (double)swarm.Events / size);
    }

    /// <summary>Work is counted, so that no clock decides the number of copies.</summary>
    private double NanosecondsACopy(double events)
    {
        var model = _question.Model;
        double values = (double)model.Habitat.Places * model.Species.Count;
        double moving = model.Run.Method == Method.Leap ? 100 * values * (Engine.Stepping?.Steps ?? 1000) : events * (WellMixed ? 2 : 20);
        return Levels.Stages * (500 + 50 * values) + moving;
    }

    /// <summary>About 500 for each tenfold step in rarity, but fewer where a repeat would be more than half a second's work.</summary>
    private int DefaultCopies(double nanoseconds)
    {
        double wanted = Math.Min(5e8 / nanoseconds, -500 * Math.Log10(Math.Max(Levels.ExpectedRisk, 1e-16)));
        return Math.Min(Room, (int)Math.Max(wanted / 250, WellMixed ? 4 : 2) * 250);
    }
}
