import type { Comparison, Target } from './comparison.js';
import { CUT_OFF_MS, type ContenderProcess } from './contender-process.js';

export function medianOf(figures: readonly number[]): number {
  const sorted = figures.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

function median({ figures, wasCutOff }: ContenderProcess): number {
  return wasCutOff ? CUT_OFF_MS : medianOf(figures);
}

export const format = (figure: number): string => figure.toLocaleString('en', { maximumSignificantDigits: 3 });

function describeFigures(contender: ContenderProcess, unit: string): string {
  const { figures, wasCutOff } = contender;
  if (wasCutOff) return `cut off after ${CUT_OFF_MS / 1000} s`;
  const spread = `${format(Math.min(...figures))} to ${format(Math.max(...figures))}`;
  return `${format(median(contender)).padStart(7)} ${unit}  (${spread}, ${figures.length} runs)`;
}

/** Prints the figures and the targets. Returns how many targets were missed. */
export function report({ title, unit = 'ms', targets }: Comparison, contenders: ContenderProcess[]): number {
  const named = (name: string): ContenderProcess => contenders.find((contender) => contender.name === name)!;
  const isMet = ({ of, over, atLeast, atMost }: Target): boolean => {
    const figure = median(named(of)) / (over ? median(named(over)) : 1);
    // A contender that was cut off gives a lower bound, which proves nothing about an upper one.
    const unknown = (over && named(over).wasCutOff) || (atMost !== undefined && named(of).wasCutOff);
    const met = !unknown && figure >= (atLeast ?? -Infinity) && figure <= (atMost ?? Infinity);
    const bound = atLeast === undefined ? atMost && `at most ${atMost}` : `at least ${atLeast}`;
    const verdict = bound ? `  [${met ? 'met' : 'MISSED'}: ${bound}]` : '';
    console.log(
      `  = ${of}${over ? ` / ${over}` : ''}: ${named(of).wasCutOff ? 'over ' : ''}${format(figure)}${verdict}`,
    );
    return met || !bound;
  };

  console.log(`\n${title}`);
  for (const contender of contenders) console.log(`  ${contender.name.padEnd(32)}${describeFigures(contender, unit)}`);
  return targets.filter((target) => !isMet(target)).length;
}
