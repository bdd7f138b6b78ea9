using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// Keeps the counts that kernels on patches read. What a kernel needs to know of a patch is worked out again only if
/// the patch has changed since, unless it depends on time or on other patches.
/// </summary>
internal sealed class VaryingKernelState(Model model)
{
    private readonly PatchHabitat _habitat = (PatchHabitat)model.Habitat;
    private readonly long[] _counts = new long[model.Populations.Count * model.Habitat.Places];
    private readonly Dictionary<DispersingGroup, KernelReading> _ofGroup = new(ReferenceEqualityComparer.Instance);
    private readonly Dictionary<DispersalKernel, KernelReading> _ofKernel = [];

    // Changes are numbered in turn: the latest, the last in each patch, and the last that touched all.
    private long _latest;
    private readonly long[] _lastChanges = new long[model.Habitat.Places];
    private long _lastChangeOfAll;

    public void Load(IGridSampler sampler)
    {
        sampler.CopyCounts(_counts);
        ForgetAll();
    }

    public void ForgetAll()
    {
        _latest++;
        _lastChangeOfAll = _latest;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Apply((int Species, int By)[] changes, int origin, ReadOnlySpan<(int Species, int Place)> arrivals)
    {
        _latest++;
        _lastChanges[origin] = _latest;
        foreach (var (species, by) in changes)
            _counts[species * _lastChanges.Length + origin] += by;
        foreach (var (species, place) in arrivals)
        {
            _counts[species * _lastChanges.Length + place]++;
            _lastChanges[place] = _latest;
        }
    }

    /// <summary>A group's chances, fit for drawing from one origin.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public DispersalChances Read(DispersingGroup group, int origin, double time, double[] signals)
    {
        var (chances, isLocal, readAt) = _ofGroup.GetValueOrDefault(group) ?? Prepare(group);
        chances.Time = time;
        foreach (int patch in _habitat.Network.From(origin))
        {
            if (isLocal && readAt[patch] >= Math.Max(_lastChanges[patch], _lastChangeOfAll))
                continue;
            chances.ReadPatch(patch, _counts, signals);
            readAt[patch] = _latest;
        }
        return chances;
    }

    private KernelReading Prepare(DispersingGroup group)
    {
        if (!_ofKernel.TryGetValue(group.Kernel, out var reading))
        {
            var chances = new VaryingChances(model, group.Kernel);
            var names = Expr.Nodes(chances.Terms).Select(node => node.Name);
            bool isLocal = !names.Any(name => name == ReservedNames.Time || NearMean.IsName(name));
            reading = new(chances, isLocal, new long[_lastChanges.Length]);
            _ofKernel[group.Kernel] = reading;
        }
        _ofGroup[group] = reading;
        return reading;
    }

    private sealed record KernelReading(VaryingChances Chances, bool IsLocal, long[] ReadAt);
}
