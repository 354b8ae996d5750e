import { failures } from './failures.js';
import { Kit, type Scenarios } from './kit.js';
import { lifetime, monitors } from './lifetime.js';
import { rules } from './rules.js';
import { sharing } from './sharing.js';
import { inheritance, workers } from './workers.js';

const TOPICS: Record<string, Scenarios> = { monitors, lifetime, failures, inheritance, rules, workers, sharing };

const SCENARIOS = new Map(
  Object.entries(TOPICS).flatMap(([topic, scenarios]) =>
    Object.entries(scenarios).map(([title, scenario]) => [`${topic}: ${title}`, scenario] as const),
  ),
);

export const TITLES = [...SCENARIOS.keys()];

/** Rejects if the scenario with this title does not hold. */
export function runScenario(title: string, trackContext = true): Promise<void> {
  return new Kit(trackContext).run(SCENARIOS.get(title));
}
