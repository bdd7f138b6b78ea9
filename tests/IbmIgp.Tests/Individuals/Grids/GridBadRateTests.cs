namespace IbmIgp.Tests.Individuals.Grids;

public class GridBadRateTests
{
    private const string Line = "x = [0, 4], cells = [4], size = 1";
    private const string Crowd = "count = 6, initial = 'x < 1'";

    [Theory]
    [InlineData("diffusion = 1", "A -> 0 @ 2 - x", "at x = 2.5, the rate of 'e' is -0.5, with A = 1")]
    [InlineData("diffusion = 1", "A -> 2 A @ 8 - A", "the rate of 'e' is -1, with A = 9")]
    [InlineData("diffusion = 0", "A -> 0 @ 1 / (A - 4)", "at x = 0.5, the rate of 'e' is inf")]
    [InlineData("diffusion = 0", "A -> 0 @ log(A - 3.5)", "the rate of 'e' is -0.69")]
    [InlineData("diffusion = 0", "A -> 0 @ sqrt(A - 3.5)", "the rate of 'e' is NaN, with A = 3")]
    [InlineData("diffusion = 0", "A -> 2 A @ 1e-9 * (2 - t)", "At t = 2.")]
    [InlineData("diffusion = 0", "A -> A @ 1 / (2 - t)", "At t = 2 at x = 0.5")]
    [InlineData("diffusion = 0", "A -> 2 A @ exp(50 * A)", "too fast to simulate")]
    [InlineData("diffusion = 0", "0 -> A @ (x > 3) * (1 - t)", "at x = 3.5, the rate of 'e' is -")]
    [InlineData("diffusion = 0", "0 -> A @ 3 - x", "At t = 0 at x = 3.5, the rate of 'e' is -0.5, with A = 0")]
    [InlineData("diffusion = 0", "A -> 0 @ (A > 7) / (A > 7)", "the rate of 'e' is NaN, with A = 6")]
    [InlineData("motility = 'A - 2'", "A -> A @ 1", "the motility of A is -1, with A = 1")]
    [InlineData("diffusion = '1 - t'", "A -> A @ 0", "the diffusion of A is -")]
    [InlineData(
        "diffusion = 1, taxis = [{ along = 'log(A)', sensitivity = 1 }]",
        "A -> A @ 0",
        "At t = 0 at x = 1.5, the taxis signal of A is -inf"
    )]
    [InlineData(
        "diffusion = 1, taxis = [{ along = '1 / A', sensitivity = 1, smoothing = 1 }]",
        "A -> A @ 0",
        "at x = 1.5, the taxis signal of A is inf"
    )]
    public void A_bad_rate_stops_the_run_with_its_time_place_and_state(
        string movement,
        string happening,
        string message
    )
    {
        var model = GridModels.Parse(Line, $"A = {{ {Crowd}, {movement} }}", $"e = '{happening}'", until: 30);
        Assert.Contains(
            message,
            Assert.Throws<SimulationException>(() => GridModels.Run(model, 1)).Message,
            StringComparison.OrdinalIgnoreCase
        );
    }

    [Fact]
    public void Noise_that_drives_a_rate_negative_is_caught_though_no_event_is_proposed()
    {
        var model = GridModels.Parse(
            Line,
            $"A = {{ {Crowd} }}",
            "e = 'A -> 0 @ 1e-9 * (1 + z)'",
            until: 300,
            more: "[noise.z]\nkind = 'ornstein-uhlenbeck'\nsd = 0.5\ncorrelation_time = 1"
        );
        Assert.Contains("exp(noise)", Assert.Throws<SimulationException>(() => GridModels.Run(model, 1)).Message);
    }

    /// <summary>Each of these has loose, infinite or negative bounds somewhere, but is never bad itself.</summary>
    [Theory]
    [InlineData("motility = 0", "A -> 2 A @ 10 * (1 - A / 49)")]
    [InlineData("motility = 'abs(sin(t)) + sin(t)'", "A -> A @ abs(cos(t)) - cos(t)")]
    [InlineData("diffusion = 'max(sin(t + x), 0)'", "A -> A @ if(t > 0, sin(t)^2 / t, 0)")]
    [InlineData("diffusion = 1", "2 A -> 2 A @ 1 / (A - 1)")]
    [InlineData("diffusion = 1, taxis = [{ along = 'log(A + 0.01)', sensitivity = '1 / (A + 1)' }]", "A -> A @ A - A")]
    [InlineData("diffusion = 1", "A -> A @ exp(-1 / (1e-3 + (t - 3)^2)) + mod(t, 1)")]
    public void Awkward_rates_that_are_never_bad_run_to_the_end(string movement, string happening)
    {
        var model = GridModels.Parse(Line, $"A = {{ {Crowd}, {movement} }}", $"e = '{happening}'", until: 10);
        Assert.All(GridModels.Run(model, 5), run => Assert.True(run.Time == 10 && run.Events > 0));
    }
}
