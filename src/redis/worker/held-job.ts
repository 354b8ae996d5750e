import type { NoteField } from '../storage/scripts.js';

/** A stored job, from its delivery to this worker until the worker is done with it. */
export interface HeldJob {
  readonly storedId: string;
  /** The number of this delivery, from 1. */
  readonly delivery: number;
  /** Whether the job holds a rule in Redis. */
  readonly hasRule: boolean;
  /** Tells other processes something about this delivery, or with no `content` takes that back. */
  note(field: NoteField, content: object | undefined): Promise<unknown>;
}
