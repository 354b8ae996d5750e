import { checkObject, hasMethod, wrongType } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import type { JobManager } from '../../jobs/api/job-manager.js';
import type { Ending } from '../ending.js';
import { LiveProgress } from '../model/live-progress.js';
import { toModelSettings, type ProgressModelOptions } from '../model/model-options.js';
import { EMPTY_SNAPSHOT } from '../snapshot.js';
import { WatchedManager } from '../watched-jobs.js';
import { inColor, plain, progressLines, resultLine } from './lines.js';
import { LiveRegion, type Section } from './live-region.js';
import type { ProgressStream } from './progress-stream.js';

/** Options of `showProgress`. */
export interface TerminalOptions extends Pick<ProgressModelOptions, 'showSystem' | 'maxRunning' | 'maxWaiting'> {
  /** Default: `process.stderr`. */
  readonly stream?: ProgressStream | undefined;
}

const TERMINAL_OPTIONS = /* @__PURE__ */ new KnownOptions<TerminalOptions>('showProgress', {
  stream: true,
  showSystem: true,
  maxRunning: true,
  maxWaiting: true,
});

/** Shows a manager's jobs: as live bars on a terminal, and elsewhere as a line for each result. Returns its stop. */
export function showProgress(manager: JobManager, options: TerminalOptions = {}): () => void {
  const watched = new WatchedManager(manager);
  checkObject('options', options);
  TERMINAL_OPTIONS.check(options, watched.warnings);
  const settings = toModelSettings(options);
  const { stream = process.stderr } = options;
  if (!hasMethod(stream, 'write')) throw wrongType('stream', 'a writable stream', stream);

  const isLive = stream.isTTY === true && process.env.TERM !== 'dumb';
  const paint = isLive && !process.env.NO_COLOR ? inColor : plain;
  let snapshot = EMPTY_SNAPSHOT;
  let unprinted = '';
  let stopped = false;

  const section: Section = (width, height) => progressLines(snapshot, width, height, paint);
  const region = isLive ? LiveRegion.join(stream, section) : undefined;
  const printResults = (): void => {
    const text = unprinted;
    unprinted = '';
    if (text) stream.write(text);
  };
  const progress = new LiveProgress(watched, isLive ? settings : { ...settings, maxRunning: 0, maxWaiting: 0 }, {
    ended(ending) {
      if (!isLive || outlastsItsBar(ending)) unprinted += resultLine(ending, paint);
    },
    frame(next) {
      snapshot = next;
      printResults();
      region?.draw();
    },
  });

  const stop = (): void => {
    if (stopped) return;
    stopped = true;
    process.off('exit', stop);
    progress.stop();
    printResults();
    region?.leave(section);
  };
  process.on('exit', stop);
  return stop;
}

function outlastsItsBar({ severity, user }: Ending): boolean {
  return user || severity === 'error' || severity === 'warning';
}
