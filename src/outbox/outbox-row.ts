// The stored format. docs/reference/outbox.md describes it, and every later release must read it.
import { checkString, describe } from '../host/arguments.js';
import { checkPriority } from '../jobs/values/priority.js';
import { codedError } from '../operations/coded-error.js';
import { LONGEST_DELAY, type JobDescription, type NewJob } from '../queue/job-description.js';
import { checkName } from '../queue/queue-options.js';
import { fromRuleParts, toRuleParts, type RulePart } from './stored-rule.js';

/** The format of the rows that this release writes. Each row has its own, in the column `format`. */
export const OUTBOX_FORMAT = 1;

/** @internal */
export interface OutboxRow {
  /** As text, since it may be too large for a number. */
  readonly position: string;
  readonly format: number;
  readonly job: string;
}

/** @internal */
export interface RowJob {
  readonly id: string;
  readonly job: NewJob;
  readonly delay: number;
}

interface RowJson {
  readonly id: string;
  readonly dueAt?: number | undefined;
  readonly rule?: readonly RulePart[] | undefined;
  readonly needsFormat2?: true | undefined;
  readonly description: JobDescription;
}

/** @internal It is all ASCII, so neither a NUL nor the database's encoding can change it. */
export function toRowText({ id, job: { description, rule, needsFormat2 }, delay }: RowJob): string {
  const dueAt = delay > 0 ? Date.now() + Math.ceil(delay) : undefined;
  const row: RowJson = {
    id,
    dueAt,
    rule: rule && toRuleParts(rule),
    needsFormat2: needsFormat2 || undefined,
    description,
  };
  return toAscii(JSON.stringify(row));
}

/** @internal Writes other characters as JSON's escapes. */
export function toAscii(text: string): string {
  return text.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** @internal Throws for a row that this release cannot read. */
export function readRow({ format, job }: OutboxRow): RowJob {
  if (format !== OUTBOX_FORMAT)
    throw codedError(
      'ERR_UNKNOWN_FORMAT',
      `It is in format ${describe(format)}, and this release reads format ${OUTBOX_FORMAT}`,
    );
  const { id, dueAt = 0, rule, needsFormat2, description } = parse(job);
  checkName('its id', id);
  checkName('its operation', description?.operation);
  checkString('its name', description.name);
  checkPriority(description.priority);
  const delay = Math.min(Math.max(0, dueAt - Date.now()) || 0, LONGEST_DELAY);
  return { id, delay, job: { description, rule: rule && fromRuleParts(rule), needsFormat2: needsFormat2 === true } };
}

function parse(text: string): RowJson {
  try {
    return { ...(JSON.parse(text) as RowJson) };
  } catch {
    // The parser's message would quote the input.
    throw new SyntaxError('Its column "job" is not JSON');
  }
}
