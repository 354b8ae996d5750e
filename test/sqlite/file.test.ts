import { describe, expect, jest, test } from '@jest/globals';
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { newFile, openStore, sql, start, startChild, thrownBy, until } from './harness.js';

const contentsBeside = (file: string) =>
  fs.readdirSync(dirname(file)).map((name) => [name, fs.readFileSync(join(dirname(file), name), 'base64')]);

async function filledStore(file: string, jobs = 300) {
  const { store, addMany } = start(file);
  await addMany(jobs, 'job');
  await store.close();
}

function overwrite(file: string, position: number, bytes: number) {
  fs.writeFileSync(file, fs.readFileSync(file).fill(0xa5, position, position + bytes));
}

describe('the lock', () => {
  const owner = `const store = new JobStore({ file });
    await store.enqueue(defineOperation({ id: 'task', run() {} }), undefined, { id: 'kept' });
    print('open');
    await forEver();`;

  test('keeps a second process out, and dies with its owner', async () => {
    const file = newFile();
    const child = startChild(file, owner);
    await child.hasPrinted();
    expect(thrownBy(() => openStore({ file }))).toMatchObject({
      code: 'ERR_STORE_LOCKED',
      message: expect.stringMatching(new RegExp(`${file}.*"shared: true"`)),
    });
    await child.kill();
    expect(await openStore({ file }).get('kept')).toBeDefined();
  });

  test('is held by a store that has only read, and outlasts a second try from the same process, by any name', async () => {
    const file = newFile();
    await filledStore(file, 1);
    const store = openStore({ file });
    fs.symlinkSync(file, `${file}.link`);
    for (const name of [file, `${file}.link`]) {
      expect(thrownBy(() => openStore({ file: name })).code).toBe('ERR_STORE_LOCKED');
    }
    const child = startChild(file, 'try { new JobStore({ file }); } catch (error) { print(error.code); }');
    expect(await child.ended).toEqual({ end: 0, printed: ['ERR_STORE_LOCKED'], stderr: '' });
    await store.close();
    expect((await openStore({ file }).stats()).waiting).toBe(1);
  });
});

describe('a file is refused by name, and left as it is', () => {
  const edited = (statements: string) => async (file: string) => (await filledStore(file), sql(file, statements));
  const withLog = (statements: string) => async (file: string) => {
    await filledStore(file, 1);
    const program = `const Database = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? (await import('better-sqlite3')).default;
      new Database(file).exec('PRAGMA locking_mode = EXCLUSIVE; ${statements}');
      die();`;
    await startChild(file, program).ended;
    expect(fs.statSync(`${file}-wal`).size).toBeGreaterThan(0);
  };

  test.each<[string, string, (file: string) => unknown]>([
    ['one byte', 'ERR_NOT_A_STORE', (file) => fs.writeFileSync(file, '\n')],
    ['short JSON', 'ERR_NOT_A_STORE', (file) => fs.writeFileSync(file, '{ "jobs": [] }')],
    ['long text', 'ERR_NOT_A_STORE', (file) => fs.writeFileSync(file, 'id;name\r\n'.repeat(2000))],
    ['zeros', 'ERR_NOT_A_STORE', (file) => fs.writeFileSync(file, Buffer.alloc(8192))],
    ["another program's database", 'ERR_NOT_A_STORE', (file) => sql(file, 'CREATE TABLE jobs (id)')],
    ['the same, with a log', 'ERR_NOT_A_STORE', withLog('PRAGMA application_id = 7')],
    ['a newer format', 'ERR_UNKNOWN_FORMAT', edited('PRAGMA user_version = 99')],
    ['a newer format, whose owner has died', 'ERR_UNKNOWN_FORMAT', withLog('PRAGMA user_version = 99')],
    ['a lost table', 'ERR_STORE_DAMAGED', edited('DROP TABLE schedules')],
    ['a lost column', 'ERR_STORE_DAMAGED', edited('ALTER TABLE jobs DROP COLUMN crashes')],
    [
      'a part of a store',
      'ERR_STORE_DAMAGED',
      async (file) => (await filledStore(file), fs.truncateSync(file, 40_960)),
    ],
    [
      'a store that lacks its last byte',
      'ERR_STORE_DAMAGED',
      async (file) => (await filledStore(file), fs.truncateSync(file, fs.statSync(file).size - 1)),
    ],
    ['a spoilt page', 'ERR_STORE_DAMAGED', async (file) => (await filledStore(file), overwrite(file, 49_152, 4096))],
    ['a log with no file', 'ERR_STORE_DAMAGED', (file) => fs.writeFileSync(`${file}-wal`, 'log')],
    [
      'a store that was copied as text',
      'ERR_STORE_DAMAGED',
      async (file) => {
        await filledStore(file);
        fs.writeFileSync(file, fs.readFileSync(file, 'latin1').replaceAll('\n', '\r\n'), 'latin1');
      },
    ],
  ])('%s: %s', async (_kind, code, make) => {
    const file = newFile();
    await make(file);
    const before = contentsBeside(file);
    expect(thrownBy(() => openStore({ file }))).toMatchObject({ code, message: expect.stringContaining(file) });
    expect(contentsBeside(file)).toEqual(before);
  });
});

