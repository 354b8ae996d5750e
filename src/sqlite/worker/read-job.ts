import type { KeyLimit } from '../../jobs/values/job-limit.js';
import type { OperationCore } from '../../operations/operation-core.js';
import type { JobDescription } from '../../queue/job-description.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { JobRow } from '../tables/job-row.js';

/** A row that has been read, with all that its operation says of it. */
export interface ReadJob {
  readonly id: string;
  readonly row: JobRow;
  readonly description: JobDescription;
  readonly core: OperationCore;
  readonly rule: ISchedulingRule | undefined;
  readonly limit: KeyLimit | undefined;
  /** Above 0 if it is to run alone, after that many lost runs. */
  readonly losses: number;
  /** It has a rule, and so has a workflow that it descends from. See `ChildPassing`. */
  readonly mayPass: boolean;
}
