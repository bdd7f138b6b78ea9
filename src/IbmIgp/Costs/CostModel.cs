using IbmIgp.Individuals;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Costs;

/// <summary>
/// The rough time, memory and disk that replicates need: their expected work, at the engine's figures, and what is
/// recorded. Every command that estimates its cost does so here.
/// </summary>
/// <param name="Plan">What is to be simulated and recorded.</param>
/// <param name="Engine">The engine's figures.</param>
/// <param name="Work">The work of one replicate, as <see cref="WorkloadProbe"/> finds it.</param>
internal sealed partial record CostModel(SimulationPlan Plan, EngineCost Engine, Workload Work)
{
    private const double SecondsPerRow = 6e-8;
    private const double SecondsPerPulseValue = 1e-8;
    private const double DiskBytesPerRow = 2;
    private const double DiskBytesPerFieldValue = 25;
    private const double ProgramBytes = 100e6;

    /// <summary>The wait for all of the command's mean fields, beside that for its replicates.</summary>
    public double MeanFieldSeconds { get; private init; }

    /// <summary>On one core.</summary>
    public double SecondsPerReplicate =>
        Engine.Seconds(Work) + PulseSeconds() + SecondsPerRow * (TotalsRows + FieldValues);

    private Model Model => Plan.Model;
    private double TotalsRows => (double)Plan.OutputTimes.Length * Model.Sums.Count;
    private double TotalsBytes => 300.0 * Plan.OutputTimes.Length * Math.Max(Model.Populations.Count, Model.Sums.Count);
    private double FieldValues => (double)Plan.SnapshotTimes.Length * Model.Populations.Count * Model.Habitat.Places;

    public static string FormatBytes(double bytes) =>
        bytes switch
        {
            < 1e6 => "under 1 MB",
            < 1e9 => $"{NumberText.Short(bytes / 1e6, 2)} MB",
            < 1e12 => $"{NumberText.Short(bytes / 1e9, 2)} GB",
            _ => $"{NumberText.Short(bytes / 1e12, 2)} TB",
        };

    /// <summary>Adds so many mean fields, shared among the workers.</summary>
    public CostModel WithMeanFields(double secondsEach, long solutions, int workers) =>
        this with
        {
            MeanFieldSeconds = secondsEach * Math.Ceiling((double)solutions / workers),
        };

    /// <summary>Adds the mean field of one run. A random environment has one for each replicate.</summary>
    public CostModel WithMeanField(double secondsEach, int workers) =>
        WithMeanFields(secondsEach, Model.HasRandomEnvironment() ? Model.Run.Replicates : 1, workers);

    public double WallSeconds(long replicates, int workers) =>
        SecondsPerReplicate
        * Math.Ceiling((double)replicates / workers)
        * Math.Max(1, (double)workers / Environment.ProcessorCount);

    public double DiskBytes(long replicates) =>
        replicates * TotalsRows * DiskBytesPerRow + FieldValues * DiskBytesPerFieldValue;

    /// <summary>The memory of the whole process.</summary>
    public double MemoryBytes(int workers)
    {
        double packed = FieldValues * (1 + Math.Log2(1 + Work.PeakIndividuals / Model.Habitat.InsidePlaces) / 7);
        double eachWorker = Engine.Bytes(Work) + 8.0 * Model.Populations.Count * Model.Habitat.Places + 2 * packed;
        double simulating = 10 * packed + workers * eachWorker;
        double comparing = FieldBytes(Model, Plan.SnapshotTimes.Length, withEnsemble: true);
        return ProgramBytes + Engine.SharedBytes + TotalsBytes + Math.Max(simulating, comparing);
    }

    /// <summary>The work of the pulses that come again and again, which is all the work in discrete time.</summary>
    private double PulseSeconds()
    {
        double perTime = Model.Pulses.Sum(pulse =>
            pulse.Timing.Frequency * (pulse.Values.Count + Model.Populations.Count) * PlacesStruck(pulse)
        );
        return SecondsPerPulseValue * perTime * Model.Run.Until;

        double PlacesStruck(Pulse pulse) => pulse.IsLocal ? 1 : Model.Habitat.InsidePlaces;
    }

    /// <summary>What the comparison and the report hold at once.</summary>
    private static double FieldBytes(Model model, int snapshots, bool withEnsemble) =>
        (double)snapshots
        * model.Populations.Count
        * ((withEnsemble ? 13.0 * model.Habitat.Places : 0) + 10.0 * model.Habitat.MeanFieldPlaces + 64);
}
