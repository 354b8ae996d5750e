import { describe, expect, test } from '@jest/globals';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { FORMAT } from '../../src/sqlite/file/format.js';
import {
  copyOfFixture,
  describeOnSmallDisk,
  DRIVER,
  killed,
  namesBeside,
  runOnSmallDisk,
  startProgram,
  success,
} from './file-users.js';
import { newFile, openStore, sql, thrownBy } from './harness.js';

const FIXTURE_JOBS = 10;

/** Holds the file as the release of format 1 did, and adds a job that is only in the log. */
const OLD_RELEASE = `${DRIVER}
  const database = new Database(file);
  database.exec('PRAGMA busy_timeout = 0; PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT');
  const addOld = (id) => database.prepare(\`
    INSERT INTO jobs (id, operation, priority, state, sort_key, enqueued_at, ready_at, description)
    SELECT ?, operation, priority, state, sort_key, enqueued_at, ready_at, description FROM jobs WHERE id = 'urgent'
  \`).run(id);`;
const OLD_CRASH = `${OLD_RELEASE} addOld('in the log'); die();`;

const formatOf = (file: string) => sql(file, '', 'PRAGMA user_version')[0].user_version;
const jobsOf = (file: string) => sql(file, '', 'SELECT id, operation, priority, description FROM jobs ORDER BY id');
const schemaOf = (file: string) => sql(file, '', 'SELECT name, sql FROM sqlite_schema ORDER BY name');
const bytesOf = (file: string) => [file, `${file}-wal`].map((path) => fs.readFileSync(path, 'base64'));

function copyWithLog(file: string, copy = newFile()) {
  for (const ending of ['', '-wal']) if (fs.existsSync(file + ending)) fs.copyFileSync(file + ending, copy + ending);
  return copy;
}

async function crashedFile() {
  const file = copyOfFixture(1);
  expect(await startProgram(file, OLD_CRASH).ended).toEqual(killed());
  expect(fs.statSync(`${file}-wal`).size).toBeGreaterThan(0);
  return file;
}

