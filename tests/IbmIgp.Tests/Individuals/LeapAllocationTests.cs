using IbmIgp.Individuals.Leap;

namespace IbmIgp.Tests.Individuals;

/// <summary>Shares leaps among eight intervals whose errors are known: a weight over the leaps in each.</summary>
public class LeapAllocationTests
{
    [Fact]
    public void Leaps_go_as_the_square_roots_of_the_errors_that_they_make()
    {
        var (schedule, course) = Improve([1, 1, 100, 1, 1, 1, 1, 1]).Value;
        Assert.InRange(course.Means[0][0], 0, 107.0 / 640);
        Assert.Equal(10, (double)schedule.LeapCounts[2] / schedule.LeapCounts[0], 0.2);
        // The least that there can be is (7 + 10)² over the error allowed.
        Assert.InRange(schedule.Leaps, 17 * 17 * 640 / 107, 17 * 17 * 650 / 107);
    }

    [Fact]
    public void Errors_that_arise_evenly_leave_the_leaps_alone() => Assert.Null(Improve([1, 1, 1, 1, 1, 1, 1, 1]));

    private static (LeapSchedule Schedule, DeterministicLeapTrajectory Course)? Improve(double[] weights)
    {
        var allocation = new LeapAllocation(Even(640), Even(1).LeapCounts, Run, Gap);
        DeterministicLeapTrajectory[] halved = [Run(Even(1)), Run(Even(2)), Run(Even(4))];
        double present = weights.Sum() / 640;
        return allocation.Improve(halved, Course(0), present, allowed: present);

        DeterministicLeapTrajectory Run(LeapSchedule schedule) =>
            Course(weights.Zip(schedule.LeapCounts, (weight, leaps) => weight / leaps).Sum());
    }

    private static LeapSchedule Even(int leaps) => new([0, 1, 2, 3, 4, 5, 6, 7, 8], [.. Enumerable.Repeat(leaps, 8)]);

    private static double Gap(DeterministicLeapTrajectory a, DeterministicLeapTrajectory b) =>
        Math.Abs(a.Means[0][0] - b.Means[0][0]);

    private static DeterministicLeapTrajectory Course(double mean)
    {
        var course = new DeterministicLeapTrajectory(individual: 1, lowShareOfPeak: 0);
        course.Means.Add([mean]);
        return course;
    }
}
