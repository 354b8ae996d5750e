// The words that the timeline and the dashboard share.
import { formatCount } from '../row-text.js';
import { LAST_LANE, type Bar, type Cause } from './timeline.js';

const RESULTS = {
  running: 'Running',
  succeeded: 'Succeeded',
  failed: 'Failed',
  retried: 'Failed, to be tried again',
  canceled: 'Cancelled',
  slept: 'Went to sleep',
};
/** A shorter wait may be no more than the way to a worker, and needs no cause. */
const MERE_START_MS = 100;

export function formatDuration(ms: number): string {
  if (ms < 999.5) return ms > 0 && ms < 1 ? '<1 ms' : `${Math.round(Math.max(0, ms))} ms`;
  if (ms < 9950) return `${(ms / 1000).toFixed(1)} s`;
  const seconds = Math.round(ms / 1000);
  const both = (large: number, unit: string, small: number, smallUnit: string): string =>
    `${formatCount(Math.floor(large))} ${unit}${small >= 1 ? ` ${Math.floor(small)} ${smallUnit}` : ''}`;
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return both(seconds / 60, 'min', seconds % 60, 's');
  if (seconds < 86_400) return both(seconds / 3600, 'h', (seconds / 60) % 60, 'min');
  return both(seconds / 86_400, 'd', (seconds / 3600) % 24, 'h');
}

const CLOCK = { hour: '2-digit', minute: '2-digit', second: '2-digit', hourCycle: 'h23' } as const;
let clock: Intl.DateTimeFormat | undefined;

/** In the reader's time zone. */
export function formatClock(wallTime: number): string {
  return (clock ??= new Intl.DateTimeFormat('en', CLOCK)).format(wallTime);
}

/** Completes "Waiting for …", but for the rule. */
export function describeCause({ reason, blocker, group, key }: Cause): string {
  const ofGroup = `group ${group}`;
  if (reason === 'replacing') return `${blocker}, which it replaces`;
  if (reason === 'rule') return blocker ?? 'other work';
  if (reason === 'suspended') return `${group === undefined ? 'jobs' : ofGroup} to be resumed`;
  if (key !== undefined) return `the ${reason === 'rateLimit' ? 'rate' : 'concurrency'} limit of ${key}`;
  if (reason === 'groupLimit') return group === undefined ? 'the concurrency limit' : `a place in ${ofGroup}`;
  if (reason === 'rateLimit') return group === undefined ? 'the rate limit' : `the rate limit of ${ofGroup}`;
  if (reason === 'noThread') return 'a free thread';
  return reason === 'noWorker' ? 'a free worker' : 'its turn';
}

export function describeLane(lane: number): string {
  return lane === LAST_LANE ? `${lane + 1}+` : String(lane + 1);
}

export function describeName({ name, crowd }: Bar): string {
  return crowd ? `${formatCount(crowd.runs)} runs` : name;
}

export function describeResult({ result, crowd }: Bar): string {
  return crowd ? `${crowd.failures > 0 ? formatCount(crowd.failures) : 'None'} failed` : RESULTS[result];
}

/** Such as `2.1 s for Import, behind KeyRule("a"); 300 ms for a free worker; 1.0 s for an unknown cause`. */
export function describeWait({ waited, causes }: Bar): string {
  const isNotable = (ms: number): boolean => ms >= Math.max(1, waited / 20);
  const named = causes.filter(({ ms }, index) => isNotable(ms) || (index === 0 && !isNotable(waited - ms)));
  const parts = named.map(
    (part) => `${formatDuration(part.ms)} for ${describeCause(part)}${part.rule ? `, behind ${part.rule}` : ''}`,
  );
  const [minor, unknown] = [sumOf(causes) - sumOf(named), waited - sumOf(causes)];
  if (isNotable(minor)) parts.push(`${formatDuration(minor)} for other causes`);
  if (isNotable(unknown) && (parts.length > 0 || waited >= MERE_START_MS))
    parts.push(`${formatDuration(unknown)} for an unknown cause`);
  return parts.join('; ') || formatDuration(waited);
}

function sumOf(parts: Bar['causes']): number {
  return parts.reduce((sum, { ms }) => sum + ms, 0);
}
