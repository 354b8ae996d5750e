import { describe, expect, test } from '@jest/globals';
import { describeOnSmallDisk, killed, runOnSmallDisk, startProgram, success } from './file-users.js';
import { newFile, openStore } from './harness.js';

/** On a disk of this many MiB a store takes no precautions, until another program fills it. */
const ROOMY = 48;

const ADD_UNTIL_FULL = `
  let stored = 0;
  const refusal = await outcomeOf(async () => {
    for (;;) await store.enqueue(task, { text: 'x'.repeat(20_000) }, { id: 'job' + stored }).then(() => stored++);
  });`;

describeOnSmallDisk('a store', () => {
  test.each([
    ['alone', ''],
    ['beside another', 'const other = open({ shared: true }); await other.stats();'],
  ])('goes on when its log has taken the last 2 MiB, %s', async (_name, openOther) => {
    const source = `
      const store = open();
      ${openOther}
      fillDisk(2 << 20);
      await addEach(store, 'job', 400);
      await store.serve();
      await (await store.get('job399')).join();
      print([(await store.stats()).waiting, errors]);
      die();`;
    expect(await runOnSmallDisk(source)).toEqual(killed([0, []]));
  });

  test('goes on when another program leaves it 2 MiB and a long log', async () => {
    const source = `
      const store = open();
      await addEach(store, 'early', 100);
      fillDisk(2 << 20);
      await addEach(store, 'late', 400);
      print(errors);
      await store.close();`;
    expect(await runOnSmallDisk(source, ROOMY)).toEqual(success([]));
  });

  test('refuses a job that has no room, and takes it once there is room, with no reopening', async () => {
    const source = `
      let store = open();
      fillDisk(1 << 20);
      ${ADD_UNTIL_FULL}
      print([refusal, stored > 0, (await store.stats()).waiting - stored]);
      fs.rmSync(folder + '/filler');
      await addEach(store, 'late', 20, { text: 'x'.repeat(20_000) });
      await store.close();
      store = open();
      print((await store.stats()).waiting - stored);
      await store.close();`;
    expect(await runOnSmallDisk(source)).toEqual(success(['ERR_STORE_FULL', true, 0], 20));
  });

  test('can remove jobs when it has filled the disk itself, and reuses their room', async () => {
    const source = `
      const store = open();
      ${ADD_UNTIL_FULL}
      for (let n = 0; n < 20; n++) await (await store.get('job' + n)).remove();
      await addEach(store, 'late', 5);
      print([refusal, (await store.stats()).waiting - stored]);
      await store.close();`;
    expect(await runOnSmallDisk(source)).toEqual(success(['ERR_STORE_FULL', -15]));
  });

  const FILLS_DISK = `const store = open(); ${ADD_UNTIL_FULL} print(stored); die();`;
  const HAS_ROOM = `await addEach(open(), 'job', 300); print(300); die();`;
  const ONLY_FILE_AND_LOG = `for (const end of ['-shm', '-users', '-owner', '-server']) fs.rmSync(file + end, { force: true });`;

  test.each([
    ['it had filled the disk', FILLS_DISK, '', {}, 8],
    ['it had filled the disk, and only the file and its log are left', FILLS_DISK, ONLY_FILE_AND_LOG, {}, 8],
    ['another program has filled the disk', HAS_ROOM, '', {}, ROOMY],
    ['there is no room for the index of its log', HAS_ROOM, ONLY_FILE_AND_LOG, {}, ROOMY],
    ['there is no room for that index, and it is shared', HAS_ROOM, ONLY_FILE_AND_LOG, { shared: true }, ROOMY],
  ])('opens after a crash and removes jobs, when %s', async (_name, crash, tidy, options, mib) => {
    const source = `
      const stored = await inAnotherProcess(${JSON.stringify(crash)});
      ${tidy}
      fillDisk();
      let store = open(${JSON.stringify(options)});
      print((await store.stats()).waiting - stored);
      for (let n = 0; n < 20; n++) await (await store.get('job' + n)).remove();
      await store.close();
      fs.rmSync(folder + '/filler');
      store = open();
      print((await store.stats()).waiting - stored);
      await store.close();`;
    expect(await runOnSmallDisk(source, mib)).toEqual(success(0, -20));
  });

  test('that opened with no room for an index loses nothing to a second store', async () => {
    const source = `
      await inAnotherProcess(${JSON.stringify(HAS_ROOM)});
      ${ONLY_FILE_AND_LOG}
      fillDisk();
      let store = open();
      fs.rmSync(folder + '/filler');
      fs.readFileSync(file);
      const script = await inAnotherProcess(
        'print(await outcomeOf(() => addEach(open({ shared: true }), "script", 1))); die();',
      );
      await addEach(store, 'late', 5);
      await store.close();
      store = open();
      print([script, (await store.stats()).waiting]);
      await store.close();`;
    const { printed, ...rest } = await runOnSmallDisk(source);
    expect(rest).toEqual({ end: 0, stderr: '' });
    expect([
      ['done', 306],
      ['ERR_STORE_LOCKED', 305],
      ['ERR_STORE_BUSY', 305],
    ]).toContainEqual(printed[0]);
  });

  test('rejects a close that has no room to save a deleted log', async () => {
    const source = `
      const store = open();
      await addEach(store, 'job', 20, { text: 'x'.repeat(20_000) });
      fillDisk();
      fs.rmSync(file + '-wal');
      print(await outcomeOf(() => store.close()));
      die();`;
    expect(await runOnSmallDisk(source, ROOMY)).toEqual(killed(expect.stringMatching(/^ERR_STORE_(FULL|IO)$/)));
  });

  test('loses no job when its log is deleted and the file has no room for what was in it', async () => {
    const source = `
      let store = open();
      await addEach(store, 'job', 20, { text: 'x'.repeat(20_000) });
      fillDisk();
      fs.rmSync(file + '-wal');
      print(await outcomeOf(() => addEach(store, 'refused', 1)));
      fs.rmSync(folder + '/filler');
      await addEach(store, 'late', 1);
      await store.close();
      store = open();
      print((await store.stats()).waiting);
      await store.close();`;
    expect(await runOnSmallDisk(source, ROOMY)).toEqual(success(expect.stringMatching(/^ERR_STORE_(FULL|IO)$/), 21));
  });
});

// This limit fails a write much as a full disk does, and needs no rights.
describe("under a limit on a file's size", () => {
  test('a store goes on when its log has reached the limit', async () => {
    const file = newFile();
    const source = `await addEach(open(), 'job', 300); print(errors); die();`;
    expect(await startProgram(file, source, 'ulimit -f 1000').ended).toEqual(killed([]));
    expect((await openStore({ file }).stats()).waiting).toBe(300);
  });

  test('a store that reached the limit and crashed opens, and removes jobs', async () => {
    const file = newFile();
    const crash = `const store = open(); ${ADD_UNTIL_FULL} print(stored); die();`;
    const [stored] = (await startProgram(file, crash, 'ulimit -f 1000').ended).printed;
    const source = `const store = open(); for (let n = 0; n < 5; n++) await (await store.get('job' + n)).remove(); die();`;
    expect(await startProgram(file, source, 'ulimit -f 1000').ended).toEqual(killed());
    expect((await openStore({ file }).stats()).waiting).toBe(stored - 5);
  });
});
