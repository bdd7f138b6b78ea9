using System.Numerics;

namespace IbmIgp.Models;

/// <summary>
/// An immutable set of species, by their numbers, of any size. Sets are ordered as binary numbers with a bit for each
/// species. The states in which just one set is present form a face.
/// </summary>
internal readonly struct SpeciesSet : IEquatable<SpeciesSet>, IComparable<SpeciesSet>
{
    private const int WordBits = 64;

    // The first word is kept apart, so that the sets of most models need no array.
    private readonly ulong _first;

    // Null, or ending in a word that is not 0, so that a set has one form only.
    private readonly ulong[]? _rest;

    private SpeciesSet(ulong first, ReadOnlySpan<ulong> rest = default)
    {
        int length = rest.LastIndexOfAnyExcept(0UL) + 1;
        _first = first;
        _rest = length == 0 ? null : rest[..length].ToArray();
    }

    public static SpeciesSet Empty => default;

    public bool IsEmpty => _first == 0 && _rest is null;

    public int Count => BitOperations.PopCount(_first) + (_rest?.Sum(BitOperations.PopCount) ?? 0);

    private int Words => 1 + (_rest?.Length ?? 0);

    public static SpeciesSet Of(params ReadOnlySpan<int> members)
    {
        var set = Empty;
        foreach (int species in members)
            set = set.With(species);
        return set;
    }

    /// <summary>Every species of a model that has this many.</summary>
    public static SpeciesSet All(int count) => count < WordBits ? new(Bit(count) - 1) : Where(count, _ => true);

    public static SpeciesSet Where(int count, Func<int, bool> belongs)
    {
        Span<ulong> words = count <= WordBits ? stackalloc ulong[1] : new ulong[(count - 1) / WordBits + 1];
        words.Clear();
        for (int species = 0; species < count; species++)
        {
            if (belongs(species))
                words[species / WordBits] |= Bit(species);
        }
        return new(words[0], words[1..]);
    }

    public static SpeciesSet operator |(SpeciesSet left, SpeciesSet right) => Combine(left, right, (a, b) => a | b);

    public static SpeciesSet operator &(SpeciesSet left, SpeciesSet right) => Combine(left, right, (a, b) => a & b);

    public static SpeciesSet operator ^(SpeciesSet left, SpeciesSet right) => Combine(left, right, (a, b) => a ^ b);

    public static bool operator ==(SpeciesSet left, SpeciesSet right) => left.Equals(right);

    public static bool operator !=(SpeciesSet left, SpeciesSet right) => !left.Equals(right);

    public SpeciesSet Except(SpeciesSet other) => Combine(this, other, (a, b) => a & ~b);

    public SpeciesSet With(int species) => this | Only(species);

    public SpeciesSet Without(int species) => Except(Only(species));

    public bool Has(int species) => (Word(species / WordBits) & Bit(species)) != 0;

    public bool IsWithin(SpeciesSet other) => Except(other).IsEmpty;

    public bool Overlaps(SpeciesSet other)
    {
        for (int index = 0; index < Words; index++)
        {
            if ((Word(index) & other.Word(index)) != 0)
                return true;
        }
        return false;
    }

    /// <summary>In ascending order.</summary>
    public int[] Members()
    {
        var members = new int[Count];
        int found = 0;
        for (int index = 0; index < Words; index++)
        {
            for (ulong bits = Word(index); bits != 0; bits &= bits - 1)
            {
                members[found] = index * WordBits + BitOperations.TrailingZeroCount(bits);
                found++;
            }
        }
        return members;
    }

    /// <summary>The names in the file's order, joined by +, as the tables have them; empty for nobody.</summary>
    public string Joined(IReadOnlyList<string> names) => string.Join('+', Members().Select(species => names[species]));

    /// <summary>The same for a sentence.</summary>
    public string Described(IReadOnlyList<string> names) => IsEmpty ? "nobody" : Joined(names);

    public int CompareTo(SpeciesSet other)
    {
        for (int index = Math.Max(Words, other.Words) - 1; index >= 0; index--)
        {
            int order = Word(index).CompareTo(other.Word(index));
            if (order != 0)
                return order;
        }
        return 0;
    }

    public bool Equals(SpeciesSet other) => _first == other._first && _rest.AsSpan().SequenceEqual(other._rest);

    public override bool Equals(object? obj) => obj is SpeciesSet other && Equals(other);

    public override int GetHashCode()
    {
        var hash = new HashCode();
        for (int index = 0; index < Words; index++)
            hash.Add(Word(index));
        return hash.ToHashCode();
    }

    public override string ToString() => "{" + string.Join(", ", Members()) + "}";

    private static ulong Bit(int species) => 1UL << (species % WordBits);

    private static SpeciesSet Only(int species)
    {
        if (species < WordBits)
            return new(Bit(species));
        var rest = new ulong[species / WordBits];
        rest[^1] = Bit(species);
        return new(0, rest);
    }

    private static SpeciesSet Combine(SpeciesSet left, SpeciesSet right, Func<ulong, ulong, ulong> operation)
    {
        ulong first = operation(left._first, right._first);
        if (left._rest is null && right._rest is null)
            return new(first);
        var rest = new ulong[Math.Max(left.Words, right.Words) - 1];
        for (int index = 0; index < rest.Length; index++)
            rest[index] = operation(left.Word(index + 1), right.Word(index + 1));
        return new(first, rest);
    }

    private ulong Word(int index)
    {
        if (index == 0)
            return _first;
        return index < Words ? _rest![index - 1] : 0;
    }
}
