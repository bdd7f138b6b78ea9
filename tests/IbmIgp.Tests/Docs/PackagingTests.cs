using System.Text.Json;
using System.Text.RegularExpressions;
using IbmIgp.Storage;

namespace IbmIgp.Tests.Docs;

/// <summary>What the packages repeat of each other, since each must be whole by itself.</summary>
public class PackagingTests
{
    [Theory]
    [InlineData("src/r/DESCRIPTION", "Version: {0}")]
    [InlineData("src/python/ibmigp/_version.py", "VERSION = \"{0}\"")]
    [InlineData("CITATION.cff", "version: {0}")]
    public void Every_package_has_the_version_of_the_build(string file, string line) =>
        Assert.Contains(
            line.Replace("{0}", RunManifest.ProgramVersion, StringComparison.Ordinal),
            Repository.Read(file).Split('\n')
        );

    [Theory]
    [InlineData("src/r/inst/LICENSE.txt")]
    [InlineData("src/python/LICENSE")]
    public void Every_package_has_the_licence(string file) =>
        Assert.Equal(Repository.Read("LICENSE"), Repository.Read(file));

    [Fact]
    public void Every_library_of_the_command_has_a_notice()
    {
        var named = Regex
            .Matches(
                Repository.Read("src/packaging/THIRD-PARTY-NOTICES.txt"),
                "^Package: (.*)$",
                RegexOptions.Multiline
            )
            .Select(match => Regex.Escape(match.Groups[1].Value).Replace(@"\*", ".*", StringComparison.Ordinal));
        string path = Path.Combine(AppContext.BaseDirectory, "IbmIgp.Cli.deps.json");
        using var dependencies = JsonDocument.Parse(File.ReadAllText(path));
        var packages = dependencies
            .RootElement.GetProperty("libraries")
            .EnumerateObject()
            .Where(library => library.Value.GetProperty("type").GetString() == "package")
            .ToList();
        Assert.NotEmpty(packages);
        Assert.All(packages, package => Assert.Matches($"^({string.Join('|', named)})/", package.Name));
    }
}
