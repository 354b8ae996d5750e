import { EventEmitter, getEventListeners, on } from 'node:events';
import { expect, jest, test } from '@jest/globals';
import { gate, settle, setUp, throwing } from '../support/jobs.js';

test('call rejects when its signal aborts, and the function does not run', async () => {
  const { ui } = setUp().manager;
  const [fn, controller] = [jest.fn(), new AbortController()];
  const { signal } = controller;
  expect(await ui.call(() => 7, { signal })).toBe(7);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
  const calls = [ui.call(fn, { signal }), ui.call(fn, { signal, delay: 60_000 })];
  controller.abort('closed');
  calls.push(ui.call(fn, { signal }));
  expect(await Promise.all(calls.map((call) => call.catch(String)))).toEqual(['closed', 'closed', 'closed']);
  await settle();
  expect(fn).not.toHaveBeenCalled();
  await expect(ui.call(fn, { signal: 7 as any })).rejects.toThrow('Expected signal');
});

test('subscribe pulls a value once the last is handled, on the UI executor', async () => {
  const { ui } = setUp().manager;
  const [log, first, done] = [[] as unknown[], gate(), gate()];
  async function* values() {
    for (const n of [1, 2]) yield (log.push(`pull ${n}`), n);
  }
  ui.subscribe(
    values(),
    (n) => (log.push([n, ui.isUIThread()]), first.promise),
    undefined,
    () => done.open(0),
  );
  await settle();
  expect(log).toEqual(['pull 1', [1, true]]);
  first.open(0);
  await done.promise;
  expect(log.slice(2)).toEqual(['pull 2', [2, true]]);
});

test.each(['guard', 'closed guard', 'stop', 'throw'])('the iteration is ended by: %s', async (way) => {
  const { manager, causes } = setUp();
  const [emitter, widget, other] = [new EventEmitter(), new AbortController(), jest.fn()];
  const onValue = jest.fn(way === 'throw' ? throwing('No') : () => {});
  if (way === 'closed guard') widget.abort();
  const stop = manager.ui.guardOn(widget.signal).subscribe(on(emitter, 'line'), onValue, other, other);
  emitter.emit('line');
  await settle();
  if (way === 'guard') widget.abort();
  if (way === 'stop') stop();
  expect(emitter.emit('line')).toBe(false);
  await settle();
  expect(onValue).toHaveBeenCalledTimes(way === 'closed guard' ? 0 : 1);
  expect(other).not.toHaveBeenCalled();
  expect(causes()).toEqual(way === 'throw' ? ['No'] : []);
  expect(getEventListeners(widget.signal, 'abort')).toEqual([]);
});

test("an iterable's failure goes to onError, or else to the manager's", async () => {
  const { manager, causes } = setUp();
  const broken = { [Symbol.asyncIterator]: () => ({ next: throwing('No') }) };
  const onError = jest.fn();
  manager.ui.subscribe(broken, () => {}, onError);
  manager.ui.subscribe(broken, () => {});
  await settle();
  expect([onError.mock.calls, causes()]).toEqual([[['No']], ['No']]);
});

test('a stream that has no data when its guard closes is released once some comes', async () => {
  const [widget, onValue] = [new AbortController(), jest.fn()];
  let source;
  const stream: any = new ReadableStream({ start: (controller) => void (source = controller) });
  setUp().manager.ui.guardOn(widget.signal).subscribe(stream, onValue);
  await settle();
  widget.abort();
  source.enqueue(1);
  await settle();
  expect(stream.locked).toBe(false);
  expect(onValue).not.toHaveBeenCalled();
});
