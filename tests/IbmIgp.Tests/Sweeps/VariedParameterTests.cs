using IbmIgp.Sweeps;

namespace IbmIgp.Tests.Sweeps;

public class VariedParameterTests
{
    [Theory]
    [InlineData("k=1:1.4:5", new[] { 1, 1.1, 1.2, 1.3, 1.4 })]
    [InlineData("k=-0.3:0.1:5", new[] { -0.3, -0.2, -0.1, 0, 0.1 })]
    [InlineData(" k = 0.6, 0.3 ", new[] { 0.6, 0.3 })]
    [InlineData("k=−2", new[] { -2.0 })]
    [InlineData("k=1e-3:10:5:log", new[] { 0.001, 0.01, 0.1, 1, 10 })]
    [InlineData("k=50:800:5:LOG", new[] { 50.0, 100, 200, 400, 800 })]
    public void Values_are_the_numbers_that_a_user_would_type(string text, double[] expected)
    {
        var variation = VariedParameter.Parse(text);
        Assert.Equal("k", variation.Name);
        Assert.Equal(expected, variation.Values);
        Assert.Equal(expected, VariedParameter.Parse(variation.ToString()).Values);
    }

    [Fact]
    public void A_range_may_leave_its_count_to_the_command()
    {
        var variation = VariedParameter.Parse("K=0.1:12");
        Assert.Equal((0.1, 12, 0), (variation.From, variation.To, variation.Count));
        Assert.Equal(6.05, (variation with { Count = 3 })[1]);
    }

    [Theory]
    [InlineData("k", "needs a name and values")]
    [InlineData("=1,2", "needs a name and values")]
    [InlineData("k=1,,2", "A value is missing")]
    [InlineData("k=1,two", "'two' is not a number")]
    [InlineData("k=0,3,0,6", "0 is listed more than once")]
    [InlineData("k=3:1:5", "The range is empty")]
    [InlineData("k=1:1", "The range is empty")]
    [InlineData("k=1:3:0.5", "how many values to take, not a step")]
    [InlineData("k=1:3:1e9", "from 2 to 1,000,000")]
    [InlineData("k=0:3:5:log", "must start above 0")]
    [InlineData("k=1:1e999:5", "'1e999' is not a number")]
    [InlineData("k=1:2:3:4", "Write a list")]
    public void Mistakes_are_explained(string text, string expected) =>
        AssertFails.Saying<InputException>(expected, () => VariedParameter.Parse(text));
}
