export type { ClusterJob, ClusterJobDoneEvent, ClusterJobEvent, ClusterJobListener } from './cluster-job.js';
export type { CloseOptions, ClusterOptions, EnqueueOptions, ServeOptions } from './cluster-options.js';
export { Cluster } from './cluster.js';
