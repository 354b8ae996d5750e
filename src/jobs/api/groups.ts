// Apart from `JobGroup`, so that a bundle which makes no group leaves that class out.
import { wrongType } from '../../host/arguments.js';
import type { GroupRecord } from '../features/group-record.js';

const records = new WeakMap<object, GroupRecord>();

export function registerGroup(group: object, record: GroupRecord): void {
  records.set(group, record);
}

/** The record of a `JobGroup`. */
export function groupRecordOf(group: object): GroupRecord {
  const record = records.get(group);
  if (record === undefined) throw wrongType('group', 'a JobGroup', group);
  return record;
}
