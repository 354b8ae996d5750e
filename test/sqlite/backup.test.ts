import { describe, expect, test } from '@jest/globals';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { nextTurn, watch } from '../support/jobs.js';
import {
  describeOnSmallDisk,
  idsIn,
  killed,
  namesBeside,
  numbered,
  runOnSmallDisk,
  startProgram,
  success,
} from './file-users.js';
import { newFile, openStore, sql, start, until } from './harness.js';

const LARGE = () => ({ text: 'x'.repeat(500_000) });

test('a backup is one file, with the jobs, results, schedules and settings', async () => {
  const { store, task, add, bodies } = start();
  bodies.done = () => ({ sent: 'ü' });
  await store.serve();
  await (await add('done')).join();
  await store.suspend();
  await add('waiting');
  await add('asleep', {}, { delay: 1e9 });
  await store.setSchedule('daily', task, { name: 'daily' }, { every: 86_400_000 });
  const path = newFile("it's a backup?.db");
  await store.backup(path);
  expect(namesBeside(path)).toEqual(["it's a backup?.db"]);

  const copy = start(path);
  expect(await copy.store.stats()).toEqual(await store.stats());
  expect(await copy.store.schedules()).toEqual(await store.schedules());
  expect(await (await copy.store.get('done'))!.getValue()).toEqual({ sent: 'ü' });
  await copy.store.serve();
  expect(await (await copy.store.get('waiting'))!.explain()).toMatchObject({ reason: 'suspended' });
  await copy.store.resume();
  expect((await copy.resultOf('waiting')).isOK()).toBe(true);
});