/** Opens and closes the file, and checks that it then has the present format and these jobs. */
async function expectWhole(file: string, jobs: unknown[], options = {}) {
  const store = openStore({ file, ...options });
  expect(Object.values(await store.stats()).reduce((sum, count) => sum + count)).toBe(jobs.length);
  expect(await store.schedules()).toHaveLength(2);
  await store.close();
  expect([formatOf(file), jobsOf(file)]).toEqual([FORMAT, jobs]);
  expect(sql(file, '', 'PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
}

test('a file of format 1 gets the schema of a new store', async () => {
  const [file, fresh] = [copyOfFixture(1), newFile()];
  await expectWhole(file, jobsOf(file));
  await openStore({ file: fresh }).close();
  expect(FORMAT).toBeGreaterThan(1);
  expect(schemaOf(file)).toEqual(schemaOf(fresh));
  expect(namesBeside(file)).toEqual(['jobs.db']);
});

test.each([{}, { shared: true }])('the log that a crash has left in format 1 is kept, with %j', async (options) => {
  const file = await crashedFile();
  const jobs = jobsOf(copyWithLog(file));
  expect(jobs).toHaveLength(FIXTURE_JOBS + 1);
  await expectWhole(file, jobs, options);
});

test('a kill after any statement leaves one format or the other, and every job', async () => {
  const original = await crashedFile();
  const [jobs, oldSchema] = [jobsOf(copyWithLog(original)), schemaOf(copyWithLog(original))];
  const newSchema = schemaOf(copyOfFixture(FORMAT));
  // Each statement runs by itself. What the folder holds after it is what a kill would leave, so one run gives them all.
  const source = `${DRIVER}
    import { execFileSync } from 'node:child_process';
    const { exec } = Database.prototype;
    let step = 0;
    Database.prototype.exec = function (text) {
      for (const [statement] of text.matchAll(/\\s*CREATE TRIGGER[^]*?\\bEND;?|[^;]+;?/g)) {
        exec.call(this, statement);
        execFileSync('cp', ['-R', folder, folder + '/../step' + step++]);
      }
    };
    open();
    print(step);
    die();`;
  const folder = newFile('store');
  fs.mkdirSync(folder);
  const ended = await startProgram(copyWithLog(original, join(folder, 'jobs.db')), source).ended;
  expect(ended).toEqual(killed(expect.any(Number)));

  const formats = new Set();
  for (let step = 0; step < ended.printed[0]; step++) {
    const file = join(dirname(folder), `step${step}`, 'jobs.db');
    const copy = copyWithLog(file);
    formats.add(formatOf(copy));
    expect(schemaOf(copy)).toEqual(formatOf(copy) === 1 ? oldSchema : newSchema);
    await expectWhole(file, jobs);
  }
  expect([...formats]).toEqual([1, FORMAT]);
});

test('a kill in the middle of its commit leaves format 1, which is migrated anew', async () => {
  const file = copyOfFixture(1);
  const jobs = jobsOf(copyOfFixture(1));
  const source = `${DRIVER}
    const { exec } = Database.prototype;
    Database.prototype.exec = function (text) {
      exec.call(this, text);
      if (text.includes('COMMIT') && this.prepare('PRAGMA user_version').get().user_version > 1) die();
    };
    open();`;
  expect(await startProgram(file, source).ended).toEqual(killed());
  const logBytes = fs.statSync(`${file}-wal`).size;
  expect(logBytes).toBeGreaterThan(0);
  for (let part = 0; part < 8; part++) {
    const copy = copyWithLog(file);
    fs.truncateSync(`${copy}-wal`, Math.floor((logBytes * part) / 8));
    expect(formatOf(copyWithLog(copy))).toBe(1);
    await expectWhole(copy, jobs);
  }
  await expectWhole(file, jobs);
});

describe('three processes that open a file together', () => {
  const ROUNDS = 6;

  /** In each round they meet, open a file and add a job. They keep their stores open. */
  async function race(makeFile: (file: string) => unknown, options: object) {
    const base = newFile();
    const files = Array.from({ length: ROUNDS }, (_, round) => base + round);
    files.forEach(makeFile);
    const source = (name: string) => `
      const stores = [];
      for (let round = 0; round < ${ROUNDS}; round++) {
        fs.writeFileSync(folder + '/${name}' + round, '');
        while (!['a', 'b', 'c'].every((name) => fs.existsSync(folder + '/' + name + round)));
        print(await outcomeOf(() => {
          stores.push(open({ file: file + round, ...${JSON.stringify(options)} }));
          return addEach(stores.at(-1), '${name}', 1);
        }));
      }
      await forEver();`;
    const children = ['a', 'b', 'c'].map((name) => startProgram(base, source(name)));
    await Promise.all(children.map((child) => child.hasPrinted(ROUNDS)));
    await Promise.all(children.map((child) => child.kill()));
    return files.map((file, round) => ({
      outcomes: children.map(({ printed }) => printed[round]).toSorted(),
      jobs: jobsOf(file).length,
      format: formatOf(file),
    }));
  }
  const eachRound = (outcomes: string[], jobs: number) => Array(ROUNDS).fill({ outcomes, jobs, format: FORMAT });

  test('all get it if they share it', async () => {
    const crashed = await crashedFile();
    const rounds = await race((file) => copyWithLog(crashed, file), { shared: true });
    expect(rounds).toEqual(eachRound(['done', 'done', 'done'], FIXTURE_JOBS + 4));
  });

  test('all get it if it has yet to be made', async () => {
    expect(await race(() => {}, { shared: true })).toEqual(eachRound(['done', 'done', 'done'], 3));
  });

  test('leave it to one if they do not share it', async () => {
    const rounds = await race((file) => copyOfFixture(1, file), {});
    expect(rounds).toEqual(eachRound(['ERR_STORE_LOCKED', 'ERR_STORE_LOCKED', 'done'], FIXTURE_JOBS + 1));
  });
});

test.each([{}, { shared: true }])(
  'a file that the release of format 1 has open is refused, with %j',
  async (options) => {
    const file = copyOfFixture(1);
    const owner = startProgram(file, `${OLD_RELEASE} addOld('in the log'); print('open'); await forEver();`);
    await owner.hasPrinted();
    const before = [namesBeside(file), bytesOf(file)];
    expect(thrownBy(() => openStore({ file, ...options }))).toMatchObject({
      code: 'ERR_STORE_LOCKED',
      message: expect.stringContaining(file),
    });
    expect([namesBeside(file), bytesOf(file)]).toEqual(before);
    await owner.kill();
    await expectWhole(file, jobsOf(copyWithLog(file)), options);
  },
);

test('the release of format 1 cannot take a file that a store has open', async () => {
  const file = copyOfFixture(1);
  openStore({ file, shared: true });
  const { end, stderr } = await startProgram(file, OLD_RELEASE).ended;
  expect({ end, stderr }).toEqual({ end: 1, stderr: expect.stringContaining('database is locked') });
});

describe('a migration that has no room', () => {
  test("fails under a limit on a file's size, and leaves the file as it was", async () => {
    const file = copyOfFixture(1);
    const before = fs.readFileSync(file, 'base64');
    const source = 'try { open(); } catch ({ code, message }) { print({ code, message }); }';
    expect(await startProgram(file, source, 'ulimit -f 1').ended).toEqual(
      success({ code: expect.stringMatching(/^ERR_STORE_(FULL|IO)$/), message: expect.stringContaining(file) }),
    );
    expect(fs.readFileSync(file, 'base64')).toBe(before);
    await expectWhole(file, jobsOf(copyOfFixture(1)));
  });
});

describeOnSmallDisk('a migration', () => {
  test.each([
    ['closed', async () => copyOfFixture(1), FIXTURE_JOBS],
    ['left by a crash', crashedFile, FIXTURE_JOBS + 1],
  ])('of a file that was %s is whole or fails clearly, however little room it has', async (_name, make, jobs) => {
    const original = JSON.stringify(await make());
    const source = `${DRIVER}
      for (let kib = 0; kib <= 160; kib += 8) {
        for (const name of fs.readdirSync(folder)) fs.rmSync(folder + '/' + name);
        for (const end of ['', '-wal']) if (fs.existsSync(${original} + end)) fs.copyFileSync(${original} + end, file + end);
        fillDisk(kib << 10);
        const outcome = await outcomeOf(() => open().close());
        fs.rmSync(folder + '/filler');
        const database = new Database(file);
        print({ outcome, ...database.prepare(\`SELECT user_version AS format, integrity_check AS verdict,
          (SELECT count(*) FROM jobs) AS jobs FROM pragma_user_version, pragma_integrity_check\`).get() });
        database.close();
      }`;
    const { printed, ...rest } = await runOnSmallDisk(source);
    const refused = { outcome: 'ERR_STORE_FULL', format: 1, verdict: 'ok', jobs };
    const migrated = { outcome: 'done', format: FORMAT, verdict: 'ok', jobs };
    expect(rest).toEqual({ end: 0, stderr: '' });
    expect([printed[0], printed.at(-1)]).toEqual([refused, migrated]);
    expect(printed).toEqual(printed.map(({ outcome }) => (outcome === 'done' ? migrated : refused)));
  });
});
