using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>The start of a patch's record. The inputs of <see cref="PatchDirectRates"/> follow it.</summary>
internal struct PatchRecord
{
    /// <summary>The total below which it gives slots back.</summary>
    public double Floor;

    /// <summary>The rate at which it is proposed.</summary>
    public double Bound;

    /// <summary>Its real rate.</summary>
    public double Total;

    /// <summary>For <see cref="PatchProposalGroup"/>: the number of the last proposal that touched it.</summary>
    public long Mark;

    /// <summary>Whether its slots are right for a total. They are not for one that is negative or NaN.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool Suits(double total) => total <= Bound && total >= Floor;
}

/// <summary>
/// One worker's patches, each with all that an event needs side by side. The record before the first belongs to the
/// free slots, and has no rate.
/// </summary>
internal sealed unsafe class PatchRecords
{
    private const int CacheLine = 64;

    private readonly PatchDirectRates _rates;
    private readonly double[] _signals;
    private readonly int _species;
    private readonly bool[] _isActive;
    private readonly List<int> _active = [];
    private readonly byte[] _memory;

    public PatchRecords(Model model, PatchDirectRates rates, double[] signals)
    {
        int patches = model.Habitat.Places;
        _rates = rates;
        _signals = signals;
        _species = model.Populations.Count;
        _isActive = new bool[patches];
        Destinations = Array.ConvertAll(rates.Effects.Kernels, kernel => new PredrawnDestinations(
            kernel.Table,
            patches
        ));
        Stride = sizeof(PatchRecord) + sizeof(double) * rates.Inputs;
        if ((patches + 2L) * Stride + 2 * CacheLine > Array.MaxLength)
            throw new InputException("There are more patches and classes than the exact method can hold. Use fewer.");
        // One spare line is for alignment, and one for reading a few inputs at a time.
        _memory = GC.AllocateArray<byte>((int)((patches + 1) * Stride + 2 * CacheLine), pinned: true);
        First = (byte*)(((nint)PinnedArrays.Address(_memory) + Stride + CacheLine - 1) & -CacheLine);
        for (int patch = 0; patch < patches; patch++)
        {
            for (int i = 0; i < rates.Fields.Count; i++)
                InputsOf(this[patch])[_species + i] = rates.Fields[i][patch];
        }
    }

    public byte* First { get; }

    /// <summary>The bytes from one record to the next.</summary>
    public nint Stride { get; }

    /// <summary>For each of <see cref="PatchEffectTable.Kernels"/>.</summary>
    public PredrawnDestinations[] Destinations { get; }

    /// <summary>The patches that may hold individuals or slots. All others are empty, and cost nothing.</summary>
    public ReadOnlySpan<int> Active => CollectionsMarshal.AsSpan(_active);

    public PatchRecord* this[int patch]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => (PatchRecord*)(First + patch * Stride);
    }

    /// <summary>They begin with the counts.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double* InputsOf(PatchRecord* record) => (double*)(record + 1);

    public Span<double> Counts(int patch) => new(InputsOf(this[patch]), _species);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double SignalIn(int patch, int index) =>
        _signals[_rates.Signals[index].Offset + _rates.Signals[index].Stride * patch];

    /// <summary>Works out a patch's total rate anew.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Evaluate(int patch) => _rates.Total.RunUnchecked(ref *WithSignals(patch), ref this[patch]->Total);

    /// <summary>The event in whose share a level below the total lies.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Choose(int patch, double level)
    {
        double* inputs = WithSignals(patch);
        inputs[_rates.Inputs - 1] = level;
        double chosen = 0;
        _rates.Choice.RunUnchecked(ref *inputs, ref chosen);
        return double.ConvertToIntegerNative<int>(chosen);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Activate(int patch)
    {
        if (_isActive[patch])
            return;
        _isActive[patch] = true;
        _active.Add(patch);
    }

    /// <summary>Starts afresh from counts, [species × patches + patch].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(ReadOnlySpan<long> counts, HashSet<int> sources)
    {
        Clear();
        for (int s = 0; s < _species; s++)
        {
            var own = counts.Slice(s * _isActive.Length, _isActive.Length);
            for (int patch = 0; patch < own.Length; patch++)
            {
                if (own[patch] == 0)
                    continue;
                Activate(patch);
                Counts(patch)[s] = own[patch];
            }
        }
        foreach (int patch in sources)
            Activate(patch);
        foreach (int patch in Active)
            Evaluate(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void CopyCounts(Span<long> counts)
    {
        counts.Clear();
        foreach (int patch in Active)
        {
            for (int s = 0; s < _species; s++)
                counts[s * _isActive.Length + patch] = (long)Counts(patch)[s];
        }
    }

    /// <summary>Drops the empty patches, but for sources. Slots must then be assigned anew.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void DropEmpty(HashSet<int> sources)
    {
        int kept = 0;
        foreach (int patch in Active)
        {
            if (this[patch]->Total != 0 || Counts(patch).ContainsAnyExcept(0) || sources.Contains(patch))
                CollectionsMarshal.AsSpan(_active)[kept++] = patch;
            else
                Deactivate(patch);
        }
        CollectionsMarshal.SetCount(_active, kept);
    }

    /// <summary>Writes all but the totals and the bounds, which follow from the counts and the slots.</summary>
    public void Write(BinaryWriter writer)
    {
        writer.Write(_active.Count);
        foreach (int patch in Active)
        {
            writer.Write(patch);
            writer.Write(this[patch]->Floor);
            foreach (double count in Counts(patch))
                writer.Write7BitEncodedInt64((long)count);
            foreach (var destinations in Destinations)
                destinations.Write(writer, patch);
        }
    }

    public void Read(BinaryReader reader)
    {
        Clear();
        for (int left = reader.ReadInt32(); left > 0; left--)
        {
            int patch = reader.ReadInt32();
            Activate(patch);
            this[patch]->Floor = reader.ReadDouble();
            foreach (ref double count in Counts(patch))
                count = reader.Read7BitEncodedInt64();
            foreach (var destinations in Destinations)
                destinations.Read(reader, patch);
            Evaluate(patch);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double* WithSignals(int patch)
    {
        double* inputs = InputsOf(this[patch]);
        for (int i = 0; i < _rates.Signals.Length; i++)
            inputs[_rates.Stored + i] = SignalIn(patch, i);
        return inputs;
    }

    private void Deactivate(int patch)
    {
        _isActive[patch] = false;
        *this[patch] = default;
        Counts(patch).Clear();
        foreach (var destinations in Destinations)
            destinations.Clear(patch);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Clear()
    {
        foreach (int patch in Active)
            Deactivate(patch);
        _active.Clear();
    }
}
