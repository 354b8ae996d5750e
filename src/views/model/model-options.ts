import { checkBoolean, checkNumber, checkObject } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';

/** Options of a `ProgressModel`. */
export interface ProgressModelOptions {
  /** Whether system jobs are listed and counted. Default: false. */
  readonly showSystem?: boolean | undefined;
  /** The most rows for running jobs. Default: 100. */
  readonly maxRunning?: number | undefined;
  /** The most rows for the others. Default: 10. */
  readonly maxWaiting?: number | undefined;
  /** The most failures in a snapshot, the most kept jobs, and the most other results. Default: 20. */
  readonly maxResults?: number | undefined;
}

/** @internal */
export const MODEL_OPTIONS = /* @__PURE__ */ new KnownOptions<ProgressModelOptions>('ProgressModel', {
  showSystem: true,
  maxRunning: true,
  maxWaiting: true,
  maxResults: true,
});

/** @internal */
export type ModelSettings = { readonly [Key in keyof ProgressModelOptions]-?: ProgressModelOptions[Key] & {} };

/** @internal */
export function toModelSettings(options: ProgressModelOptions): ModelSettings {
  checkObject('options', options);
  const { showSystem = false, maxRunning = 100, maxWaiting = 10, maxResults = 20 } = options;
  return {
    showSystem: checkBoolean('showSystem', showSystem),
    maxRunning: checkCount('maxRunning', maxRunning),
    maxWaiting: checkCount('maxWaiting', maxWaiting),
    maxResults: checkCount('maxResults', maxResults),
  };
}

function checkCount(name: string, value: unknown): number {
  return checkNumber(name, value, 'a whole number from 0 up, or Infinity', (n) => n >= 0 && Math.floor(n) === n);
}
