import { platform } from '#platform';
import { isolate } from '../../host/isolation.js';
import { printWarning } from '../../host/print-warning.js';

/** What `onWarning` is given. */
export interface JobWarning extends Error {
  /** The kind of warning. */
  readonly code:
    | 'ERR_STALLED'
    | 'ERR_JOB_STUCK'
    | 'ERR_GROUP_GROWING'
    | 'ERR_UNKNOWN_OPTION'
    | 'ERR_JOBS_DROPPED'
    | 'ERR_WAIT_GUESSED'
    | 'ERR_CALLER_UNKNOWN'
    | 'ERR_AWAIT_OUTSIDE_STEP';
}

export type WarningHandler = (warning: JobWarning) => unknown;

/** @internal Takes warnings to the manager's `onWarning`, or else prints the first of each kind. */
export class Warnings {
  readonly #printed = new Set<string>();

  constructor(private readonly onWarning: WarningHandler | undefined) {}

  /** It runs users' code, so never call it in the middle of a change. */
  warn(code: JobWarning['code'], message: string, kind: string = code): void {
    const { onWarning } = this;
    if (onWarning === undefined) {
      if (!this.#printed.has(kind)) printWarning(`${code}: ${message}`);
      this.#printed.add(kind);
      return;
    }
    const warning = Object.assign(new Error(message), { code });
    const onFailure = (error: unknown): void =>
      printWarning(`${code}: ${message}\nThe onWarning handler failed:`, error);
    platform.runDetached(() => isolate(() => onWarning(warning), onFailure));
  }
}
