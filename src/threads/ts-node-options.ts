export type TsNodeOptions = Readonly<Record<string, unknown>>;

/** The options of the ts-node that compiles for `require` on this thread, if one does, as data for another thread. */
export function tsNodeOptions(): TsNodeOptions | undefined {
  const service = Reflect.get(process, Symbol.for('ts-node.register.instance')) as { options?: object } | undefined;
  if (!service?.options) return undefined;
  // Transformers are functions, which cannot be sent.
  return JSON.parse(JSON.stringify({ ...service.options, transformers: undefined })) as TsNodeOptions;
}
