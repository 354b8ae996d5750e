import { expect, jest, test } from '@jest/globals';
import { EventEmitter } from 'node:events';
import { connectProgress, serveProgress } from 'umbra-jobs';

test.each([
  ['bare messages', (data) => data],
  ['events', (data) => ({ data })],
])('an adapter that ignores the type, and passes %s, stays connected', (_, wrap) => {
  const wire = new EventEmitter();
  const adapter = (from, to) => ({
    postMessage: (message) => wire.emit(to, JSON.stringify(message)),
    on: (_type, listener) => wire.on(from, (text) => listener(wrap(JSON.parse(text)))),
  });
  const snapshot = { jobs: [{ id: 'job-1', name: 'Save' }], results: [], totals: {}, busy: true };
  const model = {
    getSnapshot: () => snapshot,
    subscribe: () => () => {},
    cancel: jest.fn(),
    dismiss() {},
    dispose() {},
  };
  const source = connectProgress(adapter('page', 'server'));
  serveProgress(model, adapter('server', 'page'));

  source.cancel('job-1');

  expect(source.getSnapshot()).toEqual(snapshot);
  expect(model.cancel).toHaveBeenCalledWith('job-1');
});
