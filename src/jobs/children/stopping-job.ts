import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { coordinationOf } from '../waits/coordination.js';
import type { Children } from './children.js';
import { OwnChild } from './own-child.js';

/**
 * A shared job that was cancelled because the parent left as its last caller. The parent waits for it to stop.
 *
 * Say Sync is shared, and its child Upload calls Sync's key too. If Upload is the last to leave, Upload would wait for
 * Sync and Sync for Upload. In such a cycle the parent stops waiting. Its call is rejected already, so nobody is told.
 */
export class StoppingJob extends OwnChild {
  static outlast(siblings: Children, record: JobRecord): void {
    const stopping = new StoppingJob(siblings);
    stopping.follow(record);
    siblings.started(stopping);
  }

  override holdUpParent(): void {
    const record = this.submittedJob;
    if (record === undefined) return;
    const { graph } = coordinationOf(Scheduler.of(record));
    const stopWaiting = (): void => {
      graph.remove(wait);
      record.removeFeature(this);
      this.ended();
    };
    const wait = graph.add(this.siblings!.parent, record, graph.newCall(stopWaiting));
  }
}