test('backups that are taken while jobs go on have every acknowledged job, and finish in order', async () => {
  const { store, add, addMany, errors } = start();
  await addMany(4, 'large', LARGE, { delay: 1e9 });
  await store.serve();
  let [acknowledged, isOver] = [0, false];
  const producing = (async () => {
    for (; !isOver; acknowledged++) await add(`job${acknowledged}`, { key: 'a' });
  })();
  const backups: { path: string; least: number }[] = [];
  for (let round = 1; round <= 3; round++) {
    await until(() => acknowledged >= 10 * round);
    backups.push({ path: newFile(), least: acknowledged });
    await store.backup(backups.at(-1)!.path);
  }
  isOver = true;
  await producing;

  for (const { path, least } of backups) {
    expect(sql(path, '', 'PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
    const [{ jobs }] = sql(path, '', `SELECT count(*) AS jobs FROM jobs WHERE id LIKE 'job%'`);
    expect(jobs).toBeGreaterThanOrEqual(least);
    const copy = start(path);
    const { succeeded } = await copy.store.stats();
    await copy.store.serve();
    await until(async () => (await copy.store.stats()).succeeded === jobs);
    expect(copy.started).toEqual(numbered('job', jobs).slice(succeeded));
  }
  expect(errors).toEqual([]);
});

test('a job that was running runs again from the backup, first and with no crash against it', async () => {
  const { store, add, hold } = start();
  const running = hold('running');
  await add('running', { key: 'a' });
  await store.serve();
  await running.begun();
  await add('urgent', { key: 'a' }, { priority: 10 });
  const path = newFile();
  await store.backup(path);
  expect(await store.stats()).toMatchObject({ running: 1, waiting: 1 });

  const copy = start(path, {}, { maxCrashes: 1 });
  await copy.store.serve();
  await copy.resultOf('urgent');
  expect([copy.started, (await copy.resultOf('running')).isOK()]).toEqual([['running', 'urgent'], true]);
});

test("a shared store backs up another process's jobs, and a kill then loses none", async () => {
  const [file, path] = [newFile(), newFile()];
  const backup = `const store = open({ shared: true }); await store.backup(${JSON.stringify(path)}); await store.close();`;
  const source = `const store = open();
    await addEach(store, 'early', 5);
    await inAnotherProcess(${JSON.stringify(backup)});
    await store.backup(file + '.own');
    print(await inAnotherProcess('print(await outcomeOf(open))'));
    await addEach(store, 'late', 5);
    die();`;
  expect(await startProgram(file, source).ended).toEqual(killed('ERR_STORE_LOCKED'));
  expect(await idsIn(openStore({ file: path }))).toEqual(numbered('early', 5));
  expect(await idsIn(openStore({ file }))).toEqual([...numbered('early', 5), ...numbered('late', 5)]);
});

test('a backup has the jobs of a log that was deleted', async () => {
  const { store, file, addMany } = start();
  await addMany(5, 'job');
  fs.rmSync(`${file}-wal`);
  const path = newFile();
  await store.backup(path);
  expect(await idsIn(openStore({ file: path }))).toEqual(numbered('job', 5));
});

test('a backup takes the place of a file in one step, and its path may be a URL', async () => {
  const { store, addMany } = start();
  await addMany(8, 'job', LARGE);
  const path = newFile();
  fs.writeFileSync(path, 'old');
  fs.linkSync(path, `${path}.link`);
  const backup = watch(store.backup(pathToFileURL(path)));
  const sizes = new Set([3]);
  while (backup.state === 'pending') sizes.add(await nextTurn().then(() => fs.statSync(path).size));
  expect([backup.state, [...sizes]]).toEqual(['resolved', [3, fs.statSync(path).size]]);
  expect(fs.readFileSync(`${path}.link`, 'utf8')).toBe('old');
  expect(await idsIn(openStore({ file: path }))).toEqual(numbered('job', 8));
});

test('two backups to one path at once leave a whole one', async () => {
  const { store, addMany } = start();
  await addMany(4, 'job', LARGE);
  const path = newFile();
  await Promise.all([store.backup(path), store.backup(path)]);
  expect(namesBeside(path)).toEqual(['jobs.db']);
  expect(await idsIn(openStore({ file: path }))).toEqual(numbered('job', 4));
});

test('a kill as the writing begins leaves no part of a backup at its path', async () => {
  const { store, file, addMany } = start();
  await addMany(20, 'job', LARGE);
  await store.close();
  const path = newFile();
  const child = startProgram(file, `await open().backup(${JSON.stringify(path)}); await forEver();`);
  const ended = watch(child.ended);
  await until(() => namesBeside(path).length > 0 || ended.state !== 'pending');
  expect(await child.kill()).toEqual(killed());
  // On a busy machine the kill can come after the backup's end.
  if (!fs.existsSync(path)) await openStore({ file }).backup(path);
  expect(await idsIn(openStore({ file: path }))).toEqual(numbered('job', 20));
});

test('a close during a backup leaves a whole backup or none, and later ones are refused', async () => {
  const { store, file, addMany } = start();
  await addMany(4, 'job', LARGE);
  const path = newFile();
  const [backup] = await Promise.allSettled([store.backup(path), store.close()]);
  expect(namesBeside(path)).toEqual(backup.status === 'fulfilled' ? ['jobs.db'] : []);
  if (backup.status === 'fulfilled') expect(await idsIn(openStore({ file: path }))).toEqual(numbered('job', 4));
  expect(namesBeside(file)).toEqual(['jobs.db']);
  await expect(store.backup(newFile())).rejects.toMatchObject({ name: 'ShutdownError' });
});

describe('a backup is refused', () => {
  test("at the store's own files, by any name", async () => {
    const { store, file, add } = start();
    await add('early');
    const [link, folderLink] = [newFile('link'), newFile('folder')];
    fs.symlinkSync(file, link);
    fs.symlinkSync(dirname(file), folderLink);
    const names = namesBeside(file);
    const own = ['', '-wal', '-shm', '-users', '-owner', '-server'].map((ending) => `jobs.db${ending}`);
    for (const path of [link, ...own.flatMap((name) => [join(dirname(file), name), join(folderLink, name)])]) {
      await expect(store.backup(path).then(() => path)).rejects.toMatchObject({ code: expect.any(String) });
    }
    expect(namesBeside(file)).toEqual(names);
    await add('late');
    await store.close();
    expect(await idsIn(openStore({ file }))).toEqual(['early', 'late']);
  });

  test('at a store that is open, or that has left a log', async () => {
    const { store } = start();
    const path = newFile();
    const refusal = { message: expect.stringContaining(path) };
    const owner = startProgram(path, `await addEach(open(), 'job', 5); print('open'); await forEver();`);
    await owner.hasPrinted();
    await expect(store.backup(path)).rejects.toMatchObject(refusal);
    await owner.kill();
    await expect(store.backup(path)).rejects.toMatchObject(refusal);
    const other = openStore({ file: path });
    await expect(store.backup(path)).rejects.toMatchObject(refusal);
    expect(await idsIn(other)).toEqual(numbered('job', 5));
  });

  test('at a path that can hold no file, and the store goes on', async () => {
    const { store, add, errors } = start();
    const folder = newFile('folder');
    fs.mkdirSync(folder);
    for (const path of [folder, join(folder, 'missing', 'jobs.db')]) {
      await expect(store.backup(path)).rejects.toMatchObject({
        code: 'ERR_STORE_IO',
        message: expect.stringContaining(path),
      });
    }
    for (const bad of ['', ':memory:', undefined, 7, new URL('https://example.com/jobs.db')]) {
      await expect(store.backup(bad as any)).rejects.toMatchObject({
        message: expect.stringMatching(/^Expected path/),
      });
    }
    await add('late');
    expect([namesBeside(folder), fs.readdirSync(folder), errors]).toEqual([['folder'], [], []]);
  });
});

test("a backup that meets a limit on a file's size leaves the old file", async () => {
  const { store, file, addMany } = start();
  await addMany(4, 'job', LARGE);
  await store.close();
  const path = newFile();
  fs.writeFileSync(path, 'old');
  const source = `const store = open(); print(await outcomeOf(() => store.backup(${JSON.stringify(path)}))); die();`;
  const ended = await startProgram(file, source, 'ulimit -f 1000').ended;
  expect(ended).toEqual(killed(expect.stringMatching(/^ERR_STORE_(FULL|IO)$/)));
  expect([namesBeside(path), fs.readFileSync(path, 'utf8')]).toEqual([['jobs.db'], 'old']);
});

describeOnSmallDisk('a backup', () => {
  test('that has no room leaves the old file and gives its room back, and the store goes on', async () => {
    const source = `
      const store = open();
      await addEach(store, 'job', 4, { text: 'x'.repeat(500_000) });
      fs.mkdirSync(folder + '/backups');
      const path = folder + '/backups/jobs.db';
      fs.writeFileSync(path, 'old');
      fillDisk(1 << 20);
      print(await outcomeOf(() => store.backup(path)));
      await addEach(store, 'late', 5);
      print([fs.readdirSync(dirname(path)), fs.readFileSync(path, 'utf8'), errors]);
      await store.close();`;
    expect(await runOnSmallDisk(source)).toEqual(success('ERR_STORE_FULL', [['jobs.db'], 'old', []]));
  });
});
