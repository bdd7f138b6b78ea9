namespace IbmIgp.Expressions;

/// <summary>
/// An immutable expression. Inlined definitions share their nodes, so an expression is a graph that may be
/// exponentially smaller than its tree: walk it with <see cref="Fold"/> or <see cref="Nodes"/>, which visit each
/// distinct node once. The operators and factories simplify as they build; <see cref="Verbatim"/> does not.
/// </summary>
internal sealed class Expr : IEquatable<Expr>
{
    public static readonly Expr Zero = Number(0);
    public static readonly Expr One = Number(1);

    // Two independent 64-bit hashes of the whole structure stand for it, which makes equality cost nothing.
    private readonly ulong _high,
        _low;

    private Expr(ExprOp op, double value, string name, Expr[] arguments)
    {
        Op = op;
        Value = value;
        Name = name;
        Arguments = arguments;
        (_high, _low) = Mix(0x243F6A8885A308D3, 0x13198A2E03707344, (ulong)op, BitConverter.DoubleToUInt64Bits(value));
        foreach (char letter in name)
            (_high, _low) = Mix(_high, _low, letter, 1);
        foreach (var argument in arguments)
        {
            (_high, _low) = Mix(_high, _low, argument._high, argument._low);
            Height = Math.Max(Height, argument.Height + 1);
        }
    }

    public ExprOp Op { get; }
    public double Value { get; }
    public string Name { get; }
    public IReadOnlyList<Expr> Arguments { get; }
    public int Height { get; }
    public bool IsNumber => Op == ExprOp.Number;
    public bool IsZero => Is(0);
    public Expr this[int index] => Arguments[index];

    public bool Is(double value) => IsNumber && Value == value;

    public static Expr Number(double value) => new(ExprOp.Number, value == 0 ? 0 : value, "", []);

    public static Expr Named(string name) => new(ExprOp.Name, 0, name, []);

    public static Expr Verbatim(ExprOp op, params Expr[] arguments) => new(op, 0, "", arguments);

    public static Expr Apply(ExprOp op, params Expr[] arguments) => ExpressionSimplifier.Apply(op, arguments);

    public static implicit operator Expr(double value) => Number(value);

    public static Expr operator +(Expr a, Expr b) => Apply(ExprOp.Add, a, b);

    public static Expr operator -(Expr a, Expr b) => Apply(ExprOp.Subtract, a, b);

    public static Expr operator *(Expr a, Expr b) => Apply(ExprOp.Multiply, a, b);

    public static Expr operator /(Expr a, Expr b) => Apply(ExprOp.Divide, a, b);

    public static Expr operator -(Expr a) => Apply(ExprOp.Negate, a);

    public static Expr operator <(Expr a, Expr b) => Apply(ExprOp.Less, a, b);

    public static Expr operator <=(Expr a, Expr b) => Apply(ExprOp.LessOrEqual, a, b);

    public static Expr operator >(Expr a, Expr b) => Apply(ExprOp.Greater, a, b);

    public static Expr operator >=(Expr a, Expr b) => Apply(ExprOp.GreaterOrEqual, a, b);

    public static Expr operator &(Expr a, Expr b) => Apply(ExprOp.And, a, b);

    public static Expr operator |(Expr a, Expr b) => Apply(ExprOp.Or, a, b);

    public static Expr operator !(Expr a) => Apply(ExprOp.Not, a);

    public static Expr Power(Expr a, Expr b) => Apply(ExprOp.Power, a, b);

    public static Expr Exp(Expr a) => Apply(ExprOp.Exp, a);

    public static Expr Log(Expr a) => Apply(ExprOp.Log, a);

    public static Expr Abs(Expr a) => Apply(ExprOp.Abs, a);

    public static Expr Min(Expr a, Expr b) => Apply(ExprOp.Min, a, b);

    public static Expr Max(Expr a, Expr b) => Apply(ExprOp.Max, a, b);

    public static Expr If(Expr test, Expr then, Expr otherwise) => Apply(ExprOp.If, test, then, otherwise);

