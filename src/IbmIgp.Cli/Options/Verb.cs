using System.CommandLine;

namespace IbmIgp.Cli.Options;

/// <summary>A command of ibmigp. One that takes a model is a <see cref="ModelVerb"/>.</summary>
internal class Verb : Command
{
    private readonly Action<Request> _execute;

    /// <param name="name">Its name.</param>
    /// <param name="description">One line for the help.</param>
    /// <param name="shared">The shared options that have an effect on it. The others are refused.</param>
    /// <param name="own">Its own arguments and options. Give options the type string, and read them through <see cref="Request"/>.</param>
    /// <param name="execute">Reads the request, calls <see cref="Request.ThrowIfMistaken"/>, and does the work.</param>
    public Verb(string name, string description, Shared shared, IEnumerable<Symbol> own, Action<Request> execute) : base(name, description)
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

    public SharedOptions SharedOptions { get; }

    public virtual void Execute(Request request) => _execute(request);
}

/// <summary>The study that a command line asks for, ready to run.</summary>
internal delegate Results StudyCall(Model model, CancellationToken cancellation);

/// <summary>A command that loads a model, makes a study of it, and prints the summary.</summary>
/// <param name="name">Its name.</param>
/// <param name="description">One line for the help.</param>
/// <param name="shared">The shared options that have an effect on it.</param>
/// <param name="own">Its own options.</param>
/// <param name="read">Reads its own options, noting mistakes in the request. The call that it returns is made only if there are none.</param>
internal sealed class ModelVerb(string name, string description, Shared shared, IEnumerable<Option> own, Func<Request, StudyCall> read)
    : Verb(name, description, shared, [SharedOptions.ModelArgument(), .. own], _ => { })
{
    /// <summary>Checks the whole command line and the model, without starting the work.</summary>
    /// <exception cref="InputException">There are mistakes.</exception>
    public StudyCall Read(Request request)
    {
        var call = read(request);
        _ = request.Model;
        request.ThrowIfMistaken();
        return call;
    }

    public override void Execute(Request request) => request.Screen.Print(Read(request)(request.Model!, request.Cancellation));
}
