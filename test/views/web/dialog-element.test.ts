import { expect, test } from '@jest/globals';
import { clickUntilTaken } from '../../support/browser.js';
import { button, describePage, focusOf } from './harness.js';

declare const dialog;

describePage('<job-dialog>', (open) => {
  /** Its `dialog.titles` lists what it has opened for, however briefly. */
  async function openPage(manual = true) {
    const page = await open();
    await page.evaluate((manual) => {
      const element = Object.assign(mount('job-dialog', { manual }), { titles: [] });
      const native = element.shadowRoot.querySelector('dialog');
      native.addEventListener('beforetoggle', ({ newState }) => {
        if (newState === 'open') element.titles.push(native.querySelector('h2').textContent);
      });
      Object.assign(window, { dialog: element });
    }, manual);
    return page;
  }
  const outcomeOf = (page) => page.evaluate(() => dialog.outcome);
  const titlesOf = (page) => page.evaluate(() => dialog.titles);
  const shown = (page, name) => page.getByRole('dialog', { name }).waitFor();

  test.each([false, true])('closes as done when another job takes the failure, with user: %s', async (user) => {
    const page = await openPage();
    await page.evaluate((user) => {
      const put = umbra.Job.create('Put', () => new Promise((_, reject) => (dialog.failJob = reject)), {
        manager,
        user,
      });
      put.schedule(1e6);
      manager.submit((monitor) => manager.submit(put, { monitor })).catch(() => {});
      dialog.outcome = manager.submit(() => put.wakeUp()).then(() => dialog.open(put));
    }, user);
    await shown(page, 'Put');
    await page.evaluate(() => dialog.failJob(new Error('No')));
    expect(await outcomeOf(page)).toBe('done');
    expect(await page.getByRole('dialog').count()).toBe(0);
  });

  test.each([
    ['Cancel', (page) => clickUntilTaken(button(page, 'Cancel')), 'canceled', false],
    ['Run in background', (page) => clickUntilTaken(button(page, 'Run in background')), 'background', true],
    ['Escape', (page) => page.keyboard.press('Escape'), 'background', true],
    ['Enter', (page) => page.keyboard.press('Enter'), 'background', true],
    ['the end of the job', (page) => page.evaluate(() => jobs.Export.end()), 'done', false],
    ['a failure', (page) => page.evaluate(() => jobs.Export.fail('No')), 'done', false],
    ['a cancel from elsewhere', (page) => page.evaluate(() => jobs.Export.job.cancel()), 'canceled', false],
    ['a change of source', (page) => page.evaluate(() => void (dialog.source = null)), 'background', true],
    ['the end of the model', (page) => page.evaluate(() => model.dispose()), 'background', true],
    ['removal', (page) => page.evaluate(() => dialog.remove()), 'background', true],
  ])('opens right after schedule(), and closes on %s', async (way, close, outcome, goesOn) => {
    const page = await openPage();
    await button(page, 'Outside').focus();
    await page.evaluate(() => {
      start('Other');
      start('Export', { user: true });
      dialog.outcome = dialog.open();
    });
    await shown(page, 'Export');
    expect(await page.locator('dialog:modal').count()).toBe(1);

    await close(page);

    expect(await outcomeOf(page)).toBe(outcome);
    expect(await page.evaluate(() => dialog.shadowRoot.querySelector('dialog').open)).toBe(false);
    expect(await page.evaluate(() => jobs.Export.job.getState() === umbra.Job.RUNNING)).toBe(goesOn);
    if (way !== 'removal') expect(await focusOf(page)).toBe('Outside');
  });

  test('can be reopened the moment it has closed, and answers every caller', async () => {
    const page = await openPage();
    await page.evaluate(() => start('Export', { user: true }));
    await page.evaluate(() => {
      dialog.outcome = dialog.open().then(async (first) => {
        const { id } = model.getSnapshot().jobs[0];
        return [first, ...(await Promise.all([dialog.open(id), dialog.open()]))];
      });
    });
    await shown(page, 'Export');
    await page.keyboard.press('Escape');
    await page.clock.runFor(200);
    await clickUntilTaken(button(page, 'Cancel'));

    expect(await outcomeOf(page)).toEqual(['background', 'canceled', 'canceled']);
    expect(await titlesOf(page)).toEqual(['Export', 'Export']);
  });

  test('sends one job to the background when it is opened for another', async () => {
    const page = await openPage();
    await page.evaluate(() => (start('Export', { user: true }), start('Index'), void (dialog.outcome = dialog.open())));
    await shown(page, 'Export');
    await page.clock.runFor(200);
    await page.evaluate(() => void dialog.open(model.getSnapshot().jobs[1].id));

    expect(await outcomeOf(page)).toBe('background');
    await shown(page, 'Index');
  });

  test.each([
    ['ends at once', () => umbra.Job.create('Quick', () => {}, { manager, user: true }).schedule(), 'done'],
    ['is cancelled at once', () => (start('Quick', { user: true }), jobs.Quick.job.cancel()), 'canceled'],
    ['sleeps', () => umbra.Job.create('Later', () => {}, { manager, user: true }).schedule(1e6), 'background'],
    ['does not exist', () => start('Not a user job'), 'done'],
  ])('stays closed for a job that %s', async (_, schedule, outcome) => {
    const page = await openPage();

    expect(await page.evaluate(`(${schedule})(), dialog.open()`)).toBe(outcome);
    expect(await titlesOf(page)).toEqual([]);
  });

  test.each(['end', 'cancel'])('does not take the job before for the new one, after its %s', async (how) => {
    const page = await openPage();
    await page.evaluate(() => (start('First', { user: true, stubborn: true }), void (dialog.outcome = dialog.open())));
    await shown(page, 'First');
    await page.evaluate(async (how) => {
      if (how === 'cancel') jobs.First.job.cancel();
      else await (jobs.First.end(), jobs.First.job.join());
      start('Second', { user: true });
      dialog.outcome = dialog.open();
    }, how);
    await shown(page, 'Second');
    await clickUntilTaken(button(page, 'Cancel'));

    expect(await outcomeOf(page)).toBe('canceled');
  });

  test('settles a call that still looks for its job when it is removed, and refuses bad calls', async () => {
    const page = await openPage();
    const answers = await page.evaluate(() => {
      const calls = [dialog.open(), dialog.open(7)];
      dialog.remove();
      calls.push(dialog.open(), document.createElement('job-dialog').open());
      return Promise.all(calls.map((call) => call.catch(String)));
    });

    expect(answers).toEqual([
      'background',
      'TypeError: Expected id to be a string, got 7',
      'TypeError: Expected <job-dialog> to be on a page before open()',
      'TypeError: Expected <job-dialog> to have a source before open()',
    ]);
  });

  test('opens by itself once for each run of a slow user job, and not for the next in line', async () => {
    const page = await openPage(false);
    await page.evaluate(() => (start('Index'), start('Export', { user: true }), start('Print', { user: true })));
    await shown(page, 'Export');
    await page.keyboard.press('Escape');
    await page.evaluate(() => document.body.append(dialog));
    await page.clock.runFor(5000);
    expect(await titlesOf(page)).toEqual(['Export']);

    await page.evaluate(() => jobs.Export.end());
    await page.clock.runFor(200);
    await page.evaluate(() => void jobs.Export.job.schedule());
    await shown(page, 'Export');
  });

  test('does not block the page from inside a hidden element', async () => {
    const page = await openPage(false);
    await page.evaluate(() => ((document.querySelector('main').hidden = true), start('Export', { user: true })));

    expect(await page.evaluate(() => dialog.open())).toBe('background');
    await page.clock.runFor(5000);
    expect(await page.locator('dialog:modal').count()).toBe(0);
  });

  test('does not open by itself when it is manual', async () => {
    const page = await openPage();
    await page.evaluate(() => (mount('job-progress'), start('Export', { user: true })));
    await button(page, 'Cancel Export').waitFor();
    await page.clock.runFor(5000);

    expect(await titlesOf(page)).toEqual([]);
  });
});
