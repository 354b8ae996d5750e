import type { JobSummary } from './backend.js';

/** The beginning of the JSON of an input or a value. A list has this in place of data that is too long. */
export class CutData {
  readonly text: string;

  constructor(json: string, length: number) {
    // A copy, since a slice would keep the whole string in memory.
    this.text = Buffer.from(json.slice(0, length)).toString();
  }
}

/** The job with at most `most` characters of its input, and of its value. With 0 it has neither. */
export function cutData(job: JobSummary, most: number): JobSummary {
  const cut = (data: unknown): unknown => {
    if (most === 0 || data === undefined) return undefined;
    const json = data instanceof CutData ? data.text : JSON.stringify(data);
    return json.length > most ? new CutData(json, most) : data;
  };
  const { description, outcome } = job;
  return {
    ...job,
    description: { ...description, input: cut(description.input) },
    outcome: outcome && { ...outcome, value: cut(outcome.value) },
  };
}
