// Reads the data and the values that `listedJob` in pages.lua may have cut short.
import { CutData } from '../../queue/cut-data.js';
import type { ListQuery } from '../../queue/listing.js';
import type { JobData } from './job-data.js';

const BEFORE_INPUT = ',"input":';
const BEFORE_VALUE = '{"value":';
const MOST_BYTES_A_CHARACTER = 3;

/** Enough for the characters that the query wants. */
export function mostBytesFor({ mostData }: ListQuery): number | undefined {
  return mostData === undefined ? undefined : MOST_BYTES_A_CHARACTER * (mostData + 1);
}

export function readListedData(json: string): JobData {
  const at = isCut(json) ? json.indexOf(BEFORE_INPUT) : -1;
  if (at < 0) return JSON.parse(json) as JobData;
  const head = JSON.parse(`${json.slice(0, at)}}`) as JobData;
  return { ...head, input: toCutData(json.slice(at + BEFORE_INPUT.length)) };
}

/** Gives undefined unless the value has been cut. */
export function readCutValue(json: string | null | undefined): CutData | undefined {
  return json && isCut(json) ? toCutData(json.slice(BEFORE_VALUE.length)) : undefined;
}

function isCut(json: string): boolean {
  return json.endsWith('\n');
}

function toCutData(json: string): CutData {
  return new CutData(json, json.length - 1);
}
