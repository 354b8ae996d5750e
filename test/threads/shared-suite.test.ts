import { afterAll, describe, expect, jest, test } from '@jest/globals';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { ThreadPool } from 'umbra-jobs/threads';
import { BROWSER_TIMEOUT, describeInChromium } from '../support/browser.js';
import { expectedIn, ISOLATION } from './expected.js';
import { CASES, CASES_WITH_SHARED_MEMORY } from './shared/suite.js';
import { runCase } from './shared/world.js';

jest.setTimeout(BROWSER_TIMEOUT);

const FOLDER = fileURLToPath(new URL('./shared', import.meta.url));
/** Without this checkout's tsconfig.json, `umbra-jobs` is the built package, as it is for an application. */
const FOR_BROWSERS = {
  bundle: true,
  format: 'esm',
  tsconfigRaw: {},
  write: false,
  outdir: '/',
  logLevel: 'error',
} as const;

describe("on Node's threads", () => {
  const createPool = (options) => new ThreadPool({ module: `${FOLDER}/operations.js`, ...options });
  test.each(Object.entries({ ...CASES, ...CASES_WITH_SHARED_MEMORY }))('%s', (_name, body) =>
    expect(runCase(body, createPool)).resolves.toBeUndefined(),
  );
});

describeInChromium('on Web Workers', (browser) => {
  const servers: Server[] = [];
  afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));

  test.each([false, true])('the suite passes, with isolation: %s', async (isIsolated) => {
    const entryPoints = readdirSync(FOLDER).filter((file) => /(page|worker)\.js$/.test(file));
    const { outputFiles } = await build({ ...FOR_BROWSERS, absWorkingDir: FOLDER, entryPoints });
    const scripts = new Map(outputFiles.map(({ path, text }) => [`/${basename(path)}`, text]));
    const server = createServer(({ url }, response) => {
      const type = scripts.has(url!) ? 'text/javascript' : 'text/html';
      response.writeHead(url === '/missing.js' ? 404 : 200, { 'content-type': type, ...(isIsolated && ISOLATION) });
      response.end(scripts.get(url!));
    });
    servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${(server.address() as any).port}/`);

    expect(await page.evaluate("import('/page.js').then(({ runAll }) => runAll())")).toEqual(expectedIn(isIsolated));
    expect(browser.errors.splice(0).filter((error) => !/Aside|Later|No config|404/.test(error))).toEqual([]);
  });
});

test("a worker's bundle has no scheduler, and is under 10 kB gzipped", async () => {
  const contents = `import { defineOperation, serveOperations } from 'umbra-jobs/workers';
    serveOperations([defineOperation({ id: 'double', run: (n) => 2 * n })]);`;
  const { outputFiles } = await build({ ...FOR_BROWSERS, stdin: { contents, resolveDir: FOLDER }, minify: true });
  expect(outputFiles[0]!.text).not.toContain('maxQueued');
  expect(gzipSync(outputFiles[0]!.text).length).toBeLessThan(10_000);
});
