using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.Models;

/// <summary>
/// A random small model, written twice: with classes, and by hand with a species for each class. A has an age and a
/// heritable trait z, B shares the ages, and C is plain. Nothing here uses the reader's way of writing classes out.
/// </summary>
internal sealed class RandomClassModel
{
    private readonly Random _random;
    private readonly string _engine;
    private readonly int _ages;
    private readonly int _traits;
    private readonly double _mutation;
    private readonly double[] _recovery;
    private readonly List<string> _withClasses = [];
    private readonly List<string> _writtenOut = [];

    public RandomClassModel(int seed, string engine)
    {
        _random = new(seed);
        _engine = engine;
        _ages = _random.Next(2, 4);
        _traits = _random.Next(2, 4);
        _mutation = _random.Next(4) * 0.2;
        _recovery = [.. Enumerable.Range(0, _ages).Select(_ => Rate())];
        Action[] kinds = [Dies, Breeds, Grows, Fights, Infects, Recovers, Competes, IsEaten, Hops, Mates];
        _random.Shuffle(kinds);
        foreach (var add in kinds.Take(_random.Next(5, kinds.Length + 1)))
            add();
    }

    private bool HasSites => _engine == EngineCase.Lattice;
    private bool Moves => _engine is EngineCase.Grid or EngineCase.GridLeap;
    private string Nobody => HasSites ? "empty" : "0";
    private string AndEmpty => HasSites ? " + empty" : "";

    private IEnumerable<(int Age, int Trait)> ClassesOfA =>
        Enumerable.Range(0, _ages).SelectMany(age => Enumerable.Range(0, _traits).Select(trait => (age, trait)));

    public Model WithClasses()
    {
        string ages = $"classes.age = {{ from = 0, to = {_ages - 1} }}";
        string text = $$"""
            parameters = { recovery = [{{string.Join(", ", _recovery)}}], twins = 2 }
            groups = { old = ["A[age >= 1]", "B[age >= 1]"] }
            [species.A]
            {{ages}}
            classes.z = { from = 0, to = 1, count = {{_traits}}, mutation = {{_mutation}} }
            count = "12 + 4 * age + 6 * z"
            {{(Moves ? "diffusion = \"0.1 * age + 0.05 * z\"" : "")}}
            [species.B]
            {{ages}}
            count = "20 - 5 * age"
            [species.C]
            count = 25
            """;
        return Build(text, _withClasses, seed: 1);
    }

    public Model WrittenOut()
    {
        var species = new List<string>();
        foreach (var (age, trait) in ClassesOfA)
        {
            string movement = Moves ? $", diffusion = {0.1 * age + 0.05 * Z(trait)}" : "";
            species.Add($"species.{A(age, trait)} = {{ count = {12 + 4 * age + 6 * Z(trait)}{movement} }}");
        }
        species.AddRange(Enumerable.Range(0, _ages).Select(age => $"species.B{age}.count = {20 - 5 * age}"));
        species.Add("species.C.count = 25");
        return Build(string.Join('\n', species), _writtenOut, seed: 2);
    }

    private static string A(int age, int trait) => $"A{age}_{trait}";

    private Model Build(string species, List<string> events, int seed)
    {
        string habitat = _engine switch
        {
            EngineCase.Lattice => "kind = \"lattice\", cells = [20, 20], stirring = 0.5",
            _ when Moves => "kind = \"grid\", x = [0, 3], cells = [3], size = 50",
            _ => "kind = \"well-mixed\", size = 150",
        };
        var entries = events.Select((text, e) => $"e{e} = \"{text}\"");
        string method = EngineCase.Leaps(_engine) ? "leap" : "exact";
        return Model.Parse(
            $$"""
            habitat = { {{habitat}} }
            run = { until = 1, every = 1, seed = {{seed}}, method = "{{method}}" }
            {{species}}
            [events]
            {{string.Join('\n', entries)}}
            """
        );
    }

    private double Z(int trait) => trait / (_traits - 1.0);

    private double Rate() => _random.Next(1, 9) / 16.0;

    private IEnumerable<(int Trait, double Chance)> Offspring(int trait) =>
        [
            (Math.Max(trait - 1, 0), _mutation / 2),
            (trait, 1 - _mutation),
            (Math.Min(trait + 1, _traits - 1), _mutation / 2),
        ];

    /// <summary>The whole numbers around a value that is first held between 0 and the last.</summary>
    private static IEnumerable<(int Index, double Chance)> Around(double value, int last)
    {
        double held = Math.Clamp(value, 0, last);
        int below = (int)held;
        return [(below, 1 - (held - below)), (Math.Min(below + 1, last), held - below)];
    }

