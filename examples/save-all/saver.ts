import { PathRule, type JobManager, type JobMonitor } from 'umbra-jobs';

export function createSaver(manager: JobManager, write: (path: string, signal: AbortSignal) => Promise<void>) {
  function save(path: string, caller: Pick<JobMonitor, 'submit'> = manager): Promise<void> {
    return caller.submit(({ signal }) => write(path, signal), { name: `Save ${path}`, rule: new PathRule(path) });
  }

  function saveAll(folder: string, names: string[], signal?: AbortSignal): Promise<void> {
    return manager.submit(
      async (monitor) => {
        await Promise.all(names.map((name) => save(`${folder}/${name}`, monitor)));
      },
      { name: 'Save all', rule: new PathRule(folder), retry: { attempts: 3 }, signal },
    );
  }

  return { save, saveAll };
}
