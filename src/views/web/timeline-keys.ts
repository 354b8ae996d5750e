import type { Bar } from '../timeline/timeline.js';

/** The bar that a key leads to from `chosen`. With none chosen, it is the latest. Other keys give nothing. */
export function barForKey(key: string, bars: readonly Bar[], chosen: Bar | undefined): Bar | undefined {
  if (!['ArrowLeft', 'ArrowRight', 'ArrowUp', 'ArrowDown', 'Home', 'End', 'Enter', ' '].includes(key)) return undefined;
  const inOrder = [...bars].sort((a, b) => a.start - b.start || a.id - b.id);
  if (chosen === undefined) return inOrder.at(-1);
  if (key === 'ArrowUp' || key === 'ArrowDown') return inNextLane(bars, chosen, key === 'ArrowUp' ? -1 : 1);
  const lane = inOrder.filter((bar) => bar.lane === chosen.lane);
  const index = lane.indexOf(chosen);
  const targets: Record<string, number> = {
    ArrowLeft: index - 1,
    ArrowRight: index + 1,
    Home: 0,
    End: lane.length - 1,
  };
  return lane[targets[key] ?? index] ?? chosen;
}

/** The bar nearest in time, in the next lane that has any. */
function inNextLane(bars: readonly Bar[], chosen: Bar, direction: number): Bar {
  const lanesAway = ({ lane }: Bar): number => (lane - chosen.lane) * direction;
  const timeAway = ({ start, end = Infinity }: Bar): number => Math.max(start - chosen.start, chosen.start - end, 0);
  const candidates = bars.filter((bar) => lanesAway(bar) > 0);
  return candidates.sort((a, b) => lanesAway(a) - lanesAway(b) || timeAway(a) - timeAway(b))[0] ?? chosen;
}
