import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, jest, test } from '@jest/globals';
import { defineOperation } from 'umbra-jobs';
import { readArguments } from '../../src/dashboard/command/arguments.js';
import { openStore as openExisting } from '../../src/dashboard/command/open-store.js';
import { describeWithRedis, eventually, useRedis } from '../redis/harness.js';
import { newFile, openStore, thrownBy } from '../sqlite/harness.js';
import { CHILD_TIMEOUT } from '../support/child.js';
import { afterTest, framesOf, listen, SAME_ORIGIN, send } from './harness.js';

jest.setTimeout(CHILD_TIMEOUT);

const CHECKOUT = new URL('../../', import.meta.url);
const { bin } = JSON.parse(readFileSync(new URL('package.json', CHECKOUT), 'utf8'));
const mail = defineOperation({ id: 'mail', run: (_to: string) => {} });

function run(...args: string[]) {
  const child = spawn(fileURLToPath(new URL(bin['umbra-jobs'], CHECKOUT)), args);
  afterTest(() => child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const ended = once(child, 'close').then(([code]) => `${code} ${output}`);
  const printed = Promise.race([once(child.stdout, 'data'), ended]);
  const address = async () => /http:\S+/.exec(String(await printed))?.[0] ?? Promise.reject(new Error(output));
  return { child, ended, address };
}

const frameAt = async (address: string) => framesOf(await fetch(`${address}&dashboard=frame`))();
const act = async (address: string, query: string) =>
  (await fetch(`${address}&dashboard=${query}`, { method: 'POST', headers: SAME_ORIGIN })).status;

test('it serves a store beside the application that owns it, to those with the token and a local Host', async () => {
  const file = newFile();
  const store = openStore({ file, operations: [mail] });
  await store.serve();
  const job = await store.enqueue(mail, 'secret', { id: 'later', delay: 3_600_000 });
  const command = run('dashboard', file);
  const address = await command.address();
  const statusOf = async (address, headers = {}) => (await send(address, { headers })).resume().statusCode;

  expect(address).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[\w-]{32}$/);
  expect([await statusOf(address), await statusOf(address, { host: 'localhost:1' })]).toEqual([200, 200]);
  for (const wrong of [address.split('?')[0], address.slice(0, -1)]) expect(await statusOf(wrong)).toBe(403);
  expect(await statusOf(address, { host: 'localhost.shop.example' })).toBe(403);
  const frame = await frameAt(address);
  expect(frame.overview.sleeping).toMatchObject([{ id: 'later' }]);
  expect(JSON.stringify(frame)).not.toContain('secret');
  expect(await act(address, 'cancel&id=later')).toBe(200);
  await job.join();

  command.child.kill('SIGINT');
  expect(await command.ended).toMatch(/^0 /);
  await (await store.enqueue(mail, 'again')).join();
  expect(await store.stats()).toMatchObject({ canceled: 1, succeeded: 1 });
});

test('a job whose worker is killed shows as waiting for one, with no progress left over', async () => {
  const file = newFile();
  const program = `
    import { defineOperation } from 'umbra-jobs';
    import { JobStore } from 'umbra-jobs/sqlite';
    const run = (_input, monitor) =>
      new Promise((end) => {
        monitor.beginTask('Packing', 2);
        monitor.worked(1);
        setTimeout(end, 3_600_000);
        console.log('running');
      });
    const pack = defineOperation({ id: 'pack', run });
    const store = new JobStore({ file: process.argv[1], operations: [pack] });
    await store.enqueue(pack, null, { id: 'parcel' });
    await store.serve();`;
  const worker = spawn(process.execPath, ['--input-type=module', '-e', program, file], { cwd: CHECKOUT });
  afterTest(() => worker.kill('SIGKILL'));
  await once(worker.stdout, 'data');
  const address = await run('dashboard', file).address();
  await eventually(async () => (await frameAt(address)).overview?.running.length === 1);

  worker.kill('SIGKILL');
  let overview;
  await eventually(async () => (overview = (await frameAt(address)).overview)?.waiting.length === 1);
  expect(overview.waiting).toMatchObject([{ id: 'parcel', note: 'Waiting for the store to be served' }]);
  expect(overview.waiting[0].fraction).toBeUndefined();
});

