import { expect, test } from '@jest/globals';
import { axeViolations, clickUntilTaken } from '../../support/browser.js';
import { button, describePage, rowNames } from './harness.js';

const TAGS = ['job-progress', 'job-dialog', 'job-notifications', 'job-activity'];

test('importing the entry where there is no DOM is harmless', async () => {
  const before = Object.getOwnPropertyNames(globalThis);

  expect(Object.keys(await import('umbra-jobs/web'))).toEqual(['showWhile']);
  expect(Object.getOwnPropertyNames(globalThis)).toEqual(before);
});

describePage('all web elements', (open) => {
  test.each(TAGS)('<%s> watches its source only while it is on the page', async (tag) => {
    const page = await open();
    const counts = await page.evaluate(async (tag) => {
      const [first, second] = [counted(model), counted(model)];
      const element: any = document.createElement(tag);
      const steps = [
        () => (element.source = first),
        () => document.body.append(element),
        () => document.querySelector('main').append(element),
        () => element.remove(),
        () => document.body.append(element),
        () => (element.source = second),
        () => (element.source = null),
        () => ((element.source = first), element.remove()),
      ];
      const counts = [];
      for (const step of steps) {
        await step();
        counts.push(`${first.subscribers}${second.subscribers}`);
      }
      return counts;
    }, tag);

    expect(counts).toEqual(['00', '10', '10', '00', '10', '01', '00', '00']);
  });

  test('a wrong value is refused by name, and the source stays', async () => {
    const page = await open();
    const results = await page.evaluate(
      (tags) =>
        [...tags.map((tag) => [tag, 'source']), ['job-notifications', 'actionsFor']].map(([tag, property]) => {
          const element = mount(tag);
          try {
            element[property] = manager;
          } catch (error) {
            return element.source === model && String(error);
          }
        }),
      TAGS,
    );

    expect(results).toEqual([
      ...TAGS.map(() => expect.stringMatching(/^TypeError: Expected source to be a ProgressModel, .* got an object$/)),
      'TypeError: Expected actionsFor to be a function, got an object',
    ]);
  });

  test('properties that were set before the import take effect, and a second copy changes nothing', async () => {
    const page = await open({ elements: false });
    await page.evaluate(async () => {
      mount('job-progress');
      mount('job-dialog', { manual: true });
      mount('job-notifications', { actionsFor: () => [{ label: 'Retry', run() {} }] });
      fail('Upload');
      await loadElements();
    });
    await page.evaluate("import('/page.js#second-copy').then(() => loadElements())");
    await Promise.all([button(page, 'Retry').waitFor(), button(page, 'Dismiss Upload').waitFor()]);
    expect(await page.locator('job-dialog[manual]').count()).toBe(1);

    await page.evaluate(() => (document.querySelector('job-progress').source = undefined));
    expect(await rowNames(page)).toEqual([]);
  });

  test('names and messages with markup are text, and long ones fit a phone', async () => {
    const page = await open({ viewport: { width: 320, height: 640 } });
    const markup = `<img src=x><b>"&amp;${'w'.repeat(80)}</b>`;
    await page.evaluate(
      ([tags, markup]) => {
        for (const tag of tags) mount(tag, { actionsFor: () => [{ label: markup, run() {} }] });
        fail(`${markup}!`, markup);
        start(markup, { user: true, rule: 'one' });
        start('Next', { rule: 'one' });
      },
      [TAGS, markup],
    );
    await page.getByRole('dialog', { name: markup }).waitFor();
    await page.evaluate((markup) => jobs[markup].monitor.subTask(`Step ${markup}`), markup);
    await page.getByRole('dialog').getByText(`Step ${markup}`).waitFor();

    expect(await rowNames(page)).toEqual([markup, 'Next', `${markup}!`]);
    expect(await page.getByText(`Waiting for ${markup}`).count()).toBe(1);
    expect(await page.locator('.toast').getByText(markup).count()).toBe(3);
    expect(await page.locator('img, b').count()).toBe(0);
    const overflows = (cards) => cards.filter((card) => card.scrollWidth > Math.min(card.clientWidth, 320)).length;
    expect(await page.locator('.card').evaluateAll(overflows)).toBe(0);
  });

  test("colours follow the page's scheme, and custom properties from an ancestor", async () => {
    const page = await open();
    await page.evaluate(() => void mount('job-progress'));
    const background = () => page.locator('.card').evaluate((card) => getComputedStyle(card).backgroundColor);
    expect(await background()).toBe('rgb(255, 255, 255)');

    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await background()).toBe('rgb(28, 32, 39)');

    await page.evaluate(() => document.body.style.setProperty('--job-background', 'rgb(1, 2, 3)'));
    expect(await background()).toBe('rgb(1, 2, 3)');
  });

  test('with forced colours, the filled part of a bar differs from the rest', async () => {
    const page = await open({ forcedColors: 'active' });
    await page.evaluate(() => (mount('job-progress'), start('A')));
    const colourOf = (part) => page.locator(part).evaluate((element) => getComputedStyle(element).backgroundColor);

    expect(await colourOf('.bar')).toBe('rgb(255, 255, 255)');
    expect(await colourOf('.fill')).not.toMatch(/255, 255, 255|, 0\)$/);
  });

  test.each(['light', 'dark'] as const)('axe-core finds no violation in %s', async (colorScheme) => {
    const page = await open({ colorScheme, viewport: { width: 900, height: 1600 } });
    await page.evaluate((tags) => {
      jobs.service = new umbra.NotificationService(manager);
      for (const tag of tags) mount(tag, tag === 'job-notifications' ? { source: jobs.service } : { manual: true });
    }, TAGS);
    expect(await axeViolations(page)).toEqual([]);

    await page.evaluate(() => {
      for (let n = 0; n < 13; n++) start(`Job ${n}`, { rule: 'one', user: true });
      start('Stubborn', { stubborn: true });
      for (let n = 0; n < 3; n++) fail(`Failure ${n}`);
    });
    await clickUntilTaken(button(page, 'Cancel Stubborn'));
    await page.evaluate(() => {
      jobs['Job 0'].monitor.beginTask('Copying', 2);
      jobs['Job 0'].monitor.worked(1);
      for (const type of ['info', 'warning', 'warning']) {
        jobs.service.show({ type, title: 'Title', message: 'Message', actions: [{ label: 'Act', run() {} }] });
      }
    });
    await page.getByText('50%').waitFor();
    expect(await axeViolations(page)).toEqual([]);

    await page.evaluate(() => void document.querySelector('job-dialog').open());
    await page.getByRole('dialog').waitFor();
    expect(await axeViolations(page)).toEqual([]);

    // The check can fail, and looks into shadow roots.
    await page.locator('dialog h2').evaluate((title) => (title.textContent = ''));
    expect(await axeViolations(page)).toContainEqual(expect.stringMatching(/^empty-heading/));
  });
});