test('damage in a file too large to be checked closes the store when it is met', async () => {
  const first = start();
  await first.addMany(300, 'job');
  await first.addMany(18, 'large', () => ({ text: 'x'.repeat(1e6) }));
  await first.store.close();
  const page = Math.floor(fs.readFileSync(first.file).indexOf('"name":"job150"') / 4096);
  overwrite(first.file, page * 4096, 4096);

  const { store, add, causes } = start(first.file);
  const joined = (await store.get('large0'))!.join().catch((error) => error.name);
  await expect(store.get('job150')).rejects.toMatchObject({ code: 'ERR_STORE_DAMAGED' });
  await expect(add('more')).rejects.toMatchObject({ code: 'ERR_STORE_DAMAGED' });
  expect([await joined, causes().map(({ code }) => code)]).toEqual(['ShutdownError', ['ERR_STORE_DAMAGED']]);
});

test.each([
  ['file', (file) => file, 'it is read-only'],
  ['folder', dirname, 'its folder is read-only'],
])('a %s that is read-only is named as the cause', async (_kind, pathOf, cause) => {
  const file = newFile();
  await filledStore(file, 1);
  const before = contentsBeside(file);
  for (const path of [file, dirname(file)]) fs.chmodSync(path, path === pathOf(file) ? 0o555 : 0o777);
  const child = startChild(
    file,
    `if (process.getuid() === 0) process.setuid(65534);
     try { new JobStore({ file }); } catch ({ code, message }) { print({ code, message }); }`,
  );
  const { printed } = await child.ended;
  fs.chmodSync(dirname(file), 0o700);
  expect(printed).toEqual([{ code: 'ERR_STORE_IO', message: expect.stringContaining(cause) }]);
  expect(contentsBeside(file)).toEqual(before);
});

test('a job whose text is damaged fails alone, and can be listed and removed', async () => {
  const file = newFile();
  await filledStore(file, 2);
  sql(file, `UPDATE jobs SET description = '{"oper' WHERE id = 'job0'`);
  const { store, resultOf } = start(file);
  await store.serve();
  expect((await resultOf('job0')).cause).toMatchObject({ code: 'ERR_JOB_DAMAGED' });
  expect((await resultOf('job1')).isOK()).toBe(true);
  await (await store.list({ state: 'failed' })).jobs[0]!.remove();
  expect(await store.get('job0')).toBeUndefined();
});

test('a path may be a URL, have any characters, or name an empty file, and a close leaves that one file', async () => {
  const file = newFile('my jobs?mode=ro #1 ü%20.db');
  fs.writeFileSync(file, '');
  await filledStore(file, 1);
  for (const name of [pathToFileURL(file), pathToFileURL(file).href]) {
    const store = openStore({ file: name });
    expect((await store.stats()).waiting).toBe(1);
    await store.close();
  }
  expect(fs.readdirSync(dirname(file))).toEqual([basename(file)]);
});

test('a relative file: URL is read as one, unless a store has that very name', async () => {
  const folder = dirname(newFile());
  await filledStore(join(folder, 'file:old.db'), 3);
  const child = startChild(
    folder,
    `process.chdir(file);
     for (const name of ['file:jobs.db', 'file:./jobs.db', 'FILE:my%20jobs.db', 'file:old.db']) {
       const store = new JobStore({ file: name });
       await store.enqueue(defineOperation({ id: 'task', run() {} }));
       print((await store.stats()).waiting);
       await store.close();
     }`,
  );
  expect(await child.ended).toEqual({ end: 0, printed: [1, 2, 1, 4], stderr: '' });
  expect(fs.readdirSync(folder).sort()).toEqual(['file:old.db', 'jobs.db', 'my jobs.db']);
  for (const bad of ['file::memory:', 'file:jobs.db?mode=ro', 'file:', 'file://host/jobs.db']) {
    expect(thrownBy(() => openStore({ file: bad })).message).toMatch(/^Expected file to be a path or a file: URL/);
  }
});

test('a path that can hold no store says why', () => {
  const file = newFile();
  const problemWith = (file: any) => thrownBy(() => openStore({ file })).message;
  expect(problemWith(join(file, 'jobs.db'))).toMatch(/its folder does not exist/);
  expect(problemWith(dirname(file))).toMatch(/it is a folder/);
  for (const bad of ['', `${file} `, `${file}\0`, undefined, 7, new URL('https://example.com/jobs.db')]) {
    expect(problemWith(bad)).toMatch(/^Expected file to be a path/);
  }
});

