import type { Suite } from '../harness/comparison.js';

/** Loaded on demand, so that a contender's process holds only its own suite. */
export const SUITES: Record<string, () => Promise<Suite>> = {
  loads: () => import('./loads.js'),
  peers: () => import('./peers.js'),
  growth: () => import('./growth.js'),
  children: () => import('./children.js'),
  limits: () => import('./limits.js'),
  'hot-paths': () => import('./hot-paths.js'),
  loading: () => import('./loading.js'),
  views: () => import('./views.js'),
  telemetry: () => import('./telemetry.js'),
  dashboard: () => import('./dashboard.js'),
  threads: () => import('./threads.js'),
  workers: () => import('./workers.js'),
  cluster: () => import('./cluster.js'),
  store: () => import('./store.js'),
  'shared-store': () => import('./shared-store.js'),
  finding: () => import('./finding.js'),
  'finding-in-cluster': () => import('./finding-in-cluster.js'),
  outbox: () => import('./outbox.js'),
  workflows: () => import('./workflows.js'),
  'stored-limits': () => import('./stored-limits.js'),
};
