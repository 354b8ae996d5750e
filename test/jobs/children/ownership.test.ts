import { describe, test } from '@jest/globals';
import { runScenario, TITLES } from './scenarios.js';

describe.each([true, false])('with trackContext: %s', (trackContext) => {
  test.each(TITLES)('%s', (title) => runScenario(title, trackContext));
});
