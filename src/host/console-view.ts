/** Node's `console.log` prints what the method of this name returns. */
export const INSPECT = /* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom');

/** One for each subject, so that Node can tell when subjects refer to each other in a circle. */
const views = /* @__PURE__ */ new WeakMap<object, Record<string, unknown>>();

/** An object that prints as `className { fields }`, less those that are undefined. Node escapes and indents them. */
export function consoleView(subject: object, className: string, fields: object): object {
  const view = views.get(subject) ?? (new { [className]: class {} }[className]!() as Record<string, unknown>);
  views.set(subject, view);
  for (const name of Object.keys(view)) delete view[name];
  for (const [name, value] of Object.entries(fields)) if (value !== undefined) view[name] = value;
  return view;
}
