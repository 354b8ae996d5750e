import { checkString, outOfRange, wrongType } from '../host/arguments.js';
import type { Job } from '../jobs/api/job.js';

const MOST_FAMILIES = 10;
const LONGEST_FAMILY = 1000;
const NONE: readonly string[] = [];

/** Checks a `family` option, and adds what it names to `others`. */
export function toFamilies(name: string, family: unknown, others = NONE): readonly string[] {
  if (family === undefined) return others;
  if (typeof family !== 'string' && !Array.isArray(family))
    throw wrongType(name, 'a string or an array of them', family);
  const named = typeof family === 'string' ? [family] : (family as unknown[]);
  const families = [...new Set([...others, ...Array.from(named, (one) => checkFamily(name, one))])];
  if (families.length <= MOST_FAMILIES) return families;
  throw outOfRange("the number of a job's families", `${MOST_FAMILIES} at most`, families.length);
}

/** Has a manager find a job that is not stored by its operation's families, as well as by its own. */
export function joinFamilies(job: Job, families: readonly unknown[]): void {
  if (families.length === 0) return;
  const isOwn = job.belongsTo.bind(job);
  job.belongsTo = (family) => families.includes(family) || isOwn(family);
}

export function checkFamily(name: string, family: unknown): string {
  const { length } = checkString(name, family);
  if (length === 0) throw outOfRange(name, 'a string that is not empty', family);
  if (length > LONGEST_FAMILY) throw outOfRange(`the length of ${name}`, `${LONGEST_FAMILY} at most`, length);
  return family as string;
}
