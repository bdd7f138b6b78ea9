using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>The start of a patch's record. Its inputs follow it, beginning with its counts.</summary>
internal struct PatchRecord
{
    /// <summary>The rate at which it is proposed.</summary>
    public double Bound;

    /// <summary>Its real rate.</summary>
    public double Total;

    /// <summary>For <see cref="PatchProposalGroup"/>: the last group that touched it.</summary>
    public uint Mark;

    /// <summary>The event that comes next if nothing changes the patch first.</summary>
    public int Next;

    /// <summary>
    /// The uniform number that picks <see cref="Next"/>. Nothing depends on it until that event happens, so it serves
    /// until then, however the rates change.
    /// </summary>
    public double Draw;

    /// <summary>
    /// The bits that pick the next event's destination. Successive values of <see cref="Draw"/> step round the circle
    /// by the golden ratio, so those that pick any one event cover it evenly.
    /// </summary>
    public readonly ulong LandingBits
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => BitConverter.DoubleToUInt64Bits(Draw + 1) * SplitMix.Step;
    }
}

/// <summary>
/// One worker's patches, each with all that an event needs side by side. The record before the first belongs to the
/// free slots, and has no rate.
/// </summary>
internal sealed unsafe class PatchRecords
{
    private const int CacheLine = MemoryPrefetch.LineBytes;

    private readonly PatchDirectRates _rates;
    private readonly double[] _signals;
    private readonly double[] _outputs = new double[2];
    private readonly int _species;

    /// <summary>As a fraction of 2^32, rounded up, which is exact for multiples of the stride.</summary>
    private readonly ulong _strideReciprocal;

    private readonly bool[] _isActive;
    private readonly List<int> _active = [];
    private readonly AlignedMemory<byte> _memory;

    public PatchRecords(Model model, PatchDirectRates rates, double[] signals)
    {
        int patches = model.Habitat.Places;
        _rates = rates;
        _signals = signals;
        _species = model.Populations.Count;
        _isActive = new bool[patches];
        TimeTerms = new double[rates.TimeTerms];
        Stride = Math.Max(sizeof(PatchRecord) + sizeof(double) * rates.Inputs, CacheLine);
        _strideReciprocal = uint.MaxValue / (ulong)Stride + 1;
        if ((patches + 2L) * Stride + 2 * CacheLine > Array.MaxLength)
            throw new InputException("There are more patches and classes than the exact method can hold. Use fewer.");
        // The spare line is for reading a few inputs at a time.
        _memory = new((int)((patches + 1) * Stride + CacheLine));
        First = _memory.First + Stride;
        for (int patch = 0; patch < patches; patch++)
        {
            for (int i = 0; i < rates.Fields.Count; i++)
                InputsOf(this[patch])[_species + i] = rates.Fields[i][patch];
        }
    }

    public byte* First { get; }

    /// <summary>The bytes from one record to the next.</summary>
    public nint Stride { get; }

    /// <summary>Their values for the present <see cref="PatchTimeWindow"/>.</summary>
    public double[] TimeTerms { get; }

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

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int PatchOf(PatchRecord* record) => (int)((ulong)((byte*)record - First) * _strideReciprocal >> 32);

    public Span<double> Counts(int patch) => new(InputsOf(this[patch]), _species);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double SignalIn(int patch, int index) =>
        _signals[_rates.Signals[index].Offset + _rates.Signals[index].Stride * patch];

    /// <summary>
    /// Copies the signals and the terms of time into a patch's record. This must come before any formula reads it, as a
    /// <see cref="PatchProposalGroup"/> colonises patches without writing them.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public PatchRecord* WithPresentInputs(int patch)
    {
        var record = this[patch];
        for (int i = 0; i < _rates.Signals.Length; i++)
            InputsOf(record)[_rates.Stored + i] = SignalIn(patch, i);
        for (int i = 0; i < TimeTerms.Length; i++)
            InputsOf(record)[_rates.Stored + _rates.Signals.Length + i] = TimeTerms[i];
        return record;
    }

    /// <summary>Works out a patch's total rate and its next event anew.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Evaluate(int patch)
    {
        var record = WithPresentInputs(patch);
        _rates.Scalar.RunUnchecked(ref record->Draw, ref _outputs[0]);
        record->Total = _outputs[0];
        record->Next = double.ConvertToIntegerNative<int>(_outputs[1]);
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
    public void Load(ReadOnlySpan<long> counts, HashSet<int> sources, ref RandomStream random)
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
        {
            this[patch]->Draw = random.NextUniform();
            Evaluate(patch);
        }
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

    /// <summary>Writes the draws and the counts. The rest follows from them and from the slots.</summary>
    public void Write(BinaryWriter writer)
    {
        writer.Write(_active.Count);
        foreach (int patch in Active)
        {
            writer.Write(patch);
            writer.Write(this[patch]->Draw);
            foreach (double count in Counts(patch))
                writer.Write7BitEncodedInt64((long)count);
        }
    }

    public void Read(BinaryReader reader)
    {
        Clear();
        for (int left = reader.ReadInt32(); left > 0; left--)
        {
            int patch = reader.ReadInt32();
            Activate(patch);
            this[patch]->Draw = reader.ReadDouble();
            foreach (ref double count in Counts(patch))
                count = reader.Read7BitEncodedInt64();
            Evaluate(patch);
        }
    }

    private void Deactivate(int patch)
    {
        _isActive[patch] = false;
        *this[patch] = default;
        Counts(patch).Clear();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Clear()
    {
        foreach (int patch in Active)
            Deactivate(patch);
        _active.Clear();
    }
}
