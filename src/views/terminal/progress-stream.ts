/** Where the terminal view writes: `process.stderr`, `process.stdout` or any other writable stream. */
export interface ProgressStream {
  /** Takes the text to show. */
  write(text: string): unknown;
  /** True for a terminal, which gets live bars. Other streams get plain lines. */
  readonly isTTY?: boolean | undefined;
  /** The width of the terminal, in characters. */
  readonly columns?: number | undefined;
  /** The height of the terminal, in lines. */
  readonly rows?: number | undefined;
  /** Lets the view hear when the window changes size. */
  on?(event: 'resize', listener: () => void): unknown;
  /** Removes a listener given to `on`. */
  off?(event: 'resize', listener: () => void): unknown;
}
