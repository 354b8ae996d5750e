import { expect, test } from '@jest/globals';
import { axeViolations, clickUntilTaken } from '../../support/browser.js';
import { button, describePage, stopClock } from './harness.js';

describePage('<job-timeline>', (open) => {
  /** Worker 1 has Import for 20 s, and then Save, which waited for it. Worker 2 has a job that fails after 30 s. */
  async function openWithRuns(options = {}, other = 'Upload') {
    const page = await open(options);
    await stopClock(page);
    await page.evaluate((other) => {
      mount('job-timeline', { source: manager });
      start('Import', { rule: 'shop' });
      start(other);
      start('Save', { rule: 'shop' });
    }, other);
    await page.waitForFunction(() => manager.stats().running === 2);
    const pass = async (ms) => (await page.clock.runFor(10), page.clock.fastForward(ms - 10));
    await pass(20_000);
    await page.evaluate(() => jobs.Import.end());
    await pass(10_000);
    await page.evaluate((other) => jobs[other].fail('Broken'), other);
    await pass(10_000);
    return page;
  }
  const told = (page) => page.getByRole('status').innerText();
  const chosen = (page) => page.getByRole('status').locator('.name').textContent();

  test('draws runs and waits in lanes, names the costly rules, and tells of the bar that is clicked', async () => {
    const page = await openWithRuns();
    const chart = page.getByRole('application', { name: '3 runs in the last minute' });
    const { x, width, height } = await chart.boundingBox();
    const secondsOf = async (layer) => {
      const box = await page.locator(`path.${layer}`).boundingBox();
      return [box.x, box.x + box.width].map((edge) => Math.round((60 * (edge - x)) / width));
    };
    const drawn = await Promise.all(['succeeded', 'failed', 'running', 'blocked'].map(secondsOf));
    expect(drawn.join(' ')).toBe('20,40 20,50 40,60 20,40');
    expect(await page.getByRole('listitem').allTextContents()).toEqual(['KeyRule("shop")20 s']);

    await chart.click({ position: { x: width * 0.9, y: height / 8 } });
    expect(await told(page)).toMatch(
      /^Save Running · ran 20 s from \d\d:\d\d:\d\d · worker 1\s+Waited 20 s for Import, behind KeyRule\("shop"\)$/,
    );

    // The picture stands still meanwhile.
    await page.clock.fastForward(15_000);
    expect(await secondsOf('running')).toEqual([40, 60]);
    await clickUntilTaken(button(page, 'Back to live'));
    expect(await secondsOf('running')).toEqual([25, 60]);
    await clickUntilTaken(button(page, '10 s'));
    expect(await page.getByRole('application').getAttribute('aria-label')).toBe('1 run in the last 10 seconds');
  });

  test('gives each blocker its share of a wait', async () => {
    const page = await open();
    await stopClock(page);
    await page.evaluate(() => {
      mount('job-timeline', { source: manager });
      for (const name of ['Import', 'Index', 'Save']) start(name, { rule: 'shop' });
    });
    for (const [name, ms] of Object.entries({ Import: 10_000, Index: 2000, Save: 1000 })) {
      await page.waitForFunction((name) => jobs[name].end, name);
      await page.clock.runFor(ms);
      await page.evaluate((name) => jobs[name].end(), name);
    }
    await page.clock.runFor(1000);

    await page.getByRole('application').press('End');
    // Causes are sampled, so a share may be off by a moment.
    expect(await told(page)).toMatch(
      /^Save .*Waited 10 s for Import, behind KeyRule\("shop"\); (1\.9|2\.0) s for Index, behind KeyRule\("shop"\)$/s,
    );
  });

  test('works by keyboard, has a table, keeps markup as text, and satisfies axe-core on a phone', async () => {
    const markup = `<img src=x><b>${'w'.repeat(80)}</b>`;
    const page = await openWithRuns({ viewport: { width: 320, height: 900 } }, markup);
    await button(page, '5 min').focus();
    await page.keyboard.press('Tab');
    const visited = [];
    for (const key of ['ArrowLeft', 'ArrowLeft', 'ArrowLeft', 'End', 'Escape', 'Enter', 'ArrowUp', 'ArrowDown']) {
      await page.keyboard.press(key);
      visited.push(await chosen(page));
    }
    expect(visited).toEqual(['Save', 'Import', 'Import', 'Save', '', 'Save', 'Save', markup]);

    for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByRole('cell', { name: 'Save', exact: true }).waitFor();
    expect((await page.locator('tbody tr').allInnerTexts()).map((row) => row.replace(/\t[\d:]{8}/, ''))).toEqual([
      'Save\t1\t20 s\tRunning\t20 s for Import, behind KeyRule("shop")',
      `${markup}\t2\t30 s\tFailed\t0 ms`,
      'Import\t1\t20 s\tSucceeded\t0 ms',
    ]);
    expect(await page.locator('img, b').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    await page.clock.resume();
    for (const colorScheme of ['light', 'dark'] as const) {
      await page.emulateMedia({ colorScheme });
      expect(await axeViolations(page)).toEqual([]);
    }
  });

  test('records only while it is on a page, also across a move, and takes nothing but a manager', async () => {
    const page = await open();
    const label = () => page.getByRole('application').getAttribute('aria-label');
    await page.evaluate(async () => {
      await fail('Before');
      mount('job-timeline', { source: manager });
      await fail('Meanwhile');
      document.body.append(document.querySelector('job-timeline'));
    });
    expect(await label()).toBe('1 run in the last minute');

    const refusal = await page.evaluate(async () => {
      const element = document.querySelector('job-timeline');
      element.remove();
      await fail('While off the page');
      document.body.append(element);
      try {
        element.source = model;
      } catch (error) {
        return String(error);
      }
    });
    expect(await label()).toBe('No runs in the last minute');
    expect(refusal).toBe('TypeError: Expected source to be a JobManager, got an object');
  });
});
