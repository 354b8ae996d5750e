import { beforeEach, describe } from '@jest/globals';
import { setUp } from '../support/jobs.js';
import { testDurableQueue } from '../queue/contract.js';
import { newFile, openStore } from './harness.js';

describe('a store, as a durable queue', () => {
  let file: string;
  beforeEach(() => void (file = newFile()));
  testDurableQueue((options, managerOptions) => {
    const { manager } = setUp(managerOptions);
    return { manager, queue: openStore({ file, manager, ...options }) };
  });
});

describe('a shared store beside the one that serves, as a durable queue', () => {
  let file: string;
  beforeEach(() => void (file = newFile()));
  function open(options, managerOptions) {
    const { manager } = setUp(managerOptions);
    const server = openStore({ file, manager, ...options });
    const queue = openStore({ file, manager, shared: true });
    const closeQueue = queue.close.bind(queue);
    queue.serve = (serveOptions) => server.serve(serveOptions);
    queue.close = (closeOptions) => server.close(closeOptions).then(() => closeQueue(closeOptions));
    return { manager, queue };
  }
  testDurableQueue(open);
});
