import { accessSync, constants } from 'node:fs';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import axe from 'axe-core';
import { build } from 'esbuild';
import { chromium, type Browser, type BrowserContextOptions, type Locator, type Page } from 'playwright-core';

/** Starting a browser takes seconds on a busy machine. Pass this to `jest.setTimeout`. */
export const BROWSER_TIMEOUT = 120_000;

const PATIENCE_MS = 30_000;
const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome'];
const HOW_TO_GET = 'Install Chromium (on Debian: apt-get install chromium), or set CHROMIUM_PATH to its executable.';
const OFFLINE = [
  '--no-proxy-server',
  '--host-resolver-rules=MAP jobs.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** A wrong CHROMIUM_PATH is passed on, so that it fails the tests and does not skip them. */
function findChromium(): string | undefined {
  const { CHROMIUM_PATH, PATH = '' } = process.env;
  const candidates = COMMANDS.flatMap((command) => PATH.split(delimiter).map((folder) => join(folder, command)));
  return CHROMIUM_PATH || candidates.find(isExecutable);
}

/** Bundles a module for a browser from the package's source. */
export async function bundle(entry: URL): Promise<string> {
  const paths = {
    'umbra-jobs': ['./src/index.ts'],
    'umbra-jobs/web': ['./src/views/web/index.ts'],
    '#platform': ['./src/host/browser-platform.ts'],
  };
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(entry)],
    absWorkingDir: CHECKOUT,
    tsconfigRaw: { compilerOptions: { target: 'es2022', baseUrl: '.', paths } },
    format: 'esm',
    bundle: true,
    // The pages of the tests lie in this package, whose `sideEffects` would drop their bare imports.
    ignoreAnnotations: true,
    write: false,
  });
  return outputFiles[0].text;
}

/** The browser of one group of tests. */
export class Chromium {
  /** Uncaught errors and console errors, which include breaches of the content security policy. They fail the test. */
  readonly errors: string[] = [];
  #browser: Browser;
  readonly #servers: Server[] = [];

  async launch(executablePath: string): Promise<void> {
    this.#browser = await chromium.launch({ executablePath, args: OFFLINE });
  }

  /** Serves files by path on the loopback address, under a strict policy, and gives the address. */
  async serve(files: Record<string, string>): Promise<string> {
    const server = createServer(({ url }, response) => {
      response.setHeader('content-type', `${url.endsWith('.js') ? 'text/javascript' : 'text/html'}; charset=utf-8`);
      response.setHeader('content-security-policy', "default-src 'self'; require-trusted-types-for 'script'");
      response.end(files[url] ?? '');
    });
    this.#servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(server.address() as any).port}/`;
  }

  /** A blank page, which is closed after the test. */
  async newPage(options: BrowserContextOptions = {}): Promise<Page> {
    const page = await this.#browser.newPage(options);
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('pageerror', (error) => this.errors.push(error.message));
    page.on('console', (message) => message.type() === 'error' && this.errors.push(message.text()));
    return page;
  }

  async endTest(): Promise<void> {
    await Promise.all(this.#browser?.contexts().map((context) => context.close()) ?? []);
    expect(this.errors.splice(0)).toEqual([]);
  }

  async close(): Promise<void> {
    await this.#browser?.close();
    for (const server of this.#servers) server.close().closeAllConnections();
  }
}

/** A group of tests that need Chromium. Without one they are skipped aloud, or fail if REQUIRE_REAL_PARTS is set. */
export function describeInChromium(subject: string, defineTests: (browser: Chromium) => void): void {
  const path = findChromium();
  const browser = new Chromium();
  const title = `${subject} in Chromium`;
  if (path) {
    describe(title, () => {
      beforeAll(() => browser.launch(path));
      afterEach(() => browser.endTest());
      afterAll(() => browser.close());
      defineTests(browser);
    });
  } else if (process.env.REQUIRE_REAL_PARTS) {
    test(title, () => {
      throw new Error(`REQUIRE_REAL_PARTS is set, and no Chromium was found. ${HOW_TO_GET}`);
    });
  } else {
    process.stderr.write(`Skipped the tests of ${title}, since none was found. ${HOW_TO_GET}\n`);
    describe.skip(title, () => defineTests(browser));
  }
}

/** Our pages ignore a click on a control that has only just appeared or moved. A user then clicks again, and so does this. */
export async function clickUntilTaken(control: Locator): Promise<void> {
  const page = control.page();
  const taken = await page.evaluateHandle(() => {
    const click = { wasTaken: false };
    document.addEventListener('click', () => (click.wasTaken = true), { capture: true, once: true });
    return click;
  });
  do await control.click();
  while (!(await taken.evaluate(({ wasTaken }) => wasTaken)));
}

/** What axe-core finds wrong with the page as it is now. */
export async function axeViolations(page: Page): Promise<string[]> {
  await page.evaluate(`void (() => { ${axe.source} }).call(window)`);
  const violations = await page.evaluate(async () => {
    // Halfway through a fade, a control has too little contrast.
    const finishFades = (root: Document | ShadowRoot): void => {
      for (const animation of root.getAnimations()) {
        if (animation.effect?.getTiming().iterations !== Infinity) animation.finish();
      }
      for (const { shadowRoot } of root.querySelectorAll('*')) if (shadowRoot) finishFades(shadowRoot);
    };
    finishFades(document);
    // To preload, axe would fetch style sheets, which the policy may forbid.
    return (await (window as any).axe.run({ preload: false })).violations;
  });
  return violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`));
}
