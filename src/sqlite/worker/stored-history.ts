import { NativePromise } from '../../host/native-promise.js';
import { conflicts } from '../../rules/multi-rule.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { HistoryPage, HistoryWrite, RunHistory } from '../../queue/history/history-storage.js';
import type { NewJob } from '../../queue/job-description.js';
import type { Store } from '../tables/store.js';
import type { Writer } from '../tables/workflows.js';

export interface HistoryHost {
  readonly store: Store;
  /** Nothing for a job that has none, or has ended. */
  ruleOf(id: string): ISchedulingRule | undefined;
}

/** The history of a workflow, for one of its runs. */
export class StoredHistory implements RunHistory {
  constructor(
    private readonly host: HistoryHost,
    private readonly writer: Writer,
    /** Is told of each write that has been stored. */
    private readonly onWritten: () => void,
  ) {}

  write(write: HistoryWrite): Promise<HistoryPage | undefined> {
    const { journal, workflows } = this.host.store;
    return new NativePromise((resolve) =>
      journal.write({
        needsNoSync: !write.needsSync,
        apply: () => workflows.write(this.writer, write),
        committed: (page) => {
          if (page) this.onWritten();
          resolve(page);
        },
        dropped: () => resolve(undefined),
      }),
    );
  }

  async findBlocker({ rule }: NewJob): Promise<string | undefined> {
    const { host } = this;
    const holders = host.store.tryToRead(() => [...host.store.workflowTable.ruleHoldersFrom(this.writer.id)]);
    return holders?.find((id) => {
      const held = host.ruleOf(id);
      return rule !== undefined && held !== undefined && conflicts(held, rule);
    });
  }
}
