import { beforeEach, describe } from '@jest/globals';
import { setUp } from '../../support/jobs.js';
import { testDurableQueue } from '../durable/contract.js';
import { newFile, openStore } from './harness.js';

describe('a store, as a durable queue', () => {
  let file: string;
  beforeEach(() => void (file = newFile()));
  testDurableQueue((options, managerOptions) => {
    const { manager } = setUp(managerOptions);
    return { manager, queue: openStore({ file, manager, ...options }) };
  });
});
