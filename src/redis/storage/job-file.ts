import type { JobFile, StoredFailure, StoredLogLine } from '../../queue/backend.js';
import { readOutcome } from './job-data.js';
import { toSummary } from './job-lists.js';
import type { RawFile } from './scripts.js';

export function readFile([job, counted, hadNoRun, lines, entries]: RawFile): JobFile {
  const summary = toSummary(job);
  const failures = entries.map(readFailure);
  let attempt = summary.state === 'running' ? counted + 1 : counted;
  // BullMQ also counts the delivery in which a worker only learns of the cancel.
  if (hadNoRun) attempt = followsFailure(job) ? (failures.at(-1)?.attempt ?? counted) : 0;
  const startedAt = attempt > 0 ? summary.startedAt : undefined;
  return { ...summary, startedAt, attempt, logs: lines.map(readLine), failures };
}

function followsFailure([, , , , , ...fields]: RawFile[0]): boolean {
  const failedReason = fields[6];
  return Boolean(failedReason && readOutcome(failedReason).status);
}

function readFailure(entry: string): StoredFailure {
  const space = entry.indexOf(' ');
  const when = JSON.parse(entry.slice(0, space)) as Omit<StoredFailure, 'outcome'>;
  return { ...when, outcome: readOutcome(entry.slice(space + 1)) };
}

function readLine(line: string): StoredLogLine {
  try {
    const parsed = JSON.parse(line) as StoredLogLine;
    if (typeof parsed.text === 'string') return parsed;
  } catch {
    // Any tool for BullMQ can add a line.
  }
  return { text: line, time: 0, attempt: 0 };
}
