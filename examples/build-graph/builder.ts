import type { JobManager } from 'umbra-jobs';

export function createBuilder(
  manager: JobManager,
  needs: Record<string, string[]>,
  compile: (target: string, signal: AbortSignal) => Promise<void>,
) {
  const built = new Set<string>();

  return function build(target: string): Promise<void> {
    return manager.submit(
      async ({ signal }) => {
        if (built.has(target)) return;
        await Promise.all((needs[target] ?? []).map(build));
        await compile(target, signal);
        built.add(target);
      },
      { name: target, share: `build ${target}` },
    );
  };
}
