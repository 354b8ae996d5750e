// What `npm test` runs.
import base from '../jest.config.js';

/** These wait for real leases and sweeps, fill Redis with long lines, or also run on the store. `npm run test:cluster` has them. */
const SLOW_CLUSTER_TESTS =
  '/test/redis/(backlogs|contract|crashes|deadlocks|deploys|faults|indexes|outages|same-as-store|servers|shortcuts|silence|workflow-cuts)\\.test\\.ts$';

export default {
  ...base,
  rootDir: '..',
  testPathIgnorePatterns: [...base.testPathIgnorePatterns, SLOW_CLUSTER_TESTS],
};
