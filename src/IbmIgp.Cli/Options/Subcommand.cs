using System.CommandLine;

namespace IbmIgp.Cli.Options;

/// <summary>A command of ibmigp. One that takes a model is a <see cref="ModelSubcommand"/>.</summary>
internal class Subcommand : Command
{
    private readonly Action<CommandRequest> _execute;

    /// <param name="name">Its name.</param>
    /// <param name="description">One line for the help.</param>
    /// <param name="shared">The shared options that have an effect on it. The others are refused.</param>
    /// <param name="own">
    /// Its own arguments and options. Give options the type string, and read them through <see cref="CommandRequest"/>.
    /// </param>
    /// <param name="execute">
    /// Reads the request, calls <see cref="CommandRequest.ThrowIfAnyMistakes"/>, and does the work.
    /// </param>
    public Subcommand(
        string name,
        string description,
        SharedOption shared,
        IEnumerable<Symbol> own,
        Action<CommandRequest> execute
    )
        : base(name, description)
    {
        _execute = execute;
        foreach (var symbol in own)
        {
            if (symbol is Argument argument)
                Add(argument);
            else
                Add((Option)symbol);
        }
        SharedOptions = new(this, shared);
    }

    public SharedOptionSet SharedOptions { get; }

    public virtual void Execute(CommandRequest request) => _execute(request);
}

/// <summary>The study that a command line asks for, ready to run.</summary>
internal delegate Results StudyCall(Model model, CancellationToken cancellation);

/// <summary>A command that loads a model, makes a study of it, and prints the summary.</summary>
/// <param name="name">Its name.</param>
/// <param name="description">One line for the help.</param>
/// <param name="shared">The shared options that have an effect on it.</param>
/// <param name="own">Its own options.</param>
/// <param name="read">
/// Reads its own options, noting mistakes in the request. The call that it returns is made only if there are none.
/// </param>
internal sealed class ModelSubcommand(
    string name,
    string description,
    SharedOption shared,
    IEnumerable<Option> own,
    Func<CommandRequest, StudyCall> read
) : Subcommand(name, description, shared, [SharedOptionSet.ModelArgument(), .. own], _ => { })
{
    /// <summary>Checks the whole command line and the model, without starting the work.</summary>
    /// <exception cref="InputException">There are mistakes.</exception>
    public StudyCall Read(CommandRequest request)
    {
        var call = read(request);
        _ = request.Model;
        request.ThrowIfAnyMistakes();
        return call;
    }

    public override void Execute(CommandRequest request) =>
        request.Terminal.Print(Read(request)(request.Model!, request.Cancellation));
}
