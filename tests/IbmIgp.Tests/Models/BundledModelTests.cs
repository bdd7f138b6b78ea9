using IbmIgp.Models;

namespace IbmIgp.Tests.Models;

public class BundledModelTests
{
    public static TheoryData<string> Names => [.. BundledModels.Names];

    [Theory]
    [MemberData(nameof(Names))]
    public void Every_scenario_loads_and_its_resolved_text_gives_the_same_model(string name)
    {
        foreach (string scenario in Model.Load(name).Scenarios.Prepend(null))
        {
            var model = Model.Load(name, scenario);
            var restored = ModelArchive.Restore(model.Name, model.ResolvedText(), BundledModels.File);
            Assert.Equal(model.Identity(), restored.Identity());
            Assert.Equal(model.Equations(), restored.Equations());
            Assert.Equal(model.Start.Totals, restored.Start.Totals);
        }
    }
}
