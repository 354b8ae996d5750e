import { randomUUID } from 'node:crypto';
import { quote } from '../../host/arguments.js';
import { codedError } from '../../operations/coded-error.js';
import type { Scripts } from './scripts.js';

/** Notices that Redis has been emptied, by an id that is stored beside the jobs. Each process reports each loss once. */
export class DataLossCheck {
  #dataId: string | undefined;

  constructor(
    private readonly script: Scripts['identify'],
    private readonly clusterName: string,
    private readonly report: (error: unknown) => void,
  ) {}

  async run(): Promise<void> {
    const answer = this.script.run(randomUUID());
    // Sent ahead of the other calls of this tick, so that a loss of what those calls store is noticed.
    this.script.send();
    const dataId = await answer;
    const isLost = this.#dataId !== undefined && this.#dataId !== dataId;
    this.#dataId = dataId;
    if (!isLost) return;
    const what = `Redis has lost the data of cluster ${quote(this.clusterName)}, as after FLUSHALL or a restart with no persistence`;
    const remedy = 'Its jobs, schedules, limits and suspension are gone. Set the schedules and the limits again';
    this.report(codedError('ERR_REDIS_EMPTIED', `${what}. ${remedy}`));
  }
}
