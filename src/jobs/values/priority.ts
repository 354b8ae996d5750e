import { checkNumber } from '../../host/arguments.js';

export const PRIORITIES: readonly number[] = [10, 20, 30, 40, 50];

export const DEFAULT_PRIORITY = 30;

/** The place of a priority class in line, from 0 for INTERACTIVE to 4 for DECORATE. */
export function rankOf(priority: number): number {
  return ((priority / 10) | 0) - 1;
}

export function checkPriority(priority: unknown): number {
  const expected = 'Job.INTERACTIVE (10), SHORT (20), LONG (30), BUILD (40) or DECORATE (50)';
  return checkNumber('priority', priority, expected, isPriority);
}

function isPriority(priority: number): boolean {
  return PRIORITIES.includes(priority);
}
