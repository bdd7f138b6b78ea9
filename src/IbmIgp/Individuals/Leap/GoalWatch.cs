namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Follows one species' total from event to event within a leap, so that a visit to a threshold is seen even if the
/// next event would undo it. While a leap holds only an event or two, the symmetric order of the events makes the
/// chance of a visit right to second order. In a longer leap all the deaths at once would be a false visit.
/// </summary>
internal sealed class GoalWatch
{
    private Goal _goal;
    private double _total;

    public bool IsReached => _total <= _goal.Floor || _total >= _goal.Ceiling;

    public void Begin(Goal goal, long total)
    {
        _goal = goal;
        _total = total;
    }

    public void Add(EventLaw law, double firings) => _total += firings * law.Event.Change[_goal.Species];
}