test('it has help, and says if its port is taken', async () => {
  const file = newFile();
  await openStore({ file }).close();
  const { port } = new URL((await listen(() => {})).origin);

  expect(await run('--help').ended).toMatch(/^0 Serves.*--show-data/s);
  expect(await run('dashboard', file, '--port', port).ended).toContain(`1 umbra-jobs: Port ${port} is in use`);
  expect(readdirSync(dirname(file))).toEqual(['jobs.db']);
});

test.each([
  ['', 'Expected the command "dashboard", got none'],
  ['redis://me:secret@host', 'Expected the command "dashboard", got "redis://…@host"'],
  ['dashboard', 'Expected one file or Redis URL, got none'],
  ['dashboard a.db b.db', 'Expected one file or Redis URL, got 2'],
  ['dashboard a.db --password=secret', 'There is no option "--password"'],
  ['dashboard a.db --port 70000', 'Expected --port to be a number from 0 to 65535, got "70000"'],
  ['dashboard a.db --read-only=no', 'Expected no value after --read-only'],
  ['dashboard redis://host --name --read-only', 'Expected a value after --name'],
  ['dashboard redis://:secret@host', "Expected --name, with the cluster's name, beside a Redis URL"],
  ['dashboard me:se@cret@host --name a', 'Expected a redis:// URL beside --name, got "me:…@host"'],
  ['dashboard postgres://host?password=secret', 'Expected a file or a redis:// URL, got "postgres://host?…"'],
])('the arguments "%s" are refused, with no password in the message', (line, message) => {
  expect(thrownBy(() => readArguments(line.split(' ').filter(Boolean))).message).toBe(message);
});

test.each([
  ['missing', undefined, 'There is no file'],
  ['empty', Buffer.alloc(0), 'is no job store: it is empty'],
  [
    'of format 1',
    readFileSync(new URL('test/sqlite/fixtures/format-1-paths.db', CHECKOUT)),
    'has the earlier format 1',
  ],
])('a file that is %s stays so', (_what, content, message) => {
  const file = newFile();
  if (content) writeFileSync(file, content);

  expect(() => openExisting(file)).toThrow(message);
  expect(readdirSync(dirname(file))).toEqual(content ? ['jobs.db'] : []);
  if (content) expect(readFileSync(file).equals(content)).toBe(true);
});

describeWithRedis('the command with a cluster', () => {
  const redis = useRedis();

  test('shows its data and refuses actions if it is told to', async () => {
    await redis.open().cluster.enqueue(mail, 'someone');
    const command = run('dashboard', redis.server.url, '--name', 'test', '--read-only', '--show-data');
    const address = await command.address();

    expect((await frameAt(address)).overview.waiting).toMatchObject([{ details: { Input: '"someone"' } }]);
    expect(await act(address, 'suspend')).toBe(403);
    command.child.kill('SIGTERM');
    expect(await command.ended).toMatch(/^0 /);
  });

  test('makes no cluster of a wrong name, and does not repeat a wrong password', async () => {
    const [wrongName, wrongPassword] = await Promise.all([
      run('dashboard', redis.server.url, '--name', 'typo').ended,
      run('dashboard', redis.server.url.replace('//', '//me:secret@'), '--name', 'test').ended,
    ]);

    expect(wrongName).toMatch(/^1 umbra-jobs: Redis at \S+ has no cluster named "typo" in database 0\n$/);
    expect(wrongPassword).toMatch(/^1 umbra-jobs: Redis at \S+ cannot be used: WRONGPASS/);
    expect(wrongPassword).not.toContain('secret');
    expect(await redis.client.keys('*')).toEqual([]);
  });
});
