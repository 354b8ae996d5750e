import { expect, jest, test } from '@jest/globals';
import { statSync } from 'node:fs';
import { loadDriver } from '../../src/sqlite/file/driver.js';
import { FileStorage } from '../../src/sqlite/file/file-storage.js';
import { Journal } from '../../src/sqlite/tables/journal.js';
import { advance } from '../support/fake-clock.js';
import { nextTurn } from '../support/jobs.js';
import { newFile } from './harness.js';

function setUp() {
  jest.useFakeTimers();
  const file = newFile();
  const database = new FileStorage(file, false);
  database.exec('CREATE TABLE notes (text)');
  const listener = { began() {}, applied: () => undefined, committed: jest.fn(), failed: jest.fn(), broken: jest.fn() };
  const journal = new Journal(database, listener);
  const note = (text: string) => () => database.prepare('INSERT INTO notes VALUES (?)').run(text);
  const pragma = (name: string) => database.prepare<any>(`PRAGMA ${name}`).get()[name];
  return { file, database, listener, journal, note, pragma };
}

test('a burst shares its commits, and each request is written with synchronous=FULL', async () => {
  const { journal, listener, pragma } = setUp();
  const modes: number[] = [];
  journal.write({ needsNoSync: true, apply: () => modes.push(pragma('synchronous')) });
  await advance();
  listener.committed.mockClear();
  const seen = await Promise.all(Array.from({ length: 1000 }, () => journal.request(() => pragma('synchronous'))));

  expect([modes, [...new Set(seen)], pragma('journal_mode')]).toEqual([[1], [2], 'wal']);
  expect(listener.committed).toHaveBeenCalledTimes(3);
  journal.close();
});

test('when SQLite is out of room, only the requests that fit are written, and results are written in order once there is room again', async () => {
  const { file, database, journal, listener, note, pragma } = setUp();
  // The storage would lift the limit, as it sees that the disk has room.
  database.noteFailure = () => {};
  database.exec(`PRAGMA max_page_count = ${pragma('page_count')}`);
  journal.write({ apply: note('1'.repeat(9000)) });
  journal.write({ apply: note('2') });
  await expect(journal.request(note('refused'.repeat(2000)))).rejects.toMatchObject({ code: 'ERR_STORE_FULL' });
  await journal.request(note('small'));
  await advance(5000);
  expect(listener.failed.mock.calls).toEqual([[expect.objectContaining({ code: 'ERR_STORE_FULL' })]]);

  database.exec('PRAGMA max_page_count = 1000');
  await advance(1000);
  journal.close();
  const reader = loadDriver()(file, false);
  const notes = reader.prepare<any>('SELECT text FROM notes').all();
  reader.close();
  expect(notes.map(({ text }) => text[0]).join()).toBe('s,1,2');
});

test('results share a sync while jobs start, and hear of it only after a synced commit that writes', async () => {
  const { file, journal, note, pragma } = setUp();
  const log: string[] = [];
  const logBytes = () => statSync(`${file}-wal`).size;
  const write = (name: string, kind: object) =>
    journal.write({ ...kind, apply: note(name), committed: () => log.push(`${name} ${pragma('synchronous')}`) });
  const endAndStart = (n: number) => {
    write(`end${n}`, { canShareSync: true });
    write(`start${n}`, { needsNoSync: true });
  };
  await journal.request(note('first'));

  endAndStart(1);
  await nextTurn();
  expect(log.splice(0)).toEqual(['start1 1']);
  const before = logBytes();
  await journal.synced();
  expect(log.splice(0)).toEqual(['end1 2']);
  expect(logBytes()).toBeGreaterThan(before);

  endAndStart(2);
  await advance();
  expect(log.splice(0)).toEqual(['start2 1', 'end2 2']);

  jest.advanceTimersByTime(5);
  endAndStart(3);
  await advance();
  expect(log).toEqual(['end3 2', 'start3 2']);
  journal.close();
});
