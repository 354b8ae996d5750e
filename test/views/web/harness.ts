import { beforeAll, jest } from '@jest/globals';
import type { BrowserContextOptions, Page } from 'playwright-core';
import { BROWSER_TIMEOUT, bundle, describeInChromium, type Chromium } from '../../support/browser.js';

// What page.ts gives to the functions that run in the browser.
declare global {
  const umbra, manager, model, jobs, start, fail, counted, mount, focused, loadElements, showWhile;
}

const HTML = `<!doctype html><html lang="en"><title>Test</title><meta name="color-scheme" content="light dark">
  <script type="module" src="page.js"></script><main><h1>Test</h1><button>Outside</button></main></html>`;

type OpenPage = (options?: BrowserContextOptions & { elements?: boolean }) => Promise<Page>;

/** Each page has a manager and a model, and a clock that runs but can be put forward. */
export function describePage(subject: string, defineTests: (open: OpenPage, browser: Chromium) => void): void {
  jest.setTimeout(BROWSER_TIMEOUT);
  describeInChromium(subject, (browser) => {
    let address: string;
    beforeAll(async () => {
      address = await browser.serve({ '/': HTML, '/page.js': await bundle(new URL('page.ts', import.meta.url)) });
    });
    defineTests(async ({ elements = true, ...options } = {}) => {
      const page = await browser.newPage(options);
      await page.clock.install();
      await page.goto(address);
      if (elements) await page.evaluate(() => loadElements());
      return page;
    }, browser);
  });
}

export const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true });
export const rowNames = (page: Page) => page.locator('job-progress li .name').allTextContents();
export const focusOf = (page: Page) => page.evaluate(() => focused());

/** From here on, time passes only in `page.clock.runFor`. The leap outlasts a test, so it is never to the past. */
export async function stopClock(page: Page): Promise<void> {
  await page.clock.pauseAt((await page.evaluate(() => Date.now())) + BROWSER_TIMEOUT);
}
