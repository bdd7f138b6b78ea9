using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// The equations (shift × volume + decay) x + what flows out - what flows in = source on one grid, in single or double
/// precision, and the sweeps that smooth their error. Each cell's arithmetic is its own, so the bits do not depend on
/// the vector width.
/// </summary>
internal sealed class MultigridLevel<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Chebyshev's points for the ripples that a grid of twice the spacing cannot hold.</summary>
    private const double FirstDamping = 1.78;
    private const double SecondDamping = 0.72;

    private readonly bool _isSymmetric;

    public MultigridLevel(LevelLayout layout, bool isSymmetric, MultigridWorkspace workspace)
    {
        Layout = layout;
        _isSymmetric = isSymmetric;
        int length = layout.Length;
        Forward = [new T[length], new T[length]];
        Backward = isSymmetric ? Forward : [new T[length], new T[length]];
        Volume = new T[length];
        Decay = new T[length];
        Mass = new T[length];
        Shares = new T[length];
        (Source, Solution, Residual) = workspace.For<T>(layout);
    }

    public LevelLayout Layout { get; }

    /// <summary>By axis and cell: the rate of flow up through the cell's upper face, and of that back down.</summary>
    public T[][] Forward { get; }

    public T[][] Backward { get; }
    public T[] Volume { get; }
    public T[] Decay { get; }

    /// <summary>Shift × volume + decay.</summary>
    public T[] Mass { get; }

    /// <summary>
    /// Each cell's share in a correction from the coarser grid. They are those at which its aggregate's flows balance.
    /// </summary>
    public T[] Shares { get; }

    public T[] Source { get; }
    public T[] Solution { get; }

    /// <summary>What the equations lack halfway through a cycle. It also holds the values between two sweeps.</summary>
    public T[] Residual { get; }

    /// <summary>Removes whatever a failed solution may have left, as even a closed face would pass on a NaN.</summary>
    public void ClearVectors()
    {
        Array.Clear(Solution);
        Array.Clear(Residual);
    }

    /// <summary>
    /// Growth is a negative decay. It may cancel only half the shift, so that the equations stay sound.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SetShift(double shift)
    {
        var shifts = Repeat(shift);
        for (int i = 0; i < Mass.Length; i += Vector<T>.Count)
        {
            var shifted = shifts * new Vector<T>(Volume, i);
            var mass = Vector.MaxNative(shifted + new Vector<T>(Decay, i), Repeat(0.5) * shifted);
            Vector.ConditionalSelect(Vector.Equals(mass, Vector<T>.Zero), Vector<T>.One, mass).CopyTo(Mass, i);
        }
    }

    /// <summary>
    /// Two sweeps of Jacobi's method, from 0 or from the solution so far, and then perhaps the residual.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SmoothBefore(bool fromZero, bool findResidual)
    {
        for (int band = 0; band < Layout.Bands + 2; band++)
        {
            if (fromZero)
                SweepFromZero(band);
            else
                Sweep(band, Solution, Residual, FirstDamping);
            Sweep(band - 1, Residual, Solution, SecondDamping);
            if (findResidual)
                Sweep(band - 2, Solution, Residual, damping: 0);
        }
    }

    /// <summary>The residual alone, after sweeps of another kind.</summary>
    public void FindResidual()
    {
        for (int band = 0; band < Layout.Bands; band++)
            Sweep(band, Solution, Residual, damping: 0);
    }

    /// <summary>Two more sweeps.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SmoothAfter()
    {
        for (int band = 0; band < Layout.Bands + 1; band++)
        {
            Sweep(band, Solution, Residual, SecondDamping);
            Sweep(band - 1, Residual, Solution, FirstDamping);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<T> Repeat(double value) => new(T.CreateTruncating(value));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ref T First(T[] values) => ref MemoryMarshal.GetArrayDataReference(values);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<T> Load(ref T first, nint index) => Vector.LoadUnsafe(ref first, (nuint)index);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(Vector<T> vector, ref T first, nint index) => vector.StoreUnsafe(ref first, (nuint)index);

    /// <summary>Only the flows are damped, so that a cell with weak links is solved nearly exactly.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<T> Relax(Vector<T> own, Vector<T> gain, Vector<T> mass, Vector<T> leaving, T damping)
    {
        var residual = gain - mass * own;
        return damping > T.Zero ? own + residual / (mass + damping * leaving) : residual;
    }

    /// <summary>The first sweep. Cells without links get their solution at once.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SweepFromZero(int band)
    {
        if (band >= Layout.Bands)
            return;
        ref T east = ref First(Forward[0]);
        ref T north = ref First(Forward[1]);
        ref T west = ref First(Backward[0]);
        ref T south = ref First(Backward[1]);
        ref T source = ref First(Source);
        ref T mass = ref First(Mass);
        ref T solution = ref First(Solution);
        ref T swept = ref First(Residual);
        nint stride = Layout.Stride;
        nint i = Layout.StartOfBand(band);
        nint endOfBand = Layout.StartOfBand(band + 1);
        var damping = Repeat(FirstDamping);
        foreach (var (first, end) in Layout.LinkedRuns(band))
        {
            for (; i < first; i += Vector<T>.Count)
                Store(Load(ref source, i) / Load(ref mass, i), ref solution, i);
            for (; i < end; i += Vector<T>.Count)
            {
                var leaving = Load(ref east, i) + Load(ref west, i - 1);
                leaving += Load(ref north, i) + Load(ref south, i - stride);
                Store(Load(ref source, i) / (Load(ref mass, i) + damping * leaving), ref swept, i);
            }
        }
        for (; i < endOfBand; i += Vector<T>.Count)
            Store(Load(ref source, i) / Load(ref mass, i), ref solution, i);
    }

    /// <summary>
    /// A damping of 0 asks for the residual. Both cells of a face round its net flow alike, so that fast flows cannot
    /// drown a small mass in rounding.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Sweep(int band, T[] from, T[] to, double damping)
    {
        if (band < 0 || band >= Layout.Bands)
            return;
        Layout.Wrap(from);
        if (_isSymmetric)
            SweepSymmetric(band, ref First(from), ref First(to), T.CreateTruncating(damping));
        else
            SweepAsymmetric(band, ref First(from), ref First(to), T.CreateTruncating(damping));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SweepSymmetric(int band, ref T from, ref T to, T damping)
    {
        nint stride = Layout.Stride;
        ref T east = ref First(Forward[0]);
        ref T north = ref First(Forward[1]);
        ref T source = ref First(Source);
        ref T mass = ref First(Mass);
        foreach (var (first, end) in Layout.LinkedRuns(band))
        {
            for (nint i = first; i < end; i += Vector<T>.Count)
            {
                var own = Load(ref from, i);
                var left = Load(ref east, i - 1);
                var right = Load(ref east, i);
                var below = Load(ref north, i - stride);
                var above = Load(ref north, i);
                var alongX = left * (Load(ref from, i - 1) - own) + right * (Load(ref from, i + 1) - own);
                var alongY = below * (Load(ref from, i - stride) - own) + above * (Load(ref from, i + stride) - own);
                var gain = Load(ref source, i) + (alongX + alongY);
                Store(Relax(own, gain, Load(ref mass, i), right + left + (above + below), damping), ref to, i);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SweepAsymmetric(int band, ref T from, ref T to, T damping)
    {
        nint stride = Layout.Stride;
        ref T east = ref First(Forward[0]);
        ref T north = ref First(Forward[1]);
        ref T west = ref First(Backward[0]);
        ref T south = ref First(Backward[1]);
        ref T source = ref First(Source);
        ref T mass = ref First(Mass);
        foreach (var (first, end) in Layout.LinkedRuns(band))
        {
            for (nint i = first; i < end; i += Vector<T>.Count)
            {
                var own = Load(ref from, i);
                var left = Load(ref west, i - 1);
                var right = Load(ref east, i);
                var below = Load(ref south, i - stride);
                var above = Load(ref north, i);
                var alongX = Load(ref east, i - 1) * Load(ref from, i - 1) - left * own;
                alongX += Load(ref west, i) * Load(ref from, i + 1) - right * own;
                var alongY = Load(ref north, i - stride) * Load(ref from, i - stride) - below * own;
                alongY += Load(ref south, i) * Load(ref from, i + stride) - above * own;
                var gain = Load(ref source, i) + (alongX + alongY);
                Store(Relax(own, gain, Load(ref mass, i), right + left + (above + below), damping), ref to, i);
            }
        }
    }
}