    private void Dies()
    {
        double k = Rate();
        _withClasses.Add($"A -> {Nobody} @ {k} * (age + A[age >= 1])");
        string adults = string.Join(" + ", ClassesOfA.Where(one => one.Age >= 1).Select(one => A(one.Age, one.Trait)));
        foreach (var (age, trait) in ClassesOfA)
            _writtenOut.Add($"{A(age, trait)} -> {Nobody} @ {k} * ({age} + {adults})");
    }

    private void Breeds()
    {
        double k = Rate();
        _withClasses.Add($"A[age >= 1]{AndEmpty} -> A + {(HasSites ? "" : "twins ")}A[age = 0] @ {k} * (1 + z)");
        foreach (var (age, trait) in ClassesOfA.Where(one => one.Age >= 1))
        {
            foreach (var first in Offspring(trait))
            {
                string start = $"{A(age, trait)}{AndEmpty} -> {A(age, trait)} + {A(0, first.Trait)}";
                double rate = k * (1 + Z(trait)) * first.Chance;
                if (HasSites)
                    _writtenOut.Add($"{start} @ {rate}");
                else
                    _writtenOut.AddRange(
                        Offspring(trait).Select(twin => $"{start} + {A(0, twin.Trait)} @ {rate * twin.Chance}")
                    );
            }
        }
    }

    private void Grows()
    {
        double k = Rate();
        double step = _random.Next(-5, 8) / 4.0;
        _withClasses.Add($"A -> A[age = age + {step}] @ {k}");
        foreach (var (age, trait) in ClassesOfA)
        {
            foreach (var (next, chance) in Around(age + step, _ages - 1))
                _writtenOut.Add($"{A(age, trait)} -> {A(next, trait)} @ {k * chance}");
        }
    }

    private void Fights()
    {
        double k = Rate();
        _withClasses.Add($"2 A -> A{AndEmpty} @ {k} * (1 + age)");
        foreach (var (age, trait) in ClassesOfA)
        {
            foreach (var loser in ClassesOfA)
            {
                string winner = A(age, trait);
                _writtenOut.Add($"{winner} + {A(loser.Age, loser.Trait)} -> {winner}{AndEmpty} @ {k * (1 + age)}");
            }
        }
    }

    private void Infects()
    {
        double k = Rate();
        _withClasses.Add($"B + A -> B + B @ {k} * (1 + z + age + 2 * A.age)");
        foreach (var (age, trait) in ClassesOfA)
        {
            for (int own = 0; own < _ages; own++)
                _writtenOut.Add($"B{own} + {A(age, trait)} -> B{own} + B{age} @ {k * (1 + Z(trait) + own + 2 * age)}");
        }
    }

    private void Recovers()
    {
        double z = _random.Next(9) / 8.0;
        _withClasses.Add($"B -> A[z = {z}] @ recovery[age]");
        for (int age = 0; age < _ages; age++)
        {
            foreach (var (trait, chance) in Around(z * (_traits - 1), _traits - 1))
                _writtenOut.Add($"B{age} -> {A(age, trait)} @ {_recovery[age] * chance}");
        }
    }

    private void Competes()
    {
        double k = Rate();
        _withClasses.Add($"A -> {Nobody} @ {k} * sum(A, exp(z - 2 * A.z))");
        foreach (var (age, trait) in ClassesOfA)
        {
            var rivals = ClassesOfA.Select(one => $"{Math.Exp(Z(trait) - 2 * Z(one.Trait))} * {A(one.Age, one.Trait)}");
            _writtenOut.Add($"{A(age, trait)} -> {Nobody} @ {k} * ({string.Join(" + ", rivals)})");
        }
    }

    private void IsEaten()
    {
        double k = Rate();
        _withClasses.Add($"C + B -> 2 C @ {k} * (age + old)");
        var oldA = ClassesOfA.Where(one => one.Age >= 1).Select(one => A(one.Age, one.Trait));
        string old = string.Join(" + ", oldA.Concat(Enumerable.Range(1, _ages - 1).Select(age => $"B{age}")));
        for (int age = 0; age < _ages; age++)
            _writtenOut.Add($"C + B{age} -> C + C @ {k} * ({age} + {old})");
    }

    private void Hops()
    {
        if (!HasSites)
            return;
        double k = Rate();
        _withClasses.Add($"A + empty -> empty + A @ {k} * (1 + z)");
        foreach (var (age, trait) in ClassesOfA)
            _writtenOut.Add($"{A(age, trait)} + empty -> empty + {A(age, trait)} @ {k * (1 + Z(trait))}");
    }

    /// <summary>A B that is older than its partner makes it a year older.</summary>
    private void Mates()
    {
        double k = Rate();
        _withClasses.Add($"B + B[age < B.age] -> B + B[age = age + 1] @ {k}");
        for (int older = 1; older < _ages; older++)
        {
            for (int younger = 0; younger < older; younger++)
                _writtenOut.Add($"B{older} + B{younger} -> B{older} + B{younger + 1} @ {k}");
        }
    }
}
