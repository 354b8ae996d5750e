import { describe, expect, test } from '@jest/globals';
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { DRIVER, idsIn, killed, namesBeside, numbered, startProgram, success } from './file-users.js';
import { newFile, openStore, sql, start, thrownBy, until } from './harness.js';

const LOCK_FILES = ['-users', '-owner', '-server'];

const canRun = (source: string) => spawnSync(process.execPath, ['--eval', source]).status === 0;
const hasBuiltIn = canRun(`require('node:sqlite')`);
const hasBetter = canRun(`new (require('better-sqlite3'))(':memory:')`);

// Each is source that gives a connection.
const readers: [name: string, connect: string][] = [];
for (const readOnly of [false, true]) {
  const mode = readOnly ? 'read-only' : 'read-write';
  if (hasBuiltIn) {
    const connect = `new (await import('node:sqlite')).DatabaseSync(file, { readOnly: ${readOnly} })`;
    readers.push([`node:sqlite, ${mode}`, connect]);
  }
  if (hasBetter) {
    // A copy of the addon is a second SQLite in the process, even where the store uses better-sqlite3 too.
    const addon = createRequire(import.meta.url).resolve('better-sqlite3/build/Release/better_sqlite3.node');
    const connect = `new (await import('better-sqlite3')).default(file, {
      readonly: ${readOnly},
      nativeBinding: (fs.existsSync(file + '.node') || fs.copyFileSync(${JSON.stringify(addon)}, file + '.node'), file + '.node'),
    })`;
    readers.push([`better-sqlite3, ${mode}`, connect]);
  }
}

const look = (connect: string) => `{
  process.removeAllListeners('warning');
  const database = ${connect};
  const { jobs } = database.prepare('SELECT count(*) AS jobs FROM jobs').get();
  database.close();
  if (jobs < 5) throw new Error('The look found ' + jobs + ' jobs');
}`;
const outside = (source: string) => `await inAnotherProcess(${JSON.stringify(source)});`;
const remove = (...endings: string[]) =>
  `for (const ending of ${JSON.stringify(endings)}) fs.rmSync(file + ending, { force: true });`;
const COPY_FILE = `fs.copyFileSync(file, file + '.copy');`;
const COPY_FOLDER = `for (const name of fs.readdirSync(folder)) fs.copyFileSync(folder + '/' + name, folder + '/copy of ' + name);`;
const SCRIPT = `print(await inAnotherProcess(\`print(await outcomeOf(async () => {
  const store = open({ shared: true });
  await addEach(store, 'script', 1);
  await store.close();
}));\`));`;

const READS: [name: string, act: string][] = [
  ...readers.flatMap(([name, connect]): [string, string][] => [
    [`a look in the process by ${name}`, look(connect)],
    [`a look from outside by ${name}`, outside(look(connect))],
  ]),
  ['a copy of the file', COPY_FILE],
  ['a copy of the folder', COPY_FOLDER],
  ['a copy of the file and a look from outside', COPY_FILE + outside(look(readers[0]![1]))],
  ['a copy of the folder and a look from outside', COPY_FOLDER + outside(look(readers[0]![1]))],
];
const DELETIONS: [name: string, act: string][] = [
  ['the loss of the log', remove('-wal')],
  ["the loss of the log's index", remove('-shm')],
  ['the loss of the log and its index', remove('-wal', '-shm')],
  ['the loss of the lock files', remove(...LOCK_FILES)],
];
const ONLY_FILE_LEFT: [string, string] = ['the loss of all but the file', remove('-wal', '-shm', ...LOCK_FILES)];