    /// <summary>
    /// pull / (1 - exp(-pull / spread)): never negative, rising in both arguments, equal to spread when pull is 0 and
    /// to max(pull, 0) when spread is 0.
    /// </summary>
    public static Expr Drift(Expr spread, Expr pull) => Apply(ExprOp.Drift, spread, pull);

    /// <summary>A balanced sum, so that a thousand terms are ten levels deep.</summary>
    public static Expr Sum(IEnumerable<Expr> terms)
    {
        return Halve([.. terms.Where(term => !term.IsZero)]);

        static Expr Halve(ReadOnlySpan<Expr> part) =>
            part.Length switch
            {
                0 => Zero,
                1 => part[0],
                _ => Halve(part[..((part.Length + 1) / 2)]) + Halve(part[((part.Length + 1) / 2)..]),
            };
    }

    /// <summary>The distinct nodes of some expressions, each after its arguments.</summary>
    public static List<Expr> Nodes(params IEnumerable<Expr> roots)
    {
        var order = new List<Expr>();
        var seen = new HashSet<Expr>();
        var path = new Stack<(Expr Node, int Next)>();
        foreach (var root in roots)
        {
            if (seen.Add(root))
                path.Push((root, 0));
            while (path.TryPop(out var top))
            {
                if (top.Next == top.Node.Arguments.Count)
                {
                    order.Add(top.Node);
                    continue;
                }
                path.Push((top.Node, top.Next + 1));
                if (seen.Add(top.Node[top.Next]))
                    path.Push((top.Node[top.Next], 0));
            }
        }
        return order;
    }

    /// <summary>
    /// Computes a result for each node from the results of its arguments, and returns those of the roots.
    /// </summary>
    public static T[] FoldAll<T>(IReadOnlyList<Expr> roots, Func<Expr, T[], T> combine)
    {
        var results = new Dictionary<Expr, T>();
        foreach (var node in Nodes(roots))
        {
            var arguments = new T[node.Arguments.Count];
            for (int i = 0; i < arguments.Length; i++)
                arguments[i] = results[node[i]];
            results[node] = combine(node, arguments);
        }
        var folded = new T[roots.Count];
        for (int i = 0; i < folded.Length; i++)
            folded[i] = results[roots[i]];
        return folded;
    }

    public T Fold<T>(Func<Expr, T[], T> combine) => FoldAll([this], combine)[0];

    public IEnumerable<string> Names() => Nodes(this).Where(node => node.Op == ExprOp.Name).Select(node => node.Name);

    /// <summary>The names that any of some expressions use.</summary>
    public static HashSet<string> NamesIn(IEnumerable<Expr> roots) =>
        [.. Nodes(roots).Where(node => node.Op == ExprOp.Name).Select(node => node.Name)];

    public bool Uses(string name) => Names().Contains(name);

    /// <summary>Replaces each name for which <paramref name="replacement"/> is not null, and simplifies.</summary>
    public Expr Substitute(Func<string, Expr?> replacement) =>
        Fold<Expr>(
            (node, arguments) =>
                node.Op == ExprOp.Name ? replacement(node.Name) ?? node
                : arguments.Length == 0 ? node
                : Apply(node.Op, arguments)
        );

    public Expr Substitute(string name, Expr replacement) => Substitute(other => other == name ? replacement : null);

    /// <summary>Interprets the expression. For repeated use, compile a kernel.</summary>
    public double Evaluate(Func<string, double> valueOf) =>
        Fold<double>(
            (node, arguments) =>
                node.Op switch
                {
                    ExprOp.Number => node.Value,
                    ExprOp.Name => valueOf(node.Name),
                    _ => OperatorArithmetic.Apply(node.Op, arguments),
                }
        );

    public bool Equals(Expr? other) => other is not null && _high == other._high && _low == other._low;

    public override bool Equals(object? obj) => Equals(obj as Expr);

    public override int GetHashCode() => (int)_low;

    public override string ToString() => ExpressionPrinter.Print(this);

    private static (ulong, ulong) Mix(ulong high, ulong low, ulong a, ulong b)
    {
        high = Scramble(high + a);
        low = Scramble(low + b + high);
        return (Scramble(high ^ low), low);

        static ulong Scramble(ulong z)
        {
            z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
            z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
            return z ^ (z >> 31);
        }
    }
}
