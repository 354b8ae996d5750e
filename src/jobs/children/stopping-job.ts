import type { JobFeature, JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import type { Wait } from '../waits/actor.js';
import { coordinationOf } from '../waits/coordination.js';
import type { Children, UnfinishedChild } from './children.js';

/** A shared job that was cancelled when its last caller left. That caller's parent waits for the run to stop. */
export class StoppingJob implements UnfinishedChild, JobFeature {
  previous: UnfinishedChild | undefined;
  next: UnfinishedChild | undefined;
  #wait: Wait | undefined;

  constructor(
    private readonly siblings: Children,
    private readonly record: JobRecord,
  ) {}

  follow(): void {
    this.record.addFeature(this);
    this.siblings.add(this);
    this.siblings.started(this);
  }

  /** It is cancelled already, and a second cancel would drop a run that somebody else has asked for since. */
  cancel(): void {}

  /** The job may itself wait for the parent, as when it is an ancestor. The parent then gives way. */
  holdUpParent(): void {
    const { graph } = coordinationOf(Scheduler.of(this.record));
    this.#wait = graph.add(
      this.siblings.parent,
      this.record,
      graph.newCall(() => this.ended()),
    );
  }

  ended(): void {
    const { record } = this;
    record.removeFeature(this);
    if (this.#wait) coordinationOf(Scheduler.of(record)).graph.remove(this.#wait);
    this.siblings.remove(this, false);
  }
}
