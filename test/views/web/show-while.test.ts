import { expect, test } from '@jest/globals';
import { describePage } from './harness.js';

describePage('showWhile', (open) => {
  test('overlapping calls pass on their outcomes, and the last restores what was there', async () => {
    const page = await open();
    const log = await page.evaluate(async () => {
      const element = document.querySelector('main');
      element.style.setProperty('cursor', 'help', 'important');
      element.ariaBusy = 'false';
      const state = () => `${element.style.cssText} ${element.ariaBusy}`;
      const [first, second] = [Promise.withResolvers(), Promise.withResolvers()];
      const calls = [first, second].map(({ promise }) => showWhile(element, promise).catch(String));
      const log = [state()];
      first.resolve(42);
      log.push(await calls[0], state());
      second.reject(new Error('No'));
      return [...log, await calls[1], state()];
    });

    const busy = 'cursor: wait !important; true';
    expect(log).toEqual([busy, 42, busy, 'Error: No', 'cursor: help !important; false']);
  });

  test("resolves with a job's status, and does not wait for a job that is not scheduled", async () => {
    const page = await open();
    const state = () => page.locator('main').evaluate((main) => [getComputedStyle(main).cursor, main.ariaBusy]);
    await page.evaluate(() => (start('A'), void (jobs.shown = showWhile(document.querySelector('main'), jobs.A.job))));
    await page.waitForFunction(() => jobs.A.fail !== undefined);
    expect(await state()).toEqual(['wait', 'true']);

    expect(await page.evaluate(async () => (jobs.A.fail('Broken'), (await jobs.shown).message))).toBe('Broken');
    expect(await state()).toEqual(['auto', null]);
    expect(await page.evaluate(async () => (await showWhile(document.body, jobs.A.job)).message)).toBe('Broken');
  });

  test('rejects wrong arguments, and marks nothing', async () => {
    const page = await open();
    const errors = await page.evaluate(() =>
      Promise.all([
        showWhile(null, Promise.resolve()).catch(String),
        showWhile(document.body, []).catch(String),
        showWhile(document.body, () => {}).catch(String),
        document.body.ariaBusy,
      ]),
    );

    expect(errors).toEqual([
      'TypeError: Expected element to be an element, got null',
      'TypeError: Expected work to be a promise or a job, got an array',
      'TypeError: Expected work to be a promise or a job, got a function',
      null,
    ]);
  });
});
