namespace IbmIgp.Sampling;

internal static class Binomial
{
    public static long Draw(ref RandomStream random, long trials, double chance)
    {
        if (chance >= 1)
            return trials;
        long successes = 0;
        for (double next = 0, rate = -Math.Log(1 - chance); (next += Math.Floor(random.NextExponential() / rate) + 1) <= trials;)
            successes++;
        return successes;
    }
}
