import { EventEmitter } from 'node:events';
import xterm from '@xterm/headless';

/** A TTY stream that leads to a real terminal emulator. */
export class FakeTerminal extends EventEmitter {
  isTTY = true;
  written = '';
  readonly #terminal: any;

  constructor(
    public columns = 80,
    public rows = 24,
  ) {
    super();
    this.#terminal = new xterm.Terminal({
      cols: columns,
      rows,
      convertEol: true,
      allowProposedApi: true,
      logLevel: 'off',
    });
  }

  write(text: string) {
    this.written += text;
    // The public `write` goes through a timer, which the tests fake.
    this.#terminal._core.writeSync(text);
    return true;
  }

  resize(columns: number, rows: number) {
    this.#terminal.resize(columns, rows);
    Object.assign(this, { columns, rows }).emit('resize');
  }

  /** The screen and all that has scrolled off it. */
  get lines(): string[] {
    const { active } = this.#terminal.buffer;
    const lines = Array.from({ length: active.length }, (_, y) => active.getLine(y).translateToString().trimEnd());
    return lines.slice(0, lines.findLastIndex(Boolean) + 1);
  }
}

export const leavesCursorHidden = (output: string) => output.lastIndexOf('\x1b[?25l') > output.lastIndexOf('\x1b[?25h');
