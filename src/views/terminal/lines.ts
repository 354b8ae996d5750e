import type { Ending } from '../ending.js';
import {
  describeActivity,
  describeLastFailure,
  describePercent,
  describeTimeLeft,
  describeTotals,
  formatCount,
} from '../row-text.js';
import type { ProgressRow, ProgressSnapshot } from '../snapshot.js';
import { fit, printable } from './text.js';

const STYLES = { dim: [2, 22], red: [31, 39], green: [32, 39], yellow: [33, 39], cyan: [36, 39] } as const;

export type Paint = (style: keyof typeof STYLES, text: string) => string;

export const inColor: Paint = (style, text) => text && `\x1b[${STYLES[style][0]}m${text}\x1b[${STYLES[style][1]}m`;
export const plain: Paint = (_style, text) => text;

const VERDICTS = {
  ok: ['green', 'done'],
  info: ['green', 'done'],
  warning: ['yellow', 'warning'],
  error: ['red', 'failed'],
  cancel: ['dim', 'cancelled'],
} as const;

const GAP = '  ';
const PERCENT_WIDTH = '100%'.length;
const LONGEST_BAR = 24;
/** In a narrower window, names get the room that bars would take. */
const NARROWEST_WITH_BARS = 30;

export function resultLine({ name, severity, message }: Ending, paint: Paint): string {
  const [style, verdict] = VERDICTS[severity];
  return `${paint(style, `${verdict}:`)} ${printable(name)}${message && `: ${printable(message)}`}\n`;
}

/** At most `height` lines, none wider than `width`. */
export function progressLines(snapshot: ProgressSnapshot, width: number, height: number, paint: Paint): string[] {
  const { jobs, totals } = snapshot;
  if (height <= 0) return [];
  const allFit = totals.unlisted === 0 && jobs.length <= height;
  const rows = allFit ? jobs : jobs.slice(0, height - 1);
  const lines = rowLines(rows, width, paint);
  if (allFit) return lines;
  const rest = jobs.slice(rows.length).reduce((sum, row) => sum + row.jobCount, totals.unlisted);
  const summary =
    rows.length > 0 ? `and ${formatCount(rest)} more (${describeTotals(totals)})` : describeTotals(totals);
  return [...lines, paint('dim', fit(summary, width).text)];
}

function rowLines(rows: readonly ProgressRow[], width: number, paint: Paint): string[] {
  const barWidth = width < NARROWEST_WITH_BARS ? 0 : Math.min(LONGEST_BAR, Math.floor(width / 5));
  const gaugeWidth = barWidth + 1 + PERCENT_WIDTH + (barWidth && 1);
  if (width <= 2 * gaugeWidth) return rows.map(({ name }) => fit(name, width).text);
  const names = rows.map(({ name }) => fit(name, barWidth ? Math.floor(width * 0.4) : width - gaugeWidth));
  const nameWidth = Math.max(...names.map((name) => name.width));

  return rows.map((row, index) => {
    const { text, width: used } = names[index]!;
    const name = text + ' '.repeat(nameWidth - used);
    const gauge = `${barWidth ? ` ${bar(row, barWidth, paint)}` : ''} ${describePercent(row).padStart(PERCENT_WIDTH)}`;
    const failure = row.state === 'sleeping' && describeLastFailure(row);
    const notes = [describeTimeLeft(row), describeActivity(row), failure].filter(Boolean).join(GAP);
    const room = width - nameWidth - gaugeWidth - GAP.length;
    const note = room > 3 && notes ? GAP + paint('dim', fit(notes, room).text) : '';
    return ((row.state === 'running' ? name : paint('dim', name)) + gauge + note).trimEnd();
  });
}

function bar({ fraction, state }: ProgressRow, width: number, paint: Paint): string {
  if (fraction === undefined)
    return state === 'running' ? paint('cyan', '▒'.repeat(width)) : paint('dim', '·'.repeat(width));
  const filled = Math.floor(fraction * width);
  return paint('cyan', '█'.repeat(filled)) + paint('dim', '░'.repeat(width - filled));
}
