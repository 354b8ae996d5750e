import { expect, test } from '@jest/globals';
import type { Page } from 'playwright-core';
import { button, describePage, rowNames, stopClock } from './harness.js';

async function middleOf(page: Page, name: string): Promise<[number, number]> {
  const { x, y, width, height } = (await button(page, name).boundingBox())!;
  return [x + width / 2, y + height / 2];
}

async function click(page: Page, [x, y]: [number, number], clickCount = 1) {
  await page.mouse.move(x, y);
  await page.mouse.down({ clickCount });
  await page.mouse.up({ clickCount });
}

/** In steps, since jobs and frames need real turns of the event loop between the timers. */
async function pass(page: Page, ms: number) {
  for (let step = 0; step < 4; step++) await page.clock.runFor(ms / 4);
}

describePage('a click', (open) => {
  async function withJobs(options = {}) {
    const page = await open(options);
    await page.evaluate(() => (mount('job-progress'), ['A', 'B', 'C', 'D'].forEach((name) => start(name))));
    await button(page, 'Cancel D').waitFor();
    await stopClock(page);
    await pass(page, 800);
    return page;
  }

  test('that doubles another spares the next row, while slower clicks and keys go on working', async () => {
    const page = await withJobs();
    const place = await middleOf(page, 'Cancel A');
    await click(page, place);
    await pass(page, 200);
    await click(page, place, 2);
    await pass(page, 600);
    expect(await rowNames(page)).toEqual(['B', 'C', 'D']);
    await click(page, place, 3);
    await pass(page, 200);
    await button(page, 'Cancel C').press('Enter');
    await pass(page, 200);
    expect(await rowNames(page)).toEqual(['D']);
  });

  test.each(['mouse', 'finger'])('of a %s spares a row that has just slid into the place aimed at', async (pointer) => {
    const page = await withJobs({ hasTouch: true });
    const place = await middleOf(page, 'Cancel B');
    const press = () => (pointer === 'mouse' ? click(page, place) : page.touchscreen.tap(...place));
    await page.evaluate(() => jobs.A.end());
    await pass(page, 200);
    await press();
    await pass(page, 600);
    expect(await rowNames(page)).toEqual(['B', 'C', 'D']);
    await press();
    await pass(page, 200);
    expect(await rowNames(page)).toEqual(['B', 'D']);
  });

  test('works on a row that stayed in its place while others moved', async () => {
    const page = await withJobs();
    await page.evaluate(() => jobs.C.end());
    await pass(page, 200);
    await click(page, await middleOf(page, 'Cancel A'));
    await pass(page, 200);
    expect(await rowNames(page)).toEqual(['B', 'D']);
  });

  test('does nothing if the button changed its meaning while it was held down', async () => {
    const page = await withJobs();
    await page.mouse.move(...(await middleOf(page, 'Cancel A')));
    await page.mouse.down();
    await button(page, 'Cancel A').evaluate((element) => (element.ariaLabel = 'Retry A'));
    await pass(page, 800);
    await page.mouse.up();
    expect(await page.evaluate(() => jobs.A.monitor.isCanceled())).toBe(false);
  });

  test('that doubles the one that closed a toast does not reach the page under it', async () => {
    const page = await open();
    await page.evaluate(() => {
      const outside = document.querySelector('button')!;
      outside.style.cssText = 'position: fixed; inset: 0; width: 100%';
      outside.onclick = () => (outside.textContent = 'Pressed');
      mount('job-notifications');
      fail('A');
    });
    await button(page, 'Dismiss notification: A failed').waitFor();
    await stopClock(page);
    await pass(page, 800);
    const place = await middleOf(page, 'Dismiss notification: A failed');
    await click(page, place);
    await pass(page, 200);
    await click(page, place, 2);
    expect(await page.getByRole('button').allTextContents()).toEqual(['Outside']);
  });
});
