using IbmIgp.Ensembles;
using IbmIgp.Extinction;
using IbmIgp.Extinction.Splitting;
using IbmIgp.Storage;
using IbmIgp.Text;
using Founding = IbmIgp.Extinction.Establishment.FounderEstablishment;

namespace IbmIgp;

/// <summary>How <see cref="Study.Extinction"/> finds the risk.</summary>
public enum ExtinctionMethod
{
    /// <summary>Plain replicates, in any habitat.</summary>
    Ensemble,

    /// <summary>Replicates that are split as they near the loss, for risks too small for a plain ensemble.</summary>
    Splitting,

    /// <summary>The exact master equation of a small well-mixed model, or of a few small patches.</summary>
    Master,
}

/// <summary>The options of <see cref="Study.Extinction"/>.</summary>
public sealed record ExtinctionOptions : EnsembleOptions
{
    internal const int DefaultRepeats = 30;
    internal const int FewestCopies = 10;
    internal const int MostCopies = 1_000_000;

    /// <summary>
    /// What is at risk: a species, a group, or a sum such as "seed+plant". It may be left out if the model has only one
    /// species.
    /// </summary>
    public string? Species { get; init; }

    /// <summary>The method.</summary>
    public ExtinctionMethod Using { get; init; }

    /// <summary>The species counts as lost when its total first falls to this.</summary>
    public long Threshold { get; init; }

    /// <summary>
    /// Replaces the species' start by so many individuals, and asks for their chance of establishment.
    /// </summary>
    public long? Founders { get; init; }

    /// <summary>When the founders come; by default at the start. The other species run alone until then.</summary>
    public double? ReleaseAt { get; init; }

    /// <summary>
    /// The total at which the species counts as established and is followed no further. With founders, by default 1,000
    /// or 20 times their number.
    /// </summary>
    public long? Established { get; init; }

    /// <summary>
    /// For splitting: the independent repeats, by default 30. The model's own number of replicates is not used.
    /// </summary>
    public int? Repeats { get; init; }

    /// <summary>
    /// For splitting: the copies of the population in each repeat. By default, chosen from the model's cost.
    /// </summary>
    public int? Copies { get; init; }

    /// <summary>
    /// For the master equation: the largest total of any species or class to follow. By default, raised until it
    /// does not matter.
    /// </summary>
    public long? Cutoff { get; init; }

    /// <summary>Whether to solve the mean field. If not, a later call can add it to the stored replicates.</summary>
    public bool MeanField { get; init; } = true;

    /// <summary>How long replicates run before their pace is judged, for the warning of a very long study.</summary>
    internal TimeSpan LongRunWarningDelay { get; init; } = TimeSpan.FromSeconds(5);

    /// <exception cref="InputException">An option is wrong, in itself or for this model.</exception>
    internal ExtinctionProblem CreateProblem(Model model)
    {
        Check();
        if (Founders is { } founders)
            model = Founding.Introduce(model, ExtinctionProblem.FindAtRisk(model, Species), founders, ReleaseAt ?? 0);
        if (Using == ExtinctionMethod.Splitting)
            model = model.With("run.replicates", Repeats ?? DefaultRepeats);
        return new(
            model,
            Species,
            Threshold,
            Established ?? (Founders is { } few ? Founding.DefaultEstablishmentThreshold(model, few) : null)
        );
    }

    /// <summary>The work of a method that simulates, for asking what a folder holds of it.</summary>
    internal ResumableJob CreateJob(ExtinctionProblem question) =>
        Using == ExtinctionMethod.Splitting
            ? new SplittingJob(question, Copies, Listener.Warn)
            : new ExtinctionEnsembleJob(
                question,
                Listener.Warn,
                ExtinctionEnsembleJob.StoresFinalStates(Out ?? ResultsFolder.DefaultPath("extinction", question.Model))
            );

    /// <summary>What decides the results, beside the model.</summary>
    internal (string Name, string Value)[] Settings(ExtinctionProblem question) =>
        [
            ("--species", question.Name),
            ("--using", Using.ToString().ToLowerInvariant()),
            ("--threshold", NumberText.Exact(Threshold)),
            ("--founders", SettingText(Founders)),
            ("--established", SettingText(question.EstablishmentThreshold)),
            ("--copies", SettingText(Copies)),
            ("--cutoff", SettingText(Cutoff)),
        ];

    internal override IEnumerable<string> Mistakes() =>
        base.Mistakes()
            .Concat(
                new (bool Wrong, string Message)[]
                {
                    (!Enum.IsDefined(Using), "--using must be ensemble, splitting or master."),
                    (Threshold < 0, "--threshold must be 0 or more."),
                    (Founders < 1, "--founders must be 1 or more."),
                    (ReleaseAt is not (null or >= 0), "--release-at must be 0 or more."),
                    (ReleaseAt is not null && Founders is null, "--release-at has no effect without --founders."),
                    (
                        Repeats is not null && Using != ExtinctionMethod.Splitting,
                        "Repeats have no effect without splitting."
                    ),
                    (
                        Repeats < 2,
                        "Splitting needs 2 or more repeats (--replicates), since its interval comes from their spread."
                    ),
                    (
                        Copies is not null && Using != ExtinctionMethod.Splitting,
                        "--copies has no effect without --using splitting."
                    ),
                    (
                        Copies is < FewestCopies or > MostCopies,
                        $"--copies must be from {FewestCopies} to {NumberText.Count(MostCopies)}."
                    ),
                    (
                        Cutoff is not null && Using != ExtinctionMethod.Master,
                        "--cutoff has no effect without --using master."
                    ),
                    (
                        Shard is not null && Using == ExtinctionMethod.Master,
                        "--shard has no effect with --using master."
                    ),
                }
                    .Where(check => check.Wrong)
                    .Select(check => check.Message)
            );

    private static string SettingText(long? value) => value is { } number ? NumberText.Exact(number) : "not given";
}
