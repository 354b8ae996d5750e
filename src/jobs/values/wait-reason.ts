/** Why a job is not running. */
export type WaitReason =
  | 'running'
  | 'notScheduled'
  | 'delay'
  | 'asleep'
  | 'suspended'
  | 'rule'
  | 'groupLimit'
  | 'rateLimit'
  | 'noThread'
  | 'noWorker'
  | 'ready';
