// The process of one contender. It measures once for each size that it is sent.
import { SUITES } from '../suites/index.js';
import { collectGarbage } from './comparison.js';

const [suite = '', title, contender = ''] = process.argv.slice(2);
const measure = (await SUITES[suite]?.())?.comparisons.find((comparison) => comparison.title === title)?.contenders[
  contender
];
if (measure === undefined) throw new Error(`There is no contender "${contender}" in "${title}"`);

process.on('message', (size: number) => {
  collectGarbage();
  void measure(size).then((figure) => process.send?.(figure));
});
process.on('disconnect', () => process.exit());
