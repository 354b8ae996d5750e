import { appendFileSync, readFileSync } from 'node:fs';

/** Stands for a payment service, which books each idempotency key once. Its books are a file with a line for each. */
export class Bank {
  constructor(private readonly file: string) {}

  book(key: string, what: string): void {
    if (readFileSync(this.file, { encoding: 'utf8', flag: 'a+' }).includes(key)) return;
    appendFileSync(this.file, `${key} ${what}\n`);
    console.log(what);
  }
}
