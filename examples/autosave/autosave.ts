import type { JobManager } from 'umbra-jobs';

export function createAutosave(manager: JobManager, write: (text: string) => Promise<void>) {
  const key = Symbol('autosave');
  return (text: string, delay = 500) => manager.submit(() => write(text), { name: 'Save', replace: key, delay });
}
