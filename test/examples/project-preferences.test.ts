import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { existsSync, readFileSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JobManager, ManualExecutor, Status } from 'umbra-jobs';
import { EXAMPLE_TIMEOUT, runExample, success } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

// The files are real, but a test can hold up a write halfway, or a removal before it begins.
const pauses = new Map<string, () => Promise<void>>();
const real = { ...fs };
jest.unstable_mockModule('node:fs/promises', () => ({
  ...real,
  async writeFile(path: string, text: string) {
    await real.writeFile(path, text.slice(0, text.length >> 1));
    await pauses.get('writeFile')?.();
    await real.appendFile(path, text.slice(text.length >> 1));
  },
  async rm(...args: Parameters<typeof fs.rm>) {
    await pauses.get('rm')?.();
    await real.rm(...args);
  },
}));
const { deleteProject, Preferences } = await import('../../examples/project-preferences/preferences.js');

/** Resolves when the next such call is held up, with a function that lets it go on. */
function pauseIn(call: 'writeFile' | 'rm') {
  return new Promise<() => void>((reached) => {
    pauses.set(call, () => {
      pauses.delete(call);
      return new Promise((resume) => reached(resume));
    });
  });
}

let project: string;
beforeEach(async () => void (project = await real.mkdtemp(join(tmpdir(), 'preferences-test-'))));
afterEach(() => real.rm(project, { recursive: true, force: true }));

const onDisk = () => JSON.parse(readFileSync(join(project, '.settings/preferences.json'), 'utf8'));

async function open() {
  const uiExecutor = new ManualExecutor();
  const manager = new JobManager({ uiExecutor });
  return { uiExecutor, manager, preferences: await Preferences.open(manager, project, { theme: 'light' }) };
}

test('the example saves a burst once, and skips the save of a deleted project', async () => {
  expect(await runExample('project-preferences')).toEqual(
    success(
      'theme is now dark',
      'indent is now 8',
      'indent is now 2',
      'Save preferences: OK',
      'Read back: theme dark, indent 2',
      'theme is now sepia',
      'Delete project: OK',
      'Save preferences: skipped',
      'The project stays deleted',
    ),
  );
});

test('changes are announced on the UI executor', async () => {
  const { uiExecutor, manager, preferences } = await open();
  const heard: unknown[] = [];
  preferences.onChange((key, value) => heard.push([key, value, manager.ui.isUIThread()]));

  preferences.set('theme', 'dark');
  preferences.set('theme', undefined);
  await preferences.saved();
  expect(heard).toEqual([]);

  uiExecutor.drain();
  expect(heard).toEqual([
    ['theme', 'dark', true],
    ['theme', 'light', true],
  ]);
});

test('the file is whole halfway through a save, and a change made then is saved next', async () => {
  const { preferences } = await open();
  preferences.set('theme', 'dark');
  await preferences.saved();

  preferences.set('theme', 'sepia');
  const resumeFirst = await pauseIn('writeFile');
  expect(onDisk()).toEqual({ theme: 'dark' });

  preferences.set('indent', '4');
  resumeFirst();
  const resumeSecond = await pauseIn('writeFile');
  expect(onDisk()).toEqual({ theme: 'sepia' });

  resumeSecond();
  await preferences.saved();
  expect(onDisk()).toEqual({ theme: 'sepia', indent: '4' });
});

test('a deletion waits for the save under way, and the save after it does not bring the project back', async () => {
  const { manager, preferences } = await open();
  preferences.set('theme', 'dark');
  const resumeSave = await pauseIn('writeFile');

  const deletion = deleteProject(manager, project);
  preferences.set('theme', 'sepia');
  expect(manager.explain(deletion).blockedBy?.getName()).toBe('Save preferences');

  resumeSave();
  const resumeDeletion = await pauseIn('rm');
  expect(onDisk()).toEqual({ theme: 'dark' });

  resumeDeletion();
  expect((await preferences.saved()).severity).toBe(Status.CANCEL);
  expect(existsSync(project)).toBe(false);
});

test('a save waits for the deletion under way, and does not bring the project back', async () => {
  const { manager, preferences } = await open();
  const deletion = deleteProject(manager, project);
  const resumeDeletion = await pauseIn('rm');

  preferences.set('theme', 'dark');
  manager.wakeUp(preferences);
  expect(manager.explain(manager.find(preferences)[0]!).blockedBy).toBe(deletion);

  resumeDeletion();
  expect((await preferences.saved()).severity).toBe(Status.CANCEL);
  expect(existsSync(project)).toBe(false);
});
