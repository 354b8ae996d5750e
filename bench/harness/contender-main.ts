// The process of one contender. It measures once for each size that it is sent.
import { SUITES } from '../suites/index.js';

const [suite = '', title, contender = ''] = process.argv.slice(2);
const measure = (await SUITES[suite]?.())?.comparisons.find((comparison) => comparison.title === title)?.contenders[
  contender
];
if (measure === undefined) throw new Error(`There is no contender "${contender}" in "${title}"`);

// No collection is forced between rounds: that throws away optimised code, and so would undo the warm-up.
process.on('message', (size: number) => void measure(size).then((figure) => process.send?.(figure)));
process.on('disconnect', () => process.exit());
