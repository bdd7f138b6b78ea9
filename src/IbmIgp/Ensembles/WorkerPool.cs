using System.Runtime.ExceptionServices;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace IbmIgp.Ensembles;

/// <summary>The workers and the writer of one job, as services of a host. The first to fail stops the rest.</summary>
internal sealed class WorkerPool(CancellationTokenSource stop)
{
    private Exception? _failure;

    /// <summary>
    /// Returns when all have ended and what they finished is stored. Meanwhile it calls <paramref name="tick"/> now and
    /// then.
    /// </summary>
    public void Run(ResumableJob job, IReadOnlyList<WorkerContext> contexts, FinishedUnitWriter writer, Action tick)
    {
        var storing = new DedicatedThreadService(this, writer.Run);
        var workers = contexts.Select(context => new DedicatedThreadService(this, () => Work(job, context))).ToList();
        using (var host = BuildHost(workers.Prepend(storing)))
        {
            // Threads that have started must end before the folder is given up, even if another cannot start.
            RunOrStopAll(host.Start);
            var working = Task.WhenAll(workers.Select(worker => worker.Ended));
            while (!working.Wait(100))
                RunOrStopAll(tick);
            writer.CompleteAdding();
            storing.Ended.Wait();
            host.StopAsync().GetAwaiter().GetResult();
        }
        if (_failure is not null)
            ExceptionDispatchInfo.Throw(_failure);
    }

    /// <summary>For <see cref="CodeWarmUp"/>.</summary>
    public static void StartAndStopEmptyHost()
    {
        using var host = BuildHost([]);
        host.Start();
        host.StopAsync().GetAwaiter().GetResult();
    }

    private static IHost BuildHost(IEnumerable<IHostedService> services)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddSingleton<IHostLifetime>(new PassiveHostLifetime());
        foreach (var service in services)
            builder.Services.AddSingleton(service);
        return builder.Build();
    }

    private static void Work(ResumableJob job, WorkerContext context)
    {
        try
        {
            job.RunWorker(context);
        }
        finally
        {
            context.Send();
        }
    }

    private void RunOrStopAll(Action work)
    {
        try
        {
            work();
        }
        catch (Exception error)
        {
            if (error is not OperationCanceledException || !stop.IsCancellationRequested)
                Interlocked.CompareExchange(ref _failure, error, null);
            stop.Cancel();
        }
    }

    /// <summary>A service with a thread of its own, since it never yields.</summary>
    private sealed class DedicatedThreadService(WorkerPool pool, Action work) : IHostedService
    {
        public Task Ended { get; private set; } = Task.CompletedTask;

        public Task StartAsync(CancellationToken cancellationToken)
        {
            Ended = Task.Factory.StartNew(
                () => pool.RunOrStopAll(work),
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default
            );
            return Task.CompletedTask;
        }

        public Task StopAsync(CancellationToken cancellationToken) => Ended;
    }

    /// <summary>A library must leave Ctrl-C to its caller, whereas the host's default lifetime would take it.</summary>
    private sealed class PassiveHostLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
