import { invalidState } from '../../host/arguments.js';
import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';

/** What `submit` and `map` on a monitor do. The manager supplies it, since only the manager knows their options. */
export interface MonitorCalls {
  submit(monitor: IProgressMonitor, work: unknown, options: unknown): Promise<unknown>;
  map(monitor: IProgressMonitor, items: unknown, fn: unknown, options: unknown): Promise<unknown>;
}

export const MONITOR_CALLS = ['submit', 'map'] as const;

/** Stands in for them once the monitor's run or callback is over. */
export const LATE_CALLS: MonitorCalls = { submit: () => refuse('submit'), map: () => refuse('map') };

function refuse(method: string): Promise<never> {
  const problem = `Cannot call ${method} on the monitor of a job or callback that has ended`;
  return NativePromise.reject(invalidState(`${problem}. Use manager.${method}() for work that outlives it.`));
}
