export interface Program {
  title: string;
  /** `main.ts` or `page.ts`, and the modules that came before it on the page. */
  files: Record<string, string>;
  output: string;
  keepsRunning: boolean;
}

const SAMPLE = /^```ts\n([^]*?)^```\n(?:\n(.*)\n\n```text\n([^]*?)^```)?/gm;

/** A sample that begins with a file's name is a module for the later ones. Any other must be followed by its output. */
export function programsOf(page: string, markdown: string): Program[] {
  const modules: Record<string, string> = {};
  return [...markdown.matchAll(SAMPLE)].flatMap(({ 1: source, 2: lead, 3: output, index }) => {
    const title = `${page}: ${markdown
      .slice(0, index)
      .match(/(?<=^#+ ).*/gm)
      ?.at(-1)}`;
    const name = /^\/\/ (\w+\.ts)\n/.exec(source!)?.[1] ?? 'main.ts';
    if (output !== undefined)
      return { title, files: { ...modules, [name]: source! }, output, keepsRunning: lead!.includes('keeps running') };
    if (name === 'main.ts' || name === 'page.ts') throw new Error(`The program in ${title} has no output`);
    modules[name] = source!;
    return [];
  });
}

/** An ellipsis stands for what differs from run to run. */
export function toPattern(output: string): RegExp {
  return new RegExp(`^${output.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*')}$`);
}
