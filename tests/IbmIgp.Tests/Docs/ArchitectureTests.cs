using System.Reflection;
using System.Text.RegularExpressions;
using IbmIgp.Cli;
using NetArchTest.Rules;

namespace IbmIgp.Tests.Docs;

/// <summary>Holds the compiled library to the table of folders in docs/architecture.md.</summary>
public class ArchitectureTests
{
    private static readonly Assembly Library = typeof(Model).Assembly;
    private static readonly string Source = Path.Combine(Repository.Root, "src", "IbmIgp");

    /// <summary>The folders in each row of the table, from the top.</summary>
    private static readonly string[][] Layers = ReadLayers();

    public static TheoryData<string> Folders => [.. Layers.SelectMany(layer => layer)];

    [Fact]
    public void The_table_lists_every_folder_once()
    {
        var folders = Directory.GetDirectories(Source).Select(Path.GetFileName).Except(["bin", "obj"]);
        Assert.Equal(folders.Order(), Layers.SelectMany(layer => layer).Order());
    }

    /// <summary>The order is checked between namespaces, so a file in the wrong one would escape it.</summary>
    [Theory, MemberData(nameof(Folders))]
    public void A_folder_holds_its_own_namespace(string folder)
    {
        var files = Directory.GetFiles(Path.Combine(Source, folder), "*.cs", SearchOption.AllDirectories);
        var declaration = new Regex($@"^namespace IbmIgp\.{folder}[.;]", RegexOptions.Multiline);
        Assert.All(files, file => Assert.True(declaration.IsMatch(File.ReadAllText(file)), file));
    }

    /// <summary>Any folder may use the types in the library's root, except Study, which is for its callers.</summary>
    [Theory, MemberData(nameof(Folders))]
    public void A_folder_uses_only_folders_above_it(string folder)
    {
        var notAbove = Layers.SkipWhile(layer => !layer.Contains(folder)).SelectMany(layer => layer).Except([folder]);
        string[] forbidden = [.. notAbove.Select(other => $"IbmIgp.{other}"), typeof(Study).FullName];

        var types = Types.InAssembly(Library).That().ResideInNamespace($"IbmIgp.{folder}");
        var result = types.ShouldNot().HaveDependencyOnAny(forbidden).GetResult();

        Assert.NotEmpty(result.SelectedTypesForTesting);
        var violations = result.FailingTypes.Select(type => $"{type.FullName}: {type.Explanation}").ToList();
        Assert.True(violations.Count == 0, string.Join('\n', violations));
    }

    [Fact]
    public void No_type_name_is_declared_twice()
    {
        var repeated = Library
            .GetTypes()
            .Concat(typeof(CommandLineApp).Assembly.GetTypes())
            .Where(IsHandWritten)
            .GroupBy(type => type.Name)
            .Where(namesakes => namesakes.Count() > 1)
            .Select(namesakes => string.Join(" and ", namesakes))
            .ToList();
        Assert.True(repeated.Count == 0, string.Join('\n', repeated));
    }

    /// <summary>The compiler's own types lie outside our namespaces, or have an angle bracket in their names.</summary>
    private static bool IsHandWritten(Type type) =>
        type.FullName.StartsWith("IbmIgp.", StringComparison.Ordinal) && !type.FullName.Contains('<');

    private static string[][] ReadLayers()
    {
        var rows = Repository
            .Read("docs/architecture.md")
            .Split('\n')
            .SkipWhile(line => !line.StartsWith("| Folder |", StringComparison.Ordinal))
            .TakeWhile(line => line.StartsWith('|'))
            .Skip(2);
        return [.. rows.Select(FoldersIn)];
    }

    private static string[] FoldersIn(string row)
    {
        string firstCell = row.Split('|')[1];
        return [.. firstCell.Split(',').Select(name => name.Trim(' ', '`'))];
    }
}
