/** Why a job is not running. */
export type WaitReason =
  | 'running'
  | 'notScheduled'
  | 'delay'
  | 'asleep'
  | 'suspended'
  | 'rule'
  | 'replacing'
  | 'groupLimit'
  | 'rateLimit'
  | 'noThread'
  | 'noWorker'
  | 'ready';
