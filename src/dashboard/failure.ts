import { withoutDataKeys } from '../queue/json-data.js';
import { fieldOf } from '../progress/errors.js';
import type { Status } from '../progress/status.js';
import { clip } from '../views/timeline/timeline.js';
import type { Row } from './frame.js';
import { LONGEST_DETAIL } from './subject.js';

const LONGEST_ERROR = 1000;
const MOST_CAUSES = 10;

/** What a row says of a failure. */
export function describeFailure({ message, cause }: Status, showData = false): Pick<Row, 'error' | 'details'> {
  const shown = (text: string): string => (showData ? text : withoutDataKeys(text));
  const causes = causesOf(cause).map((error) =>
    [textOf(error, 'name'), textOf(error, 'message')].filter(Boolean).join(': '),
  );
  return {
    error: clip(shown(message), LONGEST_ERROR),
    details: { 'Caused by': toDetail(shown(causes.join('\n'))), Stack: toDetail(shown(textOf(cause, 'stack'))) },
  };
}

/** A stack leaves these out, and "fetch failed" says little without them. What has no stack may be data. */
function causesOf(thrown: unknown): unknown[] {
  const found = [thrown];
  for (const error of found) {
    const members = fieldOf(error, 'errors');
    const behind = [fieldOf(error, 'cause'), ...(Array.isArray(members) ? members.slice(0, MOST_CAUSES) : [])];
    found.push(...behind.filter((one) => textOf(one, 'stack')));
    if (found.length > MOST_CAUSES) break;
  }
  return found.slice(1, MOST_CAUSES + 1);
}

function textOf(error: unknown, field: string): string {
  const value = fieldOf(error, field);
  return typeof value === 'string' ? value : '';
}

function toDetail(text: string): string | undefined {
  return text === '' ? undefined : clip(text, LONGEST_DETAIL);
}
