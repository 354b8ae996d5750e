import type { JobManager, JobMonitor } from 'umbra-jobs';

export function createBuilder(
  manager: JobManager,
  needs: Record<string, string[]>,
  compile: (target: string, signal: AbortSignal) => Promise<void>,
) {
  const built = new Set<string>();

  return function build(target: string, caller: Pick<JobMonitor, 'submit'> = manager): Promise<void> {
    return caller.submit(
      async (monitor) => {
        if (built.has(target)) return;
        await Promise.all((needs[target] ?? []).map((needed) => build(needed, monitor)));
        await compile(target, monitor.signal);
        built.add(target);
      },
      { name: target, share: `build ${target}` },
    );
  };
}
