import { beforeAll, describe, expect, jest, test } from '@jest/globals';
import type { Page } from 'playwright-core';
import { renderToString } from 'react-dom/server';
import { BROWSER_TIMEOUT, bundle, describeInChromium } from '../support/browser.js';
import { advance, SHOWN, useFakeClock, withModel } from './harness.js';
import { app } from './react-jobs.js';
import { button } from './web/harness.js';

// What react-page.ts gives to the functions that run in the browser.
declare const render, hydrate;

jest.setTimeout(BROWSER_TIMEOUT);

describe('renderToString', () => {
  useFakeClock();

  test('gives the current rows, and subscribes to nothing', async () => {
    const { held, model } = withModel();
    const source = { ...model, subscribe: jest.fn(model.subscribe) };
    expect(renderToString(app(source))).toBe('');
    held('<Build>').schedule();
    await advance(SHOWN);
    expect(renderToString(app(source))).toBe('<button>Cancel &lt;Build&gt;</button>');
    expect(source.subscribe).not.toHaveBeenCalled();
  });
});

describeInChromium('useSyncExternalStore under StrictMode', (browser) => {
  let address: string;
  beforeAll(async () => {
    const { model } = withModel();
    const html = `<!doctype html><script type="module" src="page.js"></script><main>${renderToString(app(model))}</main>`;
    model.dispose();
    address = await browser.serve({ '/': html, '/page.js': await bundle(new URL('react-page.ts', import.meta.url)) });
  });

  async function open(): Promise<Page> {
    const page = await browser.newPage();
    await page.goto(address);
    return page;
  }

  test.each(['local', 'connected'])('shows, follows and cancels the jobs of a %s model', async (kind) => {
    const page = await open();
    await page.evaluate((kind) => {
      const { port1, port2 } = new MessageChannel();
      if (kind === 'connected') umbra.serveProgress(model, port1);
      render(kind === 'connected' ? umbra.connectProgress(port2) : model);
      ['A', 'B'].forEach((name) => start(name));
    }, kind);
    await button(page, 'Cancel B').waitFor();
    await page.evaluate(() => (jobs.B.monitor.beginTask('B', 4), jobs.B.monitor.worked(1)));
    await page.locator('button[value="0.25"]').waitFor();

    await button(page, 'Cancel A').click();
    await button(page, 'Cancel A').waitFor({ state: 'detached' });
    expect(await page.getByRole('button').allTextContents()).toEqual(['Cancel B']);
    expect(await page.evaluate(() => jobs.A.job.getResult().severity === umbra.Status.CANCEL)).toBe(true);
  });

  test('has one subscription while it is mounted, is emptied by dispose, and lets go', async () => {
    const page = await open();
    await page.evaluate(() => {
      jobs.root = render((jobs.source = counted(model)));
      start('A');
    });
    await button(page, 'Cancel A').waitFor();
    expect(await page.evaluate(() => jobs.source.subscribers)).toBe(1);

    await page.evaluate(() => model.dispose());
    await button(page, 'Cancel A').waitFor({ state: 'detached' });
    expect(await page.evaluate(() => (jobs.root.unmount(), jobs.source.subscribers))).toBe(0);
  });

  test('hydrates what the server rendered, and goes on from there', async () => {
    const page = await open();
    await page.evaluate(() => (hydrate(model), start('A')));
    await button(page, 'Cancel A').waitFor();
    expect(browser.errors).toEqual([]);
  });
});
