// The shared suite on Web Workers, and what only they can do wrong. Bundlers need each `new Worker` written out.
/* global Worker, URL, OffscreenCanvas, crossOriginIsolated */
import { ThreadPool } from 'umbra-jobs/threads';
import { JobStore } from 'umbra-jobs/sqlite';
import { Cluster } from 'umbra-jobs/bullmq';
import { serveOperations, WorkerPool } from 'umbra-jobs/workers';
import { echo } from './operations.js';
import { CASES, CASES_WITH_SHARED_MEMORY, keepsRuleUntilStopped } from './suite.js';
import { matches, runCase, same, thrownBy } from './world.js';

const worker = () => new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
const late = () => new Worker(new URL('./late-worker.js', import.meta.url), { type: 'module' });
const lockless = () => new Worker(new URL('./lockless-worker.js', import.meta.url), { type: 'module' });
const throwing = () => new Worker(new URL('./throwing-worker.js', import.meta.url), { type: 'module' });
const silent = () => new Worker(new URL('./silent-worker.js', import.meta.url), { type: 'module' });
const missing = () => new Worker(['/missing', 'js'].join('.'), { type: 'module' });

/** The first worker is the broken one. */
const failsToStart = (broken, cause, options) => async (open) => {
  const makers = [broken];
  const { errorOf, valueOf } = open({ worker: () => (makers.pop() ?? worker)(), ...options });
  matches(await errorOf(echo), 'ERR_THREAD_START', cause);
  if (!options) same(await valueOf(echo, 1), 1);
};

const WEB_CASES = {
  'a worker whose script is missing fails its job, and the pool goes on': failsToStart(missing, /failed to load/),
  'so does one that throws as it loads': failsToStart(throwing, /No config/),
  'so does one that cannot be made': failsToStart(() => undefined, /a new Worker/),
  'a worker that never serves fails its job after startTimeout': failsToStart(silent, /serveOperations.*50 ms.*await/, {
    startTimeout: 50,
  }),

  async 'a job that comes before serveOperations is not lost'(open) {
    same(await open({ worker: late }).valueOf(echo, 1), 1);
  },

  async 'an ImageBitmap can be moved'(open) {
    const canvas = new OffscreenCanvas(40, 30);
    canvas.getContext('2d');
    const image = canvas.transferToImageBitmap();
    same((await open().valueOf(echo, image, { transfer: [image] })).width, 40);
    same(image.width, 0);
  },

  async 'an operation from this entry can run in the page too'(open) {
    same(await open().manager.submit(echo.createJob(1)), 1);
  },

  async 'a mistake in setting up names its remedy'() {
    matches(
      thrownBy(() => serveOperations([echo])),
      'ERR_INVALID_STATE',
      /in a Web Worker/,
    );
    matches(
      thrownBy(() => new WorkerPool({ worker: './worker.js' })),
      'ERR_INVALID_ARG_TYPE',
      /new Worker\(new URL/,
    );
    matches(
      thrownBy(() => new ThreadPool({})),
      'ERR_NODE_ONLY',
      /threads' is for Node.*umbra-jobs\/workers/,
    );
    for (const Queue of [JobStore, Cluster])
      matches(
        thrownBy(() => new Queue({})),
        'ERR_NODE_ONLY',
        /is for Node/,
      );
  },
};

const ISOLATED_CASES = {
  ...CASES_WITH_SHARED_MEMORY,
  'it does so with no Web Locks too': (open) => keepsRuleUntilStopped(open({ worker: lockless, gracePeriod: 0 })),
};

/** Gives the failures, and how many cases have passed. An isolated page runs those that need shared memory. */
export async function runAll() {
  const result = { isIsolated: crossOriginIsolated, passed: 0, failures: [] };
  for (const [name, body] of Object.entries(crossOriginIsolated ? ISOLATED_CASES : { ...CASES, ...WEB_CASES })) {
    const hung = new Promise((_, reject) => globalThis.setTimeout(reject, 30_000, new Error('It hangs')));
    await Promise.race([runCase(body, (options) => new WorkerPool({ worker, ...options })), hung]).then(
      () => result.passed++,
      (error) => result.failures.push(`${name}: ${error}`),
    );
  }
  return result;
}
