using System.CommandLine;
using System.Diagnostics;
using IbmIgp.Cli.Options;
using IbmIgp.Cli.Slurm;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Cli.Commands;

internal static class SubmitCommand
{
    private const int MostShards = 100_000;

    private static readonly string[] Splittable = ["run", "converge", "extinction", "sweep"];

    public static Command Create()
    {
        var shards = new Option<string>("--shards")
        {
            HelpName = "N",
            Required = true,
            Description = "How many tasks share the work.",
        };
        var sbatch = new Option<string[]>("--sbatch")
        {
            HelpName = "OPTIONS",
            Description = "Options for sbatch, as in --sbatch \"--time=2:00:00 --cpus-per-task=8\". Repeatable.",
        };
        var dryRun = new Option<bool>("--dry-run")
        {
            Arity = ArgumentArity.Zero,
            Description = "Print the scripts, and neither write nor submit anything.",
        };
        var command = new Argument<string[]>("COMMAND")
        {
            Arity = ArgumentArity.ZeroOrMore,
            Description = "After --, a run, converge, extinction or sweep with its options.",
        };
        return new Subcommand(
            "submit",
            "Run a command on Slurm, as a job array and a job that finishes it.",
            SharedOption.None,
            [shards, sbatch, dryRun, command],
            request =>
            {
                int count = (int)(request.WholeNumber(shards, 1, MostShards) ?? 1);
                string[] options =
                [
                    .. request
                        .Texts(sbatch)
                        .SelectMany(text => request.CollectMistakes(() => SbatchClient.ReadOptions(text)) ?? []),
                ];
                string[] words = [.. request.Parsed.GetResult(command)?.Tokens.Select(token => token.Value) ?? []];
                string? folder = request.CollectMistakes(() =>
                    Check(words, count, SlurmTaskResources.Of(options), request)
                );
                request.ThrowIfAnyMistakes();
                var jobs = new SlurmSubmission(
                    SlurmSubmission.ThisProgram(),
                    words,
                    count,
                    Environment.CurrentDirectory,
                    Path.GetFullPath(Path.Combine(folder!, ResultsFolderLayout.Slurm)),
                    options
                );
                if (request.Has(dryRun))
                    request.Terminal.Output.Write(jobs.Preview());
                else
                    Submit(jobs, folder!, request);
            }
        );
    }

    /// <summary>
    /// A mistake should show now, and not in a thousand logs after a night in the queue. So the command itself is run,
    /// as its first shard, up to where it would first write.
    /// </summary>
    /// <returns>The results folder.</returns>
    private static string Check(string[] words, int shards, SlurmTaskResources resources, CommandRequest outer)
    {
        if (words.Length == 0 || !Splittable.Contains(words[0]))
            throw NotSplittableError(words);
        var (whole, _) = Read(words);
        if (whole.Has(SharedOption.Shard))
            throw new InputException("Leave out --shard: `submit` gives each task its own.");
        if (whole.Parsed.Action is System.CommandLine.Help.HelpAction)
            throw new InputException($"For help, run `ibmigp {words[0]} --help` by itself.");
        StudyCall firstShard;
        try
        {
            (_, firstShard) = Read([words[0], "--shard", $"1/{shards}", .. words[1..]]);
        }
        catch (InputException error)
        {
            throw new InputException(
                $"This command cannot be split into shards, so give it to sbatch as an ordinary job. {error.Message}"
            );
        }
        try
        {
            firstShard(whole.Model!, outer.Cancellation);
        }
        catch (ChecksPassedException passed)
        {
            return passed.Folder;
        }
        throw new UnreachableException();

        (CommandRequest Request, StudyCall Call) Read(string[] line)
        {
            var request = new CommandRequest(CommandLineApp.Parse(line), outer.Terminal, outer.Cancellation)
            {
                AdjustOptions = options =>
                    options with
                    {
                        Mode = StudyMode.CheckOnly,
                        Workers = options.Workers ?? resources.Cores,
                        Memory = resources.Memory,
                    },
            };
            return (request, ((ModelSubcommand)request.Parsed.CommandResult.Command).Read(request));
        }
    }

    private static void Submit(SlurmSubmission jobs, string folder, CommandRequest request)
    {
        var sbatch = SbatchClient.Find(request.Terminal.PrintToError);
        jobs.Save();
        var array = sbatch.Submit(jobs.ArrayArguments(), "Nothing was submitted.");
        request.Terminal.Print($"Submitted job {array}: an array of {NumberText.Count(jobs.Shards, "shard")}.");
        var finish = sbatch.Submit(
            jobs.FinishArguments(array),
            "The shards are still queued. When they have ended, run the command yourself, without `submit`, to finish."
        );
        request.Terminal.Print($"Submitted job {finish}: once they have ended, it fills any gaps and finishes.");
        request.Terminal.Print(
            $"Results: {folder}\nScripts and logs: {Path.Combine(folder, ResultsFolderLayout.Slurm)}"
        );
    }

    private static InputException NotSplittableError(string[] words)
    {
        const string Need = "`submit` needs a run, converge, extinction or sweep after --";
        const string Example = "For example: ibmigp submit --shards 8 -- run lattice-gas";
        if (words.Length == 0)
            return new($"{Need}. {Example}");
        string suggestion = SpellingSuggestions.Suggest(words[0], [.. Splittable, "--shards", "--sbatch", "--dry-run"]);
        return new($"{Need}, not '{words[0]}'.{suggestion} {Example}");
    }
}