test('ids, names and inputs stay data, in any Unicode', async () => {
  const texts = ["'); DROP TABLE jobs; --", 'a\0b', 'a\0c', '\ud800', '\udc00', '\ufffd', '\\ud800', '"', '%', '😀'];
  texts.push('é', 'e\u0301', 'A', 'a', '1', '1.0', ' ', '__proto__');
  const first = start();
  for (const text of texts) await first.add(text, { key: text });
  for (const text of texts) await first.store.setSchedule(text, first.task, { name: text }, { every: 1e9 });
  await first.store.close();

  const { store, started } = start(first.file);
  expect((await store.list()).jobs.map((job) => [job.id, job.getName()])).toEqual(texts.map((text) => [text, text]));
  expect((await store.schedules()).map(({ id }) => id)).toEqual(texts.toSorted());
  await store.serve();
  await until(async () => (await store.stats()).succeeded === texts.length);
  expect(started).toEqual(texts);
});

describe('a full disk', () => {
  // The limit on a file's size fails a write as a full disk does, and needs no rights.
  const LIMIT = 'ulimit -f 1000';
  const program = (rest: string) => `
    const errors = [];
    const manager = new JobManager({ onError: ({ cause }) => errors.push(cause.code) });
    const task = defineOperation({ id: 'task', run: ({ size }) => 'x'.repeat(size) });
    const store = new JobStore({ file, manager, operations: [task] });
    ${rest}`;

  test('fails the enqueue, and loses no job that was acknowledged', async () => {
    const file = newFile();
    const source = program(`
      const input = { size: 1, text: 'x'.repeat(30_000) };
      let stored = 0;
      try {
        for (;;) await store.enqueue(task, input, { id: 'job' + stored }).then(() => stored++);
      } catch (error) {
        print({ stored, code: error.code, namesFile: error.message.includes(file), stats: await store.stats() });
      }
      await store.close();`);
    const { end, printed } = await startChild(file, source, LIMIT).ended;
    const [{ stored, ...seen }] = printed;

    expect([end, stored > 0]).toEqual([0, true]);
    expect(seen).toMatchObject({
      code: expect.stringMatching(/^ERR_STORE_(FULL|IO)$/),
      namesFile: true,
      stats: { waiting: stored },
    });
    expect((await openStore({ file }).list()).jobs).toHaveLength(stored);
  });

  test('does not keep a store from opening after a crash', async () => {
    const file = newFile();
    await startChild(file, program(`await store.enqueue(task, { size: 1 }); die();`)).ended;
    const child = startChild(file, program('print((await store.stats()).waiting);'), 'ulimit -f 1');
    expect(await child.ended).toEqual({ end: 0, printed: [1], stderr: '' });
  });

  test('holds back a result that does not fit, says so once, and does not hold up a close', async () => {
    const file = newFile();
    const source = program(`
      const job = await store.enqueue(task, { size: 1_040_000 }, { id: 'large' });
      const joined = job.join().catch((error) => error.name);
      await store.serve();
      while (errors.length === 0) await new Promise(setImmediate);
      const state = await job.getState();
      await store.close();
      print([state, await joined, errors.length]);`);
    expect(await startChild(file, source, LIMIT).ended).toMatchObject({ end: 0, printed: [[4, 'ShutdownError', 1]] });
    expect(sql(file, '', 'SELECT state, crashes FROM jobs')).toEqual([{ state: 'waiting', crashes: 0 }]);
  });
});

test('retention keeps the file from growing', async () => {
  const file = newFile();
  const sizes: number[] = [];
  for (let round = 0; round < 4; round++) {
    const { store, addMany, add } = start(file, {}, { retention: 1 });
    await add('asleep', {}, { delay: 1e9 });
    await addMany(300, 'job', () => ({ text: 'x'.repeat(1000) }));
    await store.serve();
    await until(async () => (await store.list()).jobs.length === 1);
    await store.close();
    sizes.push(fs.statSync(file).size);
  }
  expect(sizes.at(-1)).toBeLessThan(1.2 * sizes[0]!);
  expect(sql(file, '', 'SELECT id FROM jobs')).toEqual([{ id: 'asleep' }]);
});

test('default ids are UUIDs that differ, and that sort by time', async () => {
  jest.useFakeTimers({ now: 0x0123456789ab });
  const { store, task } = start();
  const newIds = async () =>
    (await Promise.all([1, 2, 3].map(() => store.enqueue(task, { name: 'job' })))).map(({ id }) => id);
  const early = await newIds();
  jest.advanceTimersByTime(1);
  const ids = [...early, ...(await newIds())];
  expect(new Set(ids).size).toBe(6);
  ids.forEach((id, n) =>
    expect(id).toMatch(new RegExp(`^01234567-89a${n < 3 ? 'b' : 'c'}-7\\w{3}-[89ab]\\w{3}-\\w{12}$`)),
  );
});
