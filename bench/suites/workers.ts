// A WorkerPool beside the package workerpool, in Chromium.
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { delimiter, join } from 'node:path';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import type { Comparison, Measure } from '../harness/comparison.js';

const THREADS = 2;

const SPIN = '(ms) => { for (const end = performance.now() + ms; ms > 0 && performance.now() < end; ); }';
const OPERATION = `import { defineOperation } from 'umbra-jobs/workers'; const spin = defineOperation({ id: 'spin', run: ${SPIN} });`;

/** Each page makes a global `runTask(ms)`. */
const SCRIPTS: Record<string, { page(): Promise<string> | string; worker(): Promise<string> | string }> = {
  'umbra-jobs': {
    page: () =>
      bundle(`${OPERATION} import { JobManager } from 'umbra-jobs'; import { WorkerPool } from 'umbra-jobs/workers';
        const manager = new JobManager({ concurrency: ${THREADS} });
        const pool = new WorkerPool({ worker: () => new Worker('/worker.js'), maxThreads: ${THREADS} });
        globalThis.runTask = (ms) => manager.submit(pool.createJob(spin, ms));`),
    worker: () => bundle(`${OPERATION} import { serveOperations } from 'umbra-jobs/workers'; serveOperations([spin]);`),
  },
  workerpool: {
    page: () => `${peer()};
      const pool = workerpool.pool('/worker.js', { maxWorkers: ${THREADS} });
      globalThis.runTask = (ms) => pool.exec('spin', [ms]);`,
    worker: () => `${peer()};\nworkerpool.worker({ spin: ${SPIN} });`,
  },
};

const peer = (): string => readFileSync('node_modules/workerpool/dist/workerpool.js', 'utf8');

async function bundle(contents: string): Promise<string> {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    tsconfigRaw: {},
    write: false,
  });
  return outputFiles[0]!.text;
}

function findChromium(): string | undefined {
  const candidates = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
  return process.env.CHROMIUM_PATH ?? candidates.find((path) => existsSync(path));
}

/** The time of a burst of tasks, after one of the same size has started and warmed the workers. */
function inChromium(contender: string, ms: number): Measure {
  return async (size) => {
    const { page: pageScript, worker } = SCRIPTS[contender]!;
    const files: Record<string, string> = { '/page.js': await pageScript(), '/worker.js': await worker() };
    const server = createServer(({ url = '' }, response) => {
      response.setHeader('content-type', files[url] ? 'text/javascript' : 'text/html');
      response.end(files[url] ?? '<script src="/page.js"></script>');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const args = ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
    const browser = await chromium.launch({ executablePath: findChromium(), args });
    try {
      const page = await browser.newPage();
      await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
      return await page.evaluate<number>(`(async () => {
        const burst = (ms) => Promise.all(Array.from({ length: ${size} }, () => runTask(ms)));
        await burst(0);
        const start = performance.now();
        await burst(${ms});
        return performance.now() - start;
      })()`);
    } finally {
      await browser.close();
      server.close().closeAllConnections();
    }
  };
}

function comparison(title: string, size: number, ms: number, atMost: number): Comparison {
  return {
    title: `${title}, on ${THREADS} Web Workers`,
    size,
    warmUp: 0,
    rounds: 3,
    contenders: { 'umbra-jobs': inChromium('umbra-jobs', ms), workerpool: inChromium('workerpool', ms) },
    targets: [{ of: 'umbra-jobs', over: 'workerpool', atMost }],
  };
}

export const comparisons: Comparison[] = [
  comparison('Tasks of 10 ms', 400, 10, 1.2),
  comparison('Empty tasks', 5000, 0, 2),
];
