using System.CommandLine;
using IbmIgp.Cli.Commands;

var root = new RootCommand("Stochastic population ecology from one model file.")
{
    ModelsCommand.Create(),
    CheckCommand.Create(),
    RunCommand.Create(),
    SolveCommand.Create(),
    CompareCommand.Create(),
    ConvergeCommand.Create(),
    AnalyzeCommand.Create(),
    ExtinctionCommand.Create(),
    SweepCommand.Create(),
    SubmitCommand.Create(),
    ExportCommand.Create(),
};
return root.Parse(args).Invoke();