/** Stores five jobs, does `steps`, and is killed. Gives what it has printed, and the jobs that the file then has. */
async function afterKill(steps: string) {
  const file = newFile();
  const source = `const store = open(); await addEach(store, 'early', 5); ${steps}; print(errors); die();`;
  const ended = await startProgram(file, source).ended;
  const store = openStore({ file });
  const ids = await idsIn(store);
  await store.close();
  expect(sql(file, '', 'PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
  return { ended, ids };
}

const [EARLY, LATE, LAST] = [numbered('early', 5), numbered('late', 20), numbered('last', 5)];
const [ADD_LATE, ADD_LAST] = [`await addEach(store, 'late', 20);`, `await addEach(store, 'last', 5);`];

describe('a kill loses no acknowledged job', () => {
  test.each([...READS, ...DELETIONS, ONLY_FILE_LEFT])('after %s, more jobs and a script', async (_name, act) => {
    expect(await afterKill(act + ADD_LATE + SCRIPT + ADD_LAST)).toEqual({
      ended: killed('done', []),
      ids: [...EARLY, ...LATE, 'script0', ...LAST],
    });
  });

  const OWN_READS = READS.filter(([name]) => !name.includes('from outside'));

  test.each(OWN_READS)('after %s, and a script that writes before the store does', async (_name, act) => {
    expect(await afterKill(act + SCRIPT + ADD_LATE)).toEqual({
      ended: killed('done', []),
      ids: [...EARLY, 'script0', ...LATE],
    });
  });

  test.each([...DELETIONS, ONLY_FILE_LEFT])(
    'after %s, and a script that writes first or is refused',
    async (_name, act) => {
      const { ended, ids } = await afterKill(act + SCRIPT + ADD_LATE);
      expect(ended).toEqual(killed(expect.stringMatching(/^(done|ERR_STORE_(BUSY|IO|LOCKED))$/), []));
      expect(ids).toEqual([...EARLY, ...(ended.printed[0] === 'done' ? ['script0'] : []), ...LATE]);
    },
  );

  test.each(readers)('with a look in the process by %s after each job', async (_name, connect) => {
    const steps = `for (let n = 0; n < 20; n++) { await store.enqueue(task, {}, { id: 'late' + n }); ${look(connect)} }`;
    expect(await afterKill(steps)).toEqual({ ended: killed([]), ids: [...EARLY, ...LATE] });
  });

  test.each(readers)('while %s stays connected in the process', async (_name, connect) => {
    const count = `print(database.prepare('SELECT count(*) AS jobs FROM jobs').get().jobs);`;
    const steps = `process.removeAllListeners('warning'); const database = ${connect};
      ${count} ${ADD_LATE} ${count} database.close(); ${ADD_LAST}`;
    expect(await afterKill(steps)).toEqual({ ended: killed(5, 25, []), ids: [...EARLY, ...LATE, ...LAST] });
  });

  test('when a script comes after the loss of the log and its index, while the store is busy', async () => {
    const isBusy = `while (!fs.existsSync(file + '.done'));`;
    const script = `print(await outcomeOf(() => addEach(open({ shared: true }), 'script', 1)));
      fs.writeFileSync(file + '.done', ''); die();`;
    const steps = `${remove('-wal', '-shm')} const script = inAnotherProcess(${JSON.stringify(script)});
      ${isBusy} await script; ${ADD_LATE}`;
    expect((await afterKill(steps)).ids).toEqual(expect.arrayContaining([...EARLY, ...LATE]));
  });

  test('when the log is deleted between a call and its commit', async () => {
    const steps = `const added = store.enqueue(task, {}, { id: 'late' }); ${remove('-wal')} await added;`;
    expect(await afterKill(steps)).toEqual({ ended: killed([]), ids: [...EARLY, 'late'] });
  });

  test.each([...DELETIONS, ONLY_FILE_LEFT, ['a copy of the folder', COPY_FOLDER]])(
    'of two stores that write by turns, after %s',
    async (_name, act) => {
      const { ended, ids } = await afterKill(`
        const stores = [open({ shared: true }), store];
        await addEach(stores[0], 'shared', 1);
        ${act}
        for (let n = 0; n < 20; n++) await stores[n % 2].enqueue(task, {}, { id: 'late' + n });`);
      expect({ ended, ids }).toEqual({ ended: killed([]), ids: [...EARLY, 'shared0', ...LATE] });
    },
  );
});

test('a result that was reported after the loss of the log survives a kill', async () => {
  const file = newFile();
  const source = `
    const store = open({ operations: [defineOperation({ id: 'task', run() { ${remove('-wal', '-shm')} return 7; } })] });
    await store.serve();
    await (await store.enqueue(task, {}, { id: 'job' })).join();
    die();`;
  expect(await startProgram(file, source).ended).toEqual(killed());
  expect(await (await openStore({ file }).get('job'))!.getValue()).toBe(7);
});

test('a close after the loss of the log keeps the jobs that were in it', async () => {
  const { store, file, addMany } = start();
  await addMany(5, 'early');
  fs.rmSync(`${file}-wal`);
  await store.close();
  expect(namesBeside(file)).toEqual(['jobs.db']);
  expect(await idsIn(openStore({ file }))).toEqual(EARLY);
});

test('a tool that keeps a read open sees one moment, and holds up no job', async () => {
  const { file, store, addMany, resultOf } = start();
  await addMany(5, 'early');
  const tool = startProgram(
    file,
    `${DRIVER} const database = new Database(file);
     database.exec('BEGIN');
     print(database.prepare('SELECT count(*) AS jobs FROM jobs').get().jobs);
     await forEver();`,
  );
  await tool.hasPrinted();
  await addMany(20, 'late');
  await store.serve();
  expect([tool.printed, (await resultOf('late19')).isOK()]).toEqual([[5], true]);
  await store.close();
  await tool.kill();
  expect((await openStore({ file }).stats()).succeeded).toBe(25);
});

describe('a second owner is kept out', () => {
  test.each([
    ['a copy of the file', COPY_FILE],
    ['a look in the process', look(readers.at(-2)![1])],
    ['the loss of the log and one more job', remove('-wal', '-shm') + `await addEach(store, 'late', 1);`],
  ])('after %s', async (_name, act) => {
    const source = `const store = open(); await addEach(store, 'early', 5); ${act}
      print(await inAnotherProcess('print(await outcomeOf(open))'));
      await store.close();`;
    expect(await startProgram(newFile(), source).ended).toEqual(success('ERR_STORE_LOCKED'));
  });
});

test('the lock files are empty, and the last store to close removes them', async () => {
  const { file, store } = start();
  await store.serve();
  const other = openStore({ file, shared: true });
  expect(LOCK_FILES.map((ending) => fs.statSync(file + ending).size)).toEqual([0, 0, 0]);
  await store.close();
  expect(namesBeside(file)).toContain('jobs.db-users');
  await other.close();
  expect(namesBeside(file)).toEqual(['jobs.db']);
});

describe('a store that cannot recover', () => {
  const deleteAll = (file: string) => namesBeside(file).forEach((name) => fs.rmSync(join(dirname(file), name)));
  const replace = (file: string) => (fs.copyFileSync(file, `${file}.new`), fs.renameSync(`${file}.new`, file));
  const LOSSES: [string, (file: string) => unknown][] = [
    ['its file is deleted', (file) => fs.rmSync(file)],
    ['all its files are deleted', deleteAll],
    ['its folder is deleted', (file) => fs.rmSync(dirname(file), { recursive: true })],
    ['its file is moved', (file) => fs.renameSync(file, `${file}.moved`)],
    ['its folder is moved', (file) => fs.renameSync(dirname(file), newFile('moved'))],
    ['its file is replaced by a copy', replace],
  ];
  const failureOf = (file: string) => ({ code: 'ERR_STORE_IO', message: expect.stringContaining(file) });

  test.each(LOSSES)('rejects the call, tells onError once and closes when %s', async (_name, lose) => {
    const { file, store, add, causes } = start();
    const joined = (await add('early')).join().catch((error) => error.name);
    lose(file);
    await expect(add('late')).rejects.toMatchObject(failureOf(file));
    await expect(add('last')).rejects.toMatchObject(failureOf(file));
    expect(await joined).toBe('ShutdownError');
    await expect(store.close()).rejects.toMatchObject(failureOf(file));
    await store.close();
    expect(causes()).toMatchObject([failureOf(file)]);
  });

  test.each(LOSSES)('rejects a close that is its first call after %s', async (_name, lose) => {
    const { file, store, add } = start();
    await add('early');
    lose(file);
    await expect(store.close()).rejects.toMatchObject(failureOf(file));
  });

  test('reports no result that it could not keep, and starts no further job', async () => {
    const { file, store, add, hold, started, causes } = start();
    const first = hold('first');
    const joined = (await add('first', { key: 'a' })).join().catch((error) => error.name);
    await add('second', { key: 'a' });
    await store.serve();
    await first.begun();
    deleteAll(file);
    first.open();
    expect(await joined).toBe('ShutdownError');
    await expect(store.close()).rejects.toMatchObject(failureOf(file));
    expect([started, causes()]).toMatchObject([['first'], [failureOf(file)]]);
    expect(namesBeside(file)).toEqual([]);
  });

  test('leaves alone a new store that has taken its path', async () => {
    const { file, store, add } = start();
    await add('old');
    deleteAll(file);
    const successor = startProgram(file, `await addEach(open(), 'early', 5); print('open'); await forEver();`);
    await successor.hasPrinted();
    const names = namesBeside(file);
    await expect(add('late')).rejects.toMatchObject(failureOf(file));
    await expect(store.close()).rejects.toMatchObject(failureOf(file));
    expect(namesBeside(file)).toEqual(names);
    expect(thrownBy(() => openStore({ file }))).toMatchObject({ code: 'ERR_STORE_LOCKED' });
    await successor.kill();
    expect(await idsIn(openStore({ file }))).toEqual(EARLY);
  });

  test('leaves its acknowledged jobs in a file that was moved', async () => {
    const { file, store, add, addMany } = start();
    await addMany(5, 'early');
    fs.renameSync(file, `${file}.moved`);
    await expect(add('late')).rejects.toMatchObject(failureOf(file));
    await expect(store.close()).rejects.toMatchObject(failureOf(file));
    expect(await idsIn(openStore({ file: `${file}.moved` }))).toEqual(expect.arrayContaining(EARLY));
  });

  test('does not spoil a backup that was moved over its file', async () => {
    const backup = start();
    await backup.addMany(5, 'early');
    await backup.store.close();
    const { file, store, add, addMany, causes } = start();
    await addMany(300, 'other');
    fs.renameSync(backup.file, file);
    await expect(add('late')).rejects.toMatchObject(failureOf(file));
    await until(() => causes().length > 0);
    await expect(store.close()).rejects.toMatchObject(failureOf(file));
    expect(await idsIn(openStore({ file }))).toEqual(EARLY);
  });
});

describe('a short file: URL', () => {
  const openIn = (file: string, name: string) =>
    startProgram(
      file,
      `process.chdir(folder);
       const store = open({ file: ${JSON.stringify(name)} });
       print((await store.stats()).waiting);
       await store.close();`,
    ).ended;
  const fill = async (file: string) => {
    const { store, addMany } = start(file);
    await addMany(5, 'early');
    await store.close();
  };

  test.each([
    ['file:jobs.db', 'jobs.db'],
    ['file:./jobs.db', 'jobs.db'],
    ['file:my%20jobs.db', 'my jobs.db'],
  ])('%s names %s in the working directory', async (url, name) => {
    const file = newFile(name);
    expect(await openIn(file, url)).toEqual(success(0));
    expect(namesBeside(file)).toEqual([name]);
  });

  test('may have an absolute path', async () => {
    const file = newFile();
    await fill(file);
    expect(await idsIn(openStore({ file: `file:${file}` }))).toEqual(EARLY);
  });

  test('still opens a store that has that very name', async () => {
    const file = newFile('file:jobs.db');
    await fill(file);
    expect(await openIn(file, 'file:jobs.db')).toEqual(success(5));
    expect(namesBeside(file)).toEqual(['file:jobs.db']);
  });
});
